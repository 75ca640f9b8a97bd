//! Configuring an I-7540D with blocking calls.

use embedded_io::{Error as _, ErrorKind, Read, Write};

use crate::Instant;
use crate::ascii::config::{Codec, Reply, Request};
use crate::host::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError, ConfigSession};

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
}

/// A [`ConfigSession`] on a blocking connection to an I-7540D's configuration port.
///
/// It has no clock, so **give the connection a read timeout**, of about 2 s. One read that times
/// out ends each wait: for a reply, for the rest of an address, and for an `ERROR` to a request
/// that gets no reply. It sends no keep-alive; any request serves as one. After a failed
/// connection, a timeout or a reboot, connect again and make a new driver.
///
/// ```no_run
/// use icpdas_can::ascii::config::{Codec, Request};
/// use icpdas_can::{Bitrate, IdFormat, filter::Sja1000Filter, host::ConfigChange, io::ConfigDriver};
///
/// # #[cfg(feature = "std")] {
/// let socket = std::net::TcpStream::connect("127.0.0.1:10000")?;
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
}

impl<P> ConfigDriver<P> {
    /// A driver on a connection that has just been opened.
    pub fn new(port: P, codec: Codec) -> Self {
        let now = Instant::ZERO;
        Self { port, session: ConfigSession::new(codec, now).with_keep_alive(None), now }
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
    /// If the module lacks the request, answers `ERROR`, or does not answer in time.
    pub fn request(
        &mut self,
        request: &Request,
    ) -> Result<Option<Reply>, ConfigDriverError<P::Error>> {
        self.session.request(self.now, request)?;
        Ok(if let ConfigEvent::Reply(reply) = self.run()? { Some(reply) } else { None })
    }

    /// Changes settings as [`ConfigSession::apply`] does, and returns how many commands wrote the
    /// EEPROM. Settings of the pair link wait for a reboot.
    ///
    /// # Errors
    ///
    /// If a request fails, or the module does not keep what was written. Part of the change may
    /// have been saved.
    pub fn apply(&mut self, change: &ConfigChange) -> Result<usize, ConfigDriverError<P::Error>> {
        self.session.apply(self.now, change)?;
        Ok(if let ConfigEvent::Applied { writes, .. } = self.run()? { writes.into() } else { 0 })
    }

    fn run(&mut self) -> Result<ConfigEvent, ConfigDriverError<P::Error>> {
        let mut buffer = [0; 64];
        loop {
            let len = self.session.poll_bytes(&mut buffer);
            self.write(buffer.get(..len).unwrap_or_default())?;
            match self.session.poll_event() {
                Some(ConfigEvent::Failed(error)) => return Err(error.into()),
                Some(event) => return Ok(event),
                None => {}
            }
            match self.port.read(&mut buffer) {
                Ok(0) => return Err(ConfigDriverError::Closed),
                Ok(len) => {
                    self.session.handle_bytes(self.now, &mut buffer.get(..len).unwrap_or_default());
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::TimedOut => {
                    self.now = self.session.deadline().unwrap_or(self.now);
                    self.session.handle_timeout(self.now);
                }
                Err(error) => return Err(ConfigDriverError::Port(error)),
            }
        }
    }

    /// `write_all` would panic on a port that takes nothing.
    fn write(&mut self, mut bytes: &[u8]) -> Result<(), ConfigDriverError<P::Error>> {
        while !bytes.is_empty() {
            match self.port.write(bytes) {
                Ok(0) => return Err(ConfigDriverError::Closed),
                Ok(len) => bytes = bytes.get(len..).unwrap_or_default(),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(ConfigDriverError::Port(error)),
            }
        }
        self.port.flush().map_err(ConfigDriverError::Port)
    }
}
