//! The parts of a device that every mode uses: its two ports, its status and its events.

use core::mem;

use super::base_settings::BaseSettings;
use super::event::{Events, SerialEvent};
use crate::ascii::PortSettings;
use crate::support::{buffer::Buffer, queue::Queue};
use crate::{Bitrate, BitrateSetting, ErrorState, FifoFlags, Frame, Instant, Status, Timestamp};

/// The frames that wait for the bus. Assumed, as no manual gives a figure: one pair message.
const TRANSMIT_FRAMES: usize = 32;

/// The bytes that wait for the UART: the longest Modbus message.
const TRANSMIT_BYTES: usize = 256;

/// A request to set up a port, which must not overtake the output that came before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Setup {
    Done,
    AfterOutput,
    Due,
}

impl Setup {
    fn output_has_left(&mut self) {
        if *self == Self::AfterOutput {
            *self = Self::Due;
        }
    }

    fn take(&mut self) -> bool {
        *self == Self::Due && mem::replace(self, Self::Done) == Self::Due
    }
}

/// Why a mode wants the device to reboot.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reboot {
    Command,
    SavePort(PortSettings),
    SaveBitrate(BitrateSetting),
    SaveUserBitrate(Bitrate),
    PairOverflow,
}

#[derive(Clone, Debug)]
pub(crate) struct Board {
    /// The settings in force, which `P2` and `P3` make differ from the saved ones.
    pub(super) active: BaseSettings,
    pub(super) listen_only: bool,
    /// The latest time that the caller has given.
    pub(super) now: Instant,
    pub(super) booted_at: Instant,
    /// Set by a mode, and carried out by the device when the mode returns.
    pub(super) reboot: Option<Reboot>,
    pub(super) events: Events,
    pub(super) overflows: FifoFlags,
    pub(super) error_state: ErrorState,
    pub(super) error_counters: (u8, u8),
    /// How many frames may wait for the bus, if that is fewer than there is room for.
    pub(super) transmit_limit: usize,
    bytes: Buffer<TRANSMIT_BYTES>,
    bytes_polled: usize,
    frames: Queue<Frame, TRANSMIT_FRAMES>,
    uart_setup: Setup,
    can_setup: Setup,
}

impl Board {
    pub(super) const fn new(active: BaseSettings, listen_only: bool) -> Self {
        Self {
            active,
            listen_only,
            now: Instant::ZERO,
            booted_at: Instant::ZERO,
            reboot: None,
            events: Events::new(),
            overflows: FifoFlags::empty(),
            error_state: ErrorState::Active,
            error_counters: (0, 0),
            transmit_limit: TRANSMIT_FRAMES,
            bytes: Buffer::new(),
            bytes_polled: 0,
            frames: const { Queue::with_filler(Frame::ZERO) },
            uart_setup: Setup::Due,
            can_setup: Setup::Due,
        }
    }

    pub(super) fn status(&self) -> Status {
        let model = self.active.model;
        let code = model.reported_bitrate_code(self.active.bitrate).unwrap_or_default();
        let (tx_errors, rx_errors) = self.error_counters;
        Status::from_bitrate_code(model, code)
            .with_registers(0, self.overflows.bits())
            .with_error_counters(tx_errors, rx_errors)
            .with_error_state(self.error_state)
    }

    /// Assumed: the clock counts microseconds since the latest boot, as on the I-7540D.
    pub(super) fn timestamp(&self) -> Timestamp {
        Timestamp::from_ticks(self.now.as_micros().wrapping_sub(self.booted_at.as_micros()) as u32)
    }

    pub(super) fn has_passed(&self, deadline: Option<Instant>) -> bool {
        deadline.is_some_and(|deadline| deadline <= self.now)
    }

    /// Which of the queues that can overrun are full. A mode stops taking bytes when this changes,
    /// so that a caller who polls between calls never sees an overrun.
    pub(super) const fn full_queues(&self) -> [bool; 2] {
        [!self.has_frame_room(), self.events.is_full()]
    }

    /// How many more bytes can wait for the UART.
    pub(super) fn byte_room(&self) -> usize {
        if self.uart_setup == Setup::AfterOutput { 0 } else { self.bytes.room() }
    }

    pub(super) fn has_bytes(&self) -> bool {
        !self.bytes.is_empty()
    }

    /// The caller has asked for [`byte_room`](Self::byte_room).
    pub(super) fn write(&mut self, bytes: &[u8]) {
        self.bytes.extend(bytes);
    }

    /// Whether bytes wait that must leave under the UART's old settings.
    pub(super) fn awaits_uart_setup(&self) -> bool {
        self.uart_setup == Setup::AfterOutput
    }

    pub(super) fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        let waiting = self.bytes.get(self.bytes_polled..).unwrap_or_default();
        let len = out.len().min(waiting.len());
        out.iter_mut().zip(waiting).for_each(|(slot, &byte)| *slot = byte);
        self.bytes_polled += len;
        if self.bytes_polled == self.bytes.len() {
            self.bytes.clear();
            self.bytes_polled = 0;
            self.uart_setup.output_has_left();
        }
        len
    }

    pub(super) const fn has_frames(&self) -> bool {
        !self.frames.is_empty()
    }

    pub(super) const fn has_frame_room(&self) -> bool {
        self.frames.room() > 0 && self.frames.len() < self.transmit_limit
    }

    /// Queues a frame for the bus, or counts it as dropped and returns `false`.
    pub(super) fn transmit(&mut self, frame: Frame) -> bool {
        let is_queued =
            !self.listen_only && self.has_frame_room() && self.frames.push(frame).is_ok();
        self.events.drop_frames((!is_queued).into());
        is_queued
    }

    pub(super) fn poll_frame(&mut self) -> Option<Frame> {
        if self.error_state == ErrorState::BusOff {
            return None;
        }
        let frame = self.frames.pop();
        if self.frames.is_empty() {
            self.can_setup.output_has_left();
        }
        frame
    }

    pub(super) fn drop_frames(&mut self) {
        self.events.drop_frames(self.frames.len());
        self.frames.clear();
        self.can_setup.output_has_left();
    }

    /// Asks for the UART to be set up once the bytes that wait have been polled.
    pub(super) fn restart_uart(&mut self) {
        self.uart_setup = if self.has_bytes() { Setup::AfterOutput } else { Setup::Due };
    }

    /// Asks for the controller to be restarted once the frames that wait have been polled. Assumed:
    /// every restart ends bus-off and clears the error counters.
    pub(super) fn restart_can(&mut self) {
        if self.error_state == ErrorState::BusOff {
            self.drop_frames();
        }
        self.can_setup = if self.has_frames() { Setup::AfterOutput } else { Setup::Due };
        (self.error_state, self.error_counters) = (ErrorState::Active, (0, 0));
    }

    /// Assumed: the frames that hold up a restart of the controller are dropped. They may be stuck
    /// for the very reason that the restart is to mend.
    pub(super) fn hurry_can_restart(&mut self) {
        if self.can_setup == Setup::AfterOutput {
            self.drop_frames();
        }
    }

    pub(super) fn poll_event(&mut self) -> Option<SerialEvent> {
        let Self { active, listen_only, .. } = *self;
        let bitrate = match active.bitrate {
            BitrateSetting::Fixed(rate) => rate,
            _ => active.user_bitrate,
        };
        let uart = SerialEvent::ConfigureUart(active.port.uart());
        let can = SerialEvent::ConfigureCan { bitrate, listen_only };
        (self.events.pop())
            .or_else(|| self.uart_setup.take().then_some(uart))
            .or_else(|| self.can_setup.take().then_some(can))
    }
}
