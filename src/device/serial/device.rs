//! The device: rebooting, the acceptance filter, and the way into its mode.

use core::time::Duration;

use super::board::{Board, Reboot};
use super::echo::OwnEcho;
use super::event::SerialEvent;
use super::mode::{Machine, SerialMode};
use super::modes::AnyMode;
use super::settings::SerialSettings;
use crate::device::{RebootCause, Reception};
use crate::time::micros;
use crate::{BitrateSetting, ErrorState, FifoFlags, Frame, Instant, Status};

/// How long the error LED is on before the watchdog resets a device whose pair buffer overflowed.
const OVERFLOW_LED_US: u64 = 300_000;

/// A serial converter of any model, in any of its modes.
///
/// ```
/// use icpdas_can::device::{SerialDevice, SerialSettings};
/// use icpdas_can::{Instant, Model};
///
/// let mut device = SerialDevice::new(SerialSettings::new(Model::I7530)?);
///
/// device.handle_bytes(Instant::ZERO, &mut &b"t03F21122\rS\r"[..]);
/// assert_eq!(device.poll_frame(), Some("03F#1122".parse()?));
///
/// device.handle_frame(Instant::ZERO, &"2E8#R8".parse()?);
/// let mut uart = [0; 64];
/// let len = device.poll_bytes(&mut uart);
/// assert_eq!(&uart[..len], b"!40000000\rT2E88\r");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Driving it
///
/// Hand it what comes in, and call [`handle_timeout`](Self::handle_timeout) at its
/// [`deadline`](Self::deadline). After each call, poll events, bytes and frames until none is
/// left. Firmware polls the events before each poll of bytes or frames: that puts a request to set
/// up a port after the last output under the old settings, and before the first under the new. The
/// first two events ask for both ports to be set up. The example `firmware` is such a loop.
///
/// # When a side is too slow
///
/// | full | what happens |
/// |---|---|
/// | the FIFO of frames from the bus | [`Reception::Overflow`] and the CAN overflow flag; in pair mode all models but the I-7530A-MR also reset |
/// | the replies for the UART | bytes stay in the slice |
/// | the 32 frames for the bus, in pair or UART switch mode | bytes stay in the slice |
/// | the same in normal mode | the call that fills the queue stops there; in a call that finds it full, frames are dropped, with the UART overflow flag and the I-7530A-MR's `?4` |
/// | the one frame for the bus, in Modbus slave mode | exception 6 |
///
/// So a caller that polls everything between calls loses nothing, and one whose bus is stuck can
/// still be asked for its status and rebooted.
///
/// `P3` and a reboot restart the CAN controller. The frames that wait for the bus go out first if
/// they are polled in time: after `P3` before the next byte from the host, and in a reboot before
/// it ends. The rest are dropped, which [`SerialEvent::FramesDropped`] reports.
///
/// # On a noisy line
///
/// As on a converter, only a CR or the line timeout ends a line. So noise just before a good line
/// spoils that line, which is reported as one [`SerialEvent::BadLine`]. Three things leave no
/// evidence: a line that is lost whole, damage that leaves a valid line, and any damage to the data
/// in pair or UART switch mode, which has no checksum.
///
/// # On a shared Modbus line
///
/// The slave replies 3.5 characters after a request. It follows the other units' requests and replies,
/// so it obeys nothing inside them. A request behind noise, and one with a bad field or an unknown
/// function, waits for the longer silence of `with_modbus_gap`. The master takes turns as
/// `ModbusSession` does. Both sum up steady noise once a second, as `MoreBadModbus`.
///
/// The replies to functions 05 and 06 equal their requests, so each model learns from its other
/// exchanges whether the line echoes. Until it knows, there are two limits.
///
/// - The slave takes a copy of its reply that comes within that longer silence for an echo. A master
///   that begins by repeating one write at once gets no second reply.
/// - The master waits its whole timeout for a second copy of a write. One copy then counts as the
///   reply, unless it came exactly when an echo would. So if the table has only such writes, and the
///   port holds bytes back, an echo can hide a slave that has been dead from the start.
///
/// After a timeout the master rests for one more if another command has the same unit and function.
/// Data that comes later than that can be taken for the next read of the same length.
///
/// # Size
///
/// The type parameter `M` is the type of the mode's settings. With the default, [`AnyMode`], the
/// mode is chosen at run time. With any other [`SerialMode`], the rest are not linked and take no
/// RAM. The FIFO holds `FIFO` frames of 20 bytes, or as many as the model's if that is fewer.
///
/// ```
/// use icpdas_can::Model;
/// use icpdas_can::device::{NormalMode, SerialDevice, SerialSettings};
///
/// let settings = SerialSettings::in_mode(Model::Tm7530, NormalMode)?;
/// let device = SerialDevice::<NormalMode, 32>::new_sized(settings);
/// assert!(size_of_val(&device) < 3000);
/// # Ok::<(), icpdas_can::device::SerialSettingsError>(())
/// ```
#[derive(Clone, Debug)]
pub struct SerialDevice<M: SerialMode = AnyMode, const FIFO: usize = 1000> {
    saved: SerialSettings<M>,
    board: Board,
    machine: M::Machine<FIFO>,
    /// When the reboot that is under way ends.
    deaf_until: Option<Instant>,
    echo: OwnEcho,
}

impl<M: SerialMode> SerialDevice<M> {
    /// Makes a device that has just started with `settings`, and has the FIFO of its model.
    #[must_use]
    pub fn new(settings: SerialSettings<M>) -> Self {
        Self::new_sized(settings)
    }

    #[cfg(feature = "converter")]
    pub(crate) const fn start_clock(&mut self, now: Instant) {
        self.board.booted_at = now;
    }
}

impl<M: SerialMode, const FIFO: usize> SerialDevice<M, FIFO> {
    /// Makes a device that has just started with `settings`, and has a FIFO of at most `FIFO`
    /// frames.
    #[must_use]
    pub fn new_sized(settings: SerialSettings<M>) -> Self {
        const { assert!(FIFO > 0, "the FIFO must hold a frame") };
        let board = Board::new(settings.base, settings.mode.needs().listen_only);
        let machine = settings.mode.start(&settings.base);
        let echo = OwnEcho::new(settings.uart());
        Self { saved: settings, board, machine, deaf_until: None, echo }
    }

    /// Returns the saved settings, which are in force after each reboot. `P2` and `P3` of the
    /// I-7530 family do not change them.
    #[must_use]
    pub const fn settings(&self) -> &SerialSettings<M> {
        &self.saved
    }

    /// Returns the status that the device would report at this moment.
    #[must_use]
    pub fn status(&self) -> Status {
        self.board.status()
    }

    /// Says what state the CAN controller is in. While it is bus-off, no frame is taken or polled.
    /// Whatever restarts the controller makes it error active again.
    pub const fn set_error_state(&mut self, state: ErrorState) {
        self.board.error_state = state;
    }

    /// Says what the CAN controller's error counters are.
    pub const fn set_error_counters(&mut self, tx_errors: u8, rx_errors: u8) {
        self.board.error_counters = (tx_errors, rx_errors);
    }

    /// Lets only so many frames wait for the bus, from 1 to the default of 32. It is for testing a
    /// host against a converter with a smaller buffer, since most manuals give no size.
    pub fn set_transmit_limit(&mut self, frames: usize) {
        self.board.transmit_limit = frames.max(1);
    }

    /// Says that the UART hears what it sends, as on two-wire RS-485 with the receiver left on, and
    /// how late a byte can reach [`handle_bytes`](Self::handle_bytes). `None`, the default, says
    /// that it does not. The Modbus modes recognise an echo without being told.
    ///
    /// The device then ignores what comes while it sends, and for `latency` after that. So the
    /// other end must wait for `latency` before it talks, and what is more than the echo is reported
    /// as [`SerialEvent::BytesDropped`]. Polled bytes are taken to go out without gaps, from the
    /// latest time that the device was given.
    ///
    /// ```
    /// use core::time::Duration;
    /// use icpdas_can::device::{SerialDevice, SerialSettings};
    /// use icpdas_can::{Instant, Model};
    ///
    /// let mut device = SerialDevice::new(SerialSettings::new(Model::I7530A)?);
    /// device.set_echo(Some(Duration::from_millis(1)));
    ///
    /// device.handle_frame(Instant::ZERO, &"123#11".parse()?);
    /// let mut uart = [0; 64];
    /// let len = device.poll_bytes(&mut uart);
    /// device.handle_bytes(Instant::from_millis(1), &mut &uart[..len]);
    /// assert_eq!(device.poll_frame(), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_echo(&mut self, latency: Option<Duration>) {
        self.echo.latency_us = latency.map(micros);
    }

    /// Takes bytes from the UART. What it leaves in the slice is to be offered again after polling.
    pub fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.handle_timeout(now);
        self.board.events.drop_bytes(self.echo.remove(self.board.now, bytes));
        if self.deaf_until.is_some() {
            self.board.events.drop_bytes(core::mem::take(bytes).len());
        } else if !bytes.is_empty() {
            self.board.hurry_can_restart();
            self.machine.handle_bytes(&self.saved.mode, &mut self.board, bytes);
            self.reboot_if_asked();
        }
    }

    /// Takes a frame from the bus, and says what became of it.
    pub fn handle_frame(&mut self, now: Instant, frame: &Frame) -> Reception {
        self.handle_timeout(now);
        if self.deaf_until.is_some() || self.board.error_state == ErrorState::BusOff {
            return Reception::Offline;
        }
        if !(self.board.active.filter.accepts(frame) && self.saved.filter_list.accepts(frame)) {
            return Reception::Filtered;
        }
        let reception = self.machine.handle_frame(&self.saved.mode, &mut self.board, frame);
        self.reboot_if_asked();
        reception
    }

    /// Returns when to call [`handle_timeout`](Self::handle_timeout). Any other call can change it.
    #[must_use]
    pub fn deadline(&self) -> Option<Instant> {
        self.deaf_until.or_else(|| self.machine.deadline(&self.saved.mode, &self.board))
    }

    /// Does what is due by `now`. A time before the latest one given counts as that one.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.board.now = self.board.now.max(now);
        if self.board.has_passed(self.deaf_until) {
            self.deaf_until = None;
            self.board.hurry_can_restart();
        }
        if self.deaf_until.is_none() {
            self.machine.handle_timeout(&self.saved.mode, &mut self.board);
            self.reboot_if_asked();
        }
    }

    /// Moves bytes for the UART to the start of `out`, and returns how many. One call never brings
    /// bytes from both sides of a [`SerialEvent::ConfigureUart`].
    pub fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let stops_for_setup = self.board.awaits_uart_setup() || self.deaf_until.is_some();
        let mut len = self.board.poll_bytes(out);
        while let (false, Some(rest @ [_, ..])) = (stops_for_setup, out.get_mut(len..)) {
            match self.machine.poll_bytes(&self.saved.mode, &mut self.board, rest) {
                0 => break,
                more => len += more,
            }
        }
        self.echo.note_sent(self.board.now, len);
        len
    }

    /// Takes the next frame for the bus. Call this when the controller has room for one.
    pub fn poll_frame(&mut self) -> Option<Frame> {
        let frame = self.board.poll_frame();
        if self.deaf_until.is_none() {
            self.machine.offer_frames(&self.saved.mode, &mut self.board);
        }
        frame
    }

    /// Takes the next event, which is a request to the board or a report.
    pub fn poll_event(&mut self) -> Option<SerialEvent> {
        let event = self.board.poll_event();
        if let Some(SerialEvent::ConfigureUart(uart)) = event {
            self.echo.set_uart(uart);
        }
        event
    }

    /// What waits for the UART still goes out. What waits for the bus has until the reboot ends.
    fn reboot_if_asked(&mut self) {
        let Some(reboot) = self.board.reboot.take_if(|_| M::REBOOTS) else {
            return;
        };
        let (saved, board) = (&mut self.saved.base, &mut self.board);
        let mut booted_at = board.now.plus_micros(saved.reboot_time_us);
        match reboot {
            Reboot::Command => {}
            Reboot::PairOverflow => booted_at = booted_at.plus_micros(OVERFLOW_LED_US),
            Reboot::SavePort(port) => saved.port = port,
            Reboot::SaveBitrate(bitrate) => saved.bitrate = bitrate,
            // Assumed from the manual's example, "set the CAN baud rate": saving also selects it.
            Reboot::SaveUserBitrate(rate) => {
                (saved.bitrate, saved.user_bitrate) = (BitrateSetting::UserDefined, rate);
            }
        }
        board.events.save |= !matches!(reboot, Reboot::Command | Reboot::PairOverflow);
        board.events.reboot = Some(match reboot {
            Reboot::PairOverflow => RebootCause::PairOverflow,
            _ => RebootCause::Command,
        });
        (board.active, board.booted_at) = (*saved, booted_at);
        board.overflows = FifoFlags::empty();
        board.restart_uart();
        board.restart_can();
        self.machine.reset(&self.saved.mode, board);
        self.deaf_until = Some(booted_at);
    }
}
