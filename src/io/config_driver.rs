//! Configuring an I-7540D with blocking calls.

use core::fmt;

use embedded_io::{Error as _, ErrorKind, Read, Write};

use super::error::moved;
use crate::Instant;
use crate::ascii::config::{Codec, Reply, Request};
use crate::host::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};
use crate::support::buffer::Buffer;

/// Why a call on a [`ConfigDriver`] has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConfigDriverError<E> {
    /// The connection failed.
    #[error("the connection failed: {0}")]
    Port(E),
    /// The module has closed the connection.
    #[error("the module has closed the connection")]
    Closed,
    /// Nothing was sent.
    #[error(transparent)]
    NotSent(#[from] ConfigRequestError),
    /// The module refused, or did not answer as it should.
    #[error(transparent)]
    Failed(#[from] ConfigError),
    /// The connection has taken no bytes, which is how a write times out on Windows.
    #[error("the connection has taken no bytes in time")]
    WriteTimeout,
}

/// What the caller has asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Call {
    Request(Request),
    Apply(ConfigChange),
}

/// Room for any request, which is written in one piece if the connection takes that.
const REQUEST_ROOM: usize = 64;

/// The part of a request that the connection has yet to take. It may hold a password.
#[derive(Clone)]
struct Unsent(Buffer<REQUEST_ROOM>);

impl fmt::Debug for Unsent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.0.len())
    }
}

/// A [`ConfigSession`] on a blocking connection to an I-7540D's configuration port.
///
/// It has no clock, so **give the connection a read timeout**, of about 2 s. One read that times
/// out ends each wait: for a reply, for the rest of an address, and for an `ERROR` to a request
/// that gets no reply. It sends no keep-alive; any request serves as one.
///
/// If a write times out, or the connection fails or ends for a moment, repeating the call goes on
/// where it stopped and sends nothing twice. Until then, any other call is refused as busy. After
/// a lost connection, a reply that does not come or a reboot, connect again and make a new driver.
///
/// ```
/// use icpdas_can::ascii::config::{Codec, Request};
/// use icpdas_can::{Bitrate, IdFormat, filter::Sja1000Filter, host::ConfigChange, io::ConfigDriver};
///
/// # #[cfg(feature = "converter")] {
/// # let emulator = icpdas_can::emulator::Emulator::start(icpdas_can::Model::I7540D)?;
/// # let config_port = emulator.config_address().unwrap();
/// let socket = std::net::TcpStream::connect(config_port)?;
/// socket.set_read_timeout(Some(std::time::Duration::from_secs(2)))?;
/// let mut module = ConfigDriver::from_std(socket, Codec::default());
///
/// let fit = Sja1000Filter::fit(IdFormat::Standard, &[0x100, 0x101, 0x102, 0x104, 0x107])?;
/// module.apply(&ConfigChange::new().with_bitrate(Bitrate::K83_3).with_filter(fit.filter()))?;
///
/// let timing = module.request(&Request::ReadTiming)?;
/// assert_eq!(timing.and_then(|reply| reply.effective_bitrate()), Some(Bitrate::K83_3));
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct ConfigDriver<P> {
    port: P,
    session: ConfigSession,
    /// It moves only when a read times out, and then to the session's deadline.
    now: Instant,
    /// The call that is under way, or that the connection has broken off.
    call: Option<Call>,
    unsent: Unsent,
}

impl<P> ConfigDriver<P> {
    /// Makes a driver on a connection that has just been opened.
    pub fn new(port: P, codec: Codec) -> Self {
        let now = Instant::ZERO;
        let session = ConfigSession::new(codec, now).with_keep_alive(None);
        Self { port, session, now, call: None, unsent: Unsent(Buffer::new()) }
    }

    /// Gives the connection back.
    pub fn into_port(self) -> P {
        self.port
    }
}

impl<P: Read + Write> ConfigDriver<P> {
    /// Sends a request and returns its reply; `None` for one that gets no reply.
    ///
    /// # Errors
    ///
    /// Fails if the module lacks the request, answers `ERROR`, or does not answer in time.
    pub fn request(
        &mut self,
        request: &Request,
    ) -> Result<Option<Reply>, ConfigDriverError<P::Error>> {
        let event = self.run(Call::Request(*request))?;
        Ok(if let ConfigEvent::Reply(reply) = event { Some(reply) } else { None })
    }

    /// Changes settings as [`ConfigSession::apply`] does, and returns how many commands wrote the
    /// EEPROM. Settings of the pair link wait for a reboot.
    ///
    /// # Errors
    ///
    /// Fails if a request fails, or the module does not keep what was written. Part of the change
    /// may have been saved.
    pub fn apply(&mut self, change: &ConfigChange) -> Result<usize, ConfigDriverError<P::Error>> {
        let event = self.run(Call::Apply(*change))?;
        Ok(if let ConfigEvent::Applied { writes, .. } = event { writes.into() } else { 0 })
    }

    fn run(&mut self, call: Call) -> Result<ConfigEvent, ConfigDriverError<P::Error>> {
        match (self.call, &call) {
            (Some(broken_off), _) if broken_off == call => {}
            (Some(_), _) => return Err(ConfigRequestError::Busy.into()),
            (None, Call::Request(request)) => self.session.request(self.now, request)?,
            (None, Call::Apply(change)) => self.session.apply(self.now, change)?,
        }
        self.call = Some(call);
        loop {
            self.write()?;
            if let Some(event) = self.session.poll_event() {
                self.call = None;
                return if let ConfigEvent::Failed(error) = event {
                    Err(error.into())
                } else {
                    Ok(event)
                };
            }
            self.read()?;
        }
    }

    fn write(&mut self) -> Result<(), ConfigDriverError<P::Error>> {
        let Unsent(unsent) = &mut self.unsent;
        if unsent.is_empty() {
            let mut bytes = [0; REQUEST_ROOM];
            let len = self.session.poll_bytes(&mut bytes);
            *unsent = Buffer::from_array(bytes, len);
        }
        while !unsent.is_empty() {
            match moved(self.port.write(unsent)).map_err(ConfigDriverError::Port)? {
                Some(0) => return Err(ConfigDriverError::WriteTimeout),
                Some(len) => *unsent = Buffer::truncating(unsent.get(len..).unwrap_or_default()),
                None => {}
            }
        }
        self.port.flush().map_err(ConfigDriverError::Port)
    }

    fn read(&mut self) -> Result<(), ConfigDriverError<P::Error>> {
        let mut buffer = [0; 64];
        match moved(self.port.read(&mut buffer)) {
            Ok(Some(0)) => return Err(ConfigDriverError::Closed),
            Ok(Some(len)) => {
                self.session.handle_bytes(self.now, &mut buffer.get(..len).unwrap_or_default());
            }
            Ok(None) => {}
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                self.now = self.session.deadline().unwrap_or(self.now);
                self.session.handle_timeout(self.now);
            }
            Err(error) => return Err(ConfigDriverError::Port(error)),
        }
        Ok(())
    }
}
