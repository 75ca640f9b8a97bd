//! The main loop of a converter, for any board. It uses only `core` and the traits of `embedded-io`
//! and `embedded-can`, so the same file is also built into the image for the micro:bit.

use core::ops::Range;

use embedded_can::nb::Can;
use embedded_io::{Read, ReadReady, Write, WriteReady};
use icpdas_can::device::{NormalMode, SerialDevice, SerialEvent, SerialSettings};
use icpdas_can::{Bitrate, Frame, Instant, UartSettings};

/// The ports of a board, and what their traits leave out.
pub trait Board: Read + ReadReady + Write + WriteReady + Can {
    fn now(&self) -> Instant;
    fn configure_uart(&mut self, uart: UartSettings);
    /// Gives the frames in the controller a moment to leave, and restarts it.
    fn configure_can(&mut self, bitrate: Bitrate, listen_only: bool);
    fn save(&mut self, settings: &SerialSettings<NormalMode>);
    fn log(&mut self, event: &SerialEvent);
}

/// Bytes that one side has handed over and the other has not yet taken.
#[derive(Default)]
struct Pending {
    bytes: [u8; 32],
    left: Range<usize>,
}

pub struct Converter {
    /// Normal mode alone and a FIFO of 64 frames, so that the rest costs no flash and no RAM.
    device: SerialDevice<NormalMode, 64>,
    from_uart: Pending,
    to_uart: Pending,
    to_bus: Option<Frame>,
}

type UartError<B> = <B as embedded_io::ErrorType>::Error;

impl Converter {
    pub fn new(settings: SerialSettings<NormalMode>) -> Self {
        let device = SerialDevice::new_sized(settings);
        Self { device, from_uart: Pending::default(), to_uart: Pending::default(), to_bus: None }
    }

    /// One turn of the main loop. A loop that sleeps wakes on its ports' interrupts, and at
    /// `SerialDevice::deadline`.
    pub fn turn<B: Board>(&mut self, board: &mut B) -> Result<(), UartError<B>> {
        // Events come first, so that a port is set up between the old output and the new.
        self.handle_events(board)?;
        self.write_uart(board)?;
        self.write_bus(board);
        self.read_uart(board)?;
        self.read_bus(board);
        self.device.handle_timeout(board.now());
        Ok(())
    }

    fn handle_events<B: Board>(&mut self, board: &mut B) -> Result<(), UartError<B>> {
        while let Some(event) = self.device.poll_event() {
            match event {
                SerialEvent::Save => board.save(self.device.settings()),
                SerialEvent::ConfigureUart(uart) => {
                    board.write_all(&self.to_uart.bytes[self.to_uart.left.clone()])?;
                    self.to_uart.left = 0..0;
                    board.flush()?;
                    board.configure_uart(uart);
                }
                SerialEvent::ConfigureCan { bitrate, listen_only, .. } => {
                    // A last try. If the old bit rate was wrong, this frame can never leave.
                    self.offer_to_controller(board);
                    if self.to_bus.take().is_some() {
                        board.log(&SerialEvent::FramesDropped(1));
                    }
                    board.configure_can(bitrate, listen_only);
                }
                _ => {}
            }
            board.log(&event);
        }
        Ok(())
    }

    fn write_uart<B: Board>(&mut self, board: &mut B) -> Result<(), UartError<B>> {
        let Pending { bytes, left } = &mut self.to_uart;
        if left.start == left.end {
            *left = 0..self.device.poll_bytes(bytes);
        }
        if left.start < left.end && board.write_ready()? {
            left.start += board.write(&bytes[left.clone()])?;
        }
        Ok(())
    }

    fn read_uart<B: Board>(&mut self, board: &mut B) -> Result<(), UartError<B>> {
        let Pending { bytes, left } = &mut self.from_uart;
        if left.start == left.end && board.read_ready()? {
            *left = 0..board.read(bytes)?;
        }
        let mut rest = &bytes[left.clone()];
        self.device.handle_bytes(board.now(), &mut rest);
        left.start = left.end - rest.len();
        Ok(())
    }

    fn write_bus(&mut self, board: &mut impl Board) {
        self.to_bus = self.to_bus.or_else(|| self.device.poll_frame());
        self.offer_to_controller(board);
    }

    fn offer_to_controller<B: Board>(&mut self, board: &mut B) {
        let native = self.to_bus.and_then(|frame| frame.to_can::<B::Frame>());
        if let Some(Ok(displaced)) = native.map(|frame| board.transmit(&frame)) {
            // A controller may hand back a frame of lower priority to make room.
            self.to_bus = displaced.as_ref().and_then(Frame::from_can);
        }
    }

    /// A board that can read its controller's error state also passes that to
    /// `set_error_state` and `set_error_counters` here.
    fn read_bus(&mut self, board: &mut impl Board) {
        while let Ok(native) = board.receive() {
            if let Some(frame) = Frame::from_can(&native) {
                self.device.handle_frame(board.now(), &frame);
            }
        }
    }
}
