//! The settings of a Modbus session.

use core::time::Duration;

use super::ModbusSession;
use crate::modbus::{BlockError, Pace, RegisterMap, UnitId, frame_gap_micros};
use crate::time::micros;
use crate::{Firmware, Model, UartSettings};

/// A USB adapter holds bytes back for up to 16 ms, and the caller may be slow to read them.
const LULL_MICROS: u64 = 26_000;

/// What outlasts a reset. Spans are in microseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Settings {
    pub unit: UnitId,
    pub uart: UartSettings,
    pub map: RegisterMap,
    pub is_adaptive: bool,
    pub records_per_read: usize,
    pub receive_limit: Option<u64>,
    pub poll_interval: Option<u64>,
    pub timeout: u64,
    pub link_timeout: Option<u64>,
    pub busy_retries: u8,
    pub busy_delay: u64,
    pub reboot_time: u64,
}

impl Settings {
    pub(super) fn new(unit: UnitId) -> Self {
        Self {
            unit,
            uart: Model::I7530AMr.factory_uart(),
            map: RegisterMap::new(),
            is_adaptive: false,
            records_per_read: RegisterMap::MAX_RECORDS_PER_READ,
            receive_limit: None,
            poll_interval: Some(10_000),
            timeout: 500_000,
            link_timeout: None,
            busy_retries: 20,
            busy_delay: 5_000,
            reboot_time: 1_000_000,
        }
    }

    pub(super) fn pace(&self) -> Pace {
        let gap = u64::from(frame_gap_micros(self.uart));
        Pace::new(self.uart, LULL_MICROS, self.timeout.saturating_add(gap))
    }
}

impl<const QUEUE: usize> ModbusSession<QUEUE> {
    /// Gives the port's settings, which decide how long frames and gaps take. The default is the
    /// converter's factory setting.
    #[must_use]
    pub const fn with_uart(mut self, uart: UartSettings) -> Self {
        self.settings.uart = uart;
        self
    }

    /// Gives the converter's firmware, which decides how many slots there are. The default is the
    /// newest.
    #[must_use]
    pub const fn with_firmware(mut self, firmware: Firmware) -> Self {
        self.settings.map = self.settings.map.with_firmware(firmware);
        self
    }

    /// Sets how long the converter may take to reply. The default is 500 ms.
    ///
    /// The time that the request and its reply take on the wire is added. A reply that is arriving
    /// when the time is up is waited for.
    #[must_use]
    pub const fn with_timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = micros(timeout);
        self
    }

    /// Sets how long requests may go unanswered before [`LinkDown`](super::ModbusEvent::LinkDown)
    /// is reported, at any baud rate and however noisy the line is.
    ///
    /// The time runs from the end of the first such request, and a reply that is arriving is waited
    /// for. Make it several times the [timeout](Self::with_timeout), so that one lost reply does not
    /// take the link down. Without this setting, three unanswered probes take it down.
    ///
    /// A session that neither reads the FIFO nor is given anything to do asks nothing, and so
    /// notices nothing.
    #[must_use]
    pub const fn with_link_timeout(mut self, timeout: Duration) -> Self {
        self.settings.link_timeout = Some(micros(timeout));
        self
    }

    /// Sets the pause after the FIFO was found empty. The default is 10 ms. With `None` the FIFO is
    /// never read, and keeps its frames for somebody else.
    #[must_use]
    pub fn with_poll_interval(mut self, interval: Option<Duration>) -> Self {
        self.set_poll_interval(interval);
        self
    }

    /// Makes the session ask only for what the manual promises, and fit its reads to the traffic.
    /// Turn this on, unless a program depends on the exact requests. It is off by default.
    ///
    /// | | off | on |
    /// |---|---|---|
    /// | a FIFO read asks for | 13 records | one record, or as many as the status has counted |
    /// | a probe reads | a part of the status | the whole status |
    /// | on a quiet bus, queued frames | take turns with reads | go first for up to 60 ms |
    /// | after a frame was sent, the FIFO is read | after the usual pause | at once, and for 10 ms |
    /// | "busy" is waited out for | frames | every operation |
    ///
    /// While it is off, the session gets no frames from a converter that refuses to give fewer
    /// than 13, and loses the link to one whose status can only be read whole.
    ///
    /// ```
    /// use icpdas_can::Instant;
    /// use icpdas_can::host::ModbusSession;
    /// use icpdas_can::modbus::UnitId;
    ///
    /// let mut session = ModbusSession::new(UnitId::FACTORY).with_adaptive_reads(true);
    /// let mut out = [0; 32];
    ///
    /// // Nothing is known of the FIFO yet, so it asks for the nine registers of one record.
    /// session.handle_timeout(Instant::ZERO);
    /// let len = session.poll_bytes(&mut out);
    /// assert_eq!(out[..len], [0x01, 0x04, 0x00, 0x00, 0x00, 0x09, 0x30, 0x0C]);
    /// ```
    #[must_use]
    pub const fn with_adaptive_reads(mut self, is_adaptive: bool) -> Self {
        self.settings.is_adaptive = is_adaptive;
        self
    }

    /// Sets how many records a FIFO read asks for, or the most that an
    /// [adaptive](Self::with_adaptive_reads) one does. The default is 13.
    ///
    /// # Errors
    ///
    /// Fails unless `records` is 1 to 13.
    pub fn with_records_per_read(mut self, records: usize) -> Result<Self, BlockError> {
        self.set_records_per_read(records).map(|()| self)
    }

    /// Sets how often a frame is offered again after "busy", and the delay before each offer. The
    /// default is 20 times, after 5 ms.
    #[must_use]
    pub const fn with_busy_retries(mut self, retries: u8, delay: Duration) -> Self {
        (self.settings.busy_retries, self.settings.busy_delay) = (retries, micros(delay));
        self
    }

    /// Sets the wait after a command that reboots the converter. The manual gives no time, and 1 s
    /// is assumed.
    #[must_use]
    pub const fn with_reboot_time(mut self, time: Duration) -> Self {
        self.settings.reboot_time = micros(time);
        self
    }

    /// Changes the pause after the FIFO was found empty. `None` stops the reading of the FIFO; a
    /// read that is under way still delivers its frames.
    pub fn set_poll_interval(&mut self, interval: Option<Duration>) {
        self.settings.poll_interval = interval.map(micros);
    }

    /// Changes how many records a FIFO read asks for, from the next read on.
    ///
    /// # Errors
    ///
    /// Fails unless `records` is 1 to 13.
    pub fn set_records_per_read(&mut self, records: usize) -> Result<(), BlockError> {
        self.settings.map.fifo(records).map(|_| self.settings.records_per_read = records)
    }

    /// Lets the session take only so many more frames from the converter's FIFO, which keeps the
    /// rest. With `None`, the default, there is no limit.
    ///
    /// Frames that are reported as possibly lost do not count. A read that is under way delivers
    /// all that it brings, so set the limit before the first call that passes the time.
    pub const fn set_receive_limit(&mut self, frames: Option<u64>) {
        self.settings.receive_limit = frames;
    }

    /// Returns the converter's unit.
    #[must_use]
    pub const fn unit(&self) -> UnitId {
        self.settings.unit
    }

    /// Returns the settings that the port should have now.
    #[must_use]
    pub const fn uart(&self) -> UartSettings {
        self.settings.uart
    }
}
