//! A converter in software, to test a program without one.
//!
//! ```
//! use std::time::Duration;
//! use icpdas_can::{Model, converter::Converter, emulator::Emulator};
//!
//! let emulator = Emulator::start(Model::I7530)?;
//! let can = Converter::open(emulator.connection())?;
//!
//! can.send(&"7DF#02010D".parse()?)?;
//! assert_eq!(emulator.recv_timeout(Duration::from_secs(1))?, Some("7DF#02010D".parse()?));
//! emulator.send(&"7E8#03410D58".parse()?)?;
//! assert_eq!(can.recv()?.to_string(), "7E8#03410D58");
//! # Ok::<(), icpdas_can::converter::Error>(())
//! ```
//!
//! The emulator runs one of the [device models](crate::device) in a thread of its own, and the
//! program plays the other nodes on its bus. Bytes and frames take no time, unless the [`Builder`]
//! paces them. The `log` crate is told of reboots, saved settings, bad input and lost frames.
//!
//! Its calls block. So in an async test that has one thread, `flush` the `TokioConverter` before you
//! wait for its frames here.

mod builder;
mod bus;
mod can_side;
mod ethernet;
mod pair_link;
mod records;
mod reports;
mod serial;
#[doc(hidden)]
pub mod serve;
mod station;
mod uart;
mod wire;

use std::fmt;
use std::net::SocketAddr;
use std::string::String;
use std::sync::{Arc, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

pub use builder::Builder;
pub use pair_link::PairRoute;
pub use reports::Counts;
use station::{BATCH, Mail, Order, Shared};

use crate::converter::{Connection, ErrorKind, Result};
use crate::device::{EthernetEvent, SerialEvent};
use crate::{AnyFrame, Bitrate, BitrateSetting, CanPort, Feature, Frame, Id, Instant, Model};

/// A converter in software, and the CAN bus behind it. Dropping it ends its thread and frees its
/// ports.
///
/// A serial model serves one client at a time, and a new one takes the place of the old. While it
/// has none, it keeps as many frames for the next as its FIFO holds. An I-7540D drops them.
///
/// An I-7565-H1, I-7565-H2 or ECAN-200-FD serves one client too, and drops the frames while it has
/// none. Its buses run at 1 Mbit/s, until a client opens an H1 or H2 at another rate. It holds back a
/// client that sends faster than they go. Neither a socket nor a pty has modem lines.
pub struct Emulator {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    model: Model,
    address: String,
    config_address: Option<SocketAddr>,
}

impl Emulator {
    /// Starts a [`Model`] with its factory settings, or a device with the given
    /// settings, on free ports of 127.0.0.1.
    ///
    /// # Errors
    ///
    /// Fails if the system gives it no port or no thread.
    pub fn start(device: impl Into<Builder>) -> Result<Self> {
        device.into().start()
    }

    /// Takes the same as [`start`](Self::start), and offers a pty, fixed ports and pacing.
    pub fn builder(device: impl Into<Builder>) -> Builder {
        device.into()
    }

    /// Returns the connection that reaches it, with the keys that its saved settings need. It has
    /// `pace=off` unless the bus is paced.
    ///
    /// A [`Converter`](crate::converter::Converter) gets no answer in pair, UART switch or Modbus
    /// master mode. There, talk to its [`address`](Self::address) yourself.
    #[must_use]
    pub fn connection(&self) -> Connection {
        self.shared.mail().connection.clone()
    }

    /// Returns where it serves its UART or its data port: `IP:PORT`, or the path of the pty.
    #[must_use]
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Returns where an I-7540D takes commands.
    #[must_use]
    pub const fn config_address(&self) -> Option<SocketAddr> {
        self.config_address
    }

    /// Has another node put a frame on the bus. A converter that cannot take it
    /// [loses](Counts::lost) it, which is no error.
    ///
    /// The call waits while 512 frames have not got the bus. They wait for a client that is reading,
    /// and for a paced UART unless the bus is paced too, so no burst is too long. They do not wait
    /// for a client that has taken nothing for 2 seconds, nor for the FIFO of a Modbus mode.
    ///
    /// # Errors
    ///
    /// Fails only if the emulator's thread has panicked.
    pub fn send(&self, frame: &Frame) -> Result<()> {
        self.send_on(CanPort::Can1, &(*frame).into())
    }

    /// Does what [`send`](Self::send) does, on either bus and for a classic or a CAN FD frame.
    /// [`Converter::send_any`](crate::converter::Converter::send_any) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the model lacks the port or CAN FD, or the emulator's thread has panicked.
    pub fn send_on(&self, port: CanPort, frame: &AnyFrame) -> Result<()> {
        let is_fd = matches!(frame, AnyFrame::Fd(_));
        for (is_needed, feature) in
            [(port == CanPort::Can2, Feature::SecondCanPort), (is_fd, Feature::CanFd)]
        {
            if is_needed {
                self.model.require(feature, self.model.newest_firmware())?;
            }
        }
        let mut mail =
            self.wait_while(Duration::MAX, |mail| port.of(&mail.given).len() >= BATCH)?;
        port.of_mut(&mut mail.given).push_back(*frame);
        drop(mail);
        self.shared.alarm.ring();
        Ok(())
    }

    /// Returns the next frame that the converter has put on the bus, or `None` if none comes in time.
    /// It takes from both buses of a model with two, and passes over CAN FD frames.
    ///
    /// [`QUEUE_LIMIT`](crate::converter::QUEUE_LIMIT) frames wait for this call. Newer ones are
    /// [dropped](Counts::dropped), and counted.
    ///
    /// # Errors
    ///
    /// Fails only if the emulator's thread has panicked.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<Option<Frame>> {
        let start = std::time::Instant::now();
        loop {
            match self.recv_any_timeout(timeout.saturating_sub(start.elapsed()))? {
                Some((_, AnyFrame::Classic(frame))) => return Ok(Some(frame)),
                Some(_) => {}
                None => return Ok(None),
            }
        }
    }

    /// Does what [`recv_timeout`](Self::recv_timeout) does, and also gives CAN FD frames and the port.
    ///
    /// # Errors
    ///
    /// Fails only if the emulator's thread has panicked.
    pub fn recv_any_timeout(&self, timeout: Duration) -> Result<Option<(CanPort, AnyFrame)>> {
        let mut mail = self.wait_while(timeout, |mail| mail.carried.is_empty())?;
        if mail.carried.len() == self.shared.hold_at {
            self.shared.alarm.ring();
        }
        Ok(mail.carried.pop_front())
    }

    /// Returns how many frames it has carried and lost. A frame of [`send`](Self::send) is counted once
    /// it has crossed the bus, which is a moment after that call.
    #[must_use]
    pub fn counts(&self) -> Counts {
        self.shared.mail().counts
    }

    /// Cuts its power. It goes silent, but keeps its ports and closes no connection.
    ///
    /// Until [`power_on`](Self::power_on) it loses every frame of [`send`](Self::send), and
    /// [`recv_timeout`](Self::recv_timeout) gives only the frames from before. `bus_off` and another
    /// `power_off` do nothing.
    ///
    /// ```
    /// use std::time::Duration;
    /// use icpdas_can::converter::{Converter, ErrorKind};
    /// use icpdas_can::{Model, emulator::Emulator};
    ///
    /// let emulator = Emulator::start(Model::I7530)?;
    /// emulator.power_off();
    /// let hasty = emulator.connection().with_timeout(Duration::from_millis(50))?;
    /// assert_eq!(Converter::open(hasty).unwrap_err().kind(), ErrorKind::NoAnswer);
    ///
    /// emulator.power_on();
    /// let can = Converter::open(emulator.connection())?;
    /// emulator.bus_off();
    /// assert!(can.status()?.is_bus_off());
    /// # Ok::<(), icpdas_can::converter::Error>(())
    /// ```
    pub fn power_off(&self) {
        self.order(Order::PowerOff);
    }

    /// Starts it again at the same address, with what it has saved and its clock at zero. An I-7540D
    /// closes every connection that it had. So does a model that sends records, unless it is on a
    /// pty. There an I-7565-H1 or H2 stays off the bus until a client opens it anew, which a link does
    /// by itself only with the keys `restart` and `reconnect`. If it is on, nothing happens.
    pub fn power_on(&self) {
        self.order(Order::PowerOn);
    }

    /// Makes each of its CAN controllers go bus-off. It then sends and receives nothing, until a reboot or
    /// another command restarts the controller.
    pub fn bus_off(&self) {
        self.order(Order::BusOff);
    }

    /// Returns once the thread has carried it out.
    fn order(&self, order: Order) {
        let is_busy = |mail: &mut Mail| mail.order.is_some();
        if self.wait_while(Duration::MAX, is_busy).map(|mut mail| mail.order = Some(order)).is_ok()
        {
            self.shared.alarm.ring();
            drop(self.wait_while(Duration::MAX, is_busy));
        }
    }

    fn wait_while(
        &self,
        timeout: Duration,
        condition: impl Fn(&mut Mail) -> bool,
    ) -> Result<MutexGuard<'_, Mail>> {
        let mut mail = self.shared.mail();
        if condition(&mut mail) && !timeout.is_zero() {
            let waits = |mail: &mut Mail| condition(mail) && !mail.has_ended;
            let woken = self.shared.changed.wait_timeout_while(mail, timeout, waits);
            mail = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
        if mail.has_ended {
            return Err(ErrorKind::Other.because("the emulator's thread has panicked"));
        }
        Ok(mail)
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.shared.end();
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl fmt::Debug for Emulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Emulator").field("address", &self.address).finish_non_exhaustive()
    }
}
