//! How busy the received frames keep the bus and the serial link.

use std::time::{Duration, SystemTime};

use icpdas_can::ascii::{Codec, Message};
use icpdas_can::capacity::Capacity;
use icpdas_can::converter::Connection;
use icpdas_can::{AnyFrame, CanPort, Feature, Timestamp};

use crate::conn;
use crate::process::Fallible;

/// The time over which a load is measured.
const WINDOW: Duration = Duration::from_secs(1);

/// What frames take, in sum or in each second.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// On the bus of each CAN port.
    pub bus_bits: [f64; 2],
    /// The seconds for which they keep the serial link busy.
    pub link: f64,
}

impl Usage {
    fn per_second(self, time: Duration) -> Self {
        let seconds = time.as_secs_f64().max(f64::MIN_POSITIVE);
        Self { bus_bits: self.bus_bits.map(|bits| bits / seconds), link: self.link / seconds }
    }

    fn max(self, other: Self) -> Self {
        Self {
            bus_bits: [0, 1].map(|bus| self.bus_bits[bus].max(other.bus_bits[bus])),
            link: self.link.max(other.link),
        }
    }
}

/// What a frame costs on the serial link.
enum Cost {
    NoSerialLink,
    Line {
        codec: Codec,
        seconds_per_byte: f64,
    },
    /// Its share of the longest Modbus read, in seconds.
    Record(f64),
}

/// The sum of the frames since a time.
struct Span {
    since: SystemTime,
    usage: Usage,
}

impl Span {
    fn starting(since: SystemTime) -> Self {
        Self { since, usage: Usage::default() }
    }
}

pub struct Load {
    cost: Cost,
    whole_run: Span,
    window: Span,
    latest: Usage,
    peak: Usage,
}

impl Load {
    pub fn new(connection: &Connection) -> Fallible<Self> {
        let (model, uart) = (connection.model(), connection.uart());
        let cost = if conn::is_ethernet(connection) || !model.supports(Feature::Lines) {
            Cost::NoSerialLink
        } else if connection.modbus().is_some() {
            let capacity = Capacity::new(model).with_uart(uart)?.with_modbus(true)?;
            let frames = capacity.link_frames_per_second();
            frames.map_or(Cost::NoSerialLink, |frames| Cost::Record(1.0 / f64::from(frames.max(1))))
        } else {
            let codec = Codec::new(model).with_timestamps(connection.timestamps());
            let seconds_per_byte = f64::from(uart.bits_per_character()) / f64::from(uart.baud());
            Cost::Line { codec: codec.with_checksum(connection.checksum())?, seconds_per_byte }
        };
        let (now, none) = (SystemTime::now(), Usage::default());
        let (whole_run, window) = (Span::starting(now), Span::starting(now));
        Ok(Self { cost, whole_run, window, latest: none, peak: none })
    }

    /// Counts a frame that this computer has read at `time`.
    pub fn add(&mut self, port: CanPort, frame: &AnyFrame, time: SystemTime) {
        self.advance(time);
        let link = match (&self.cost, frame) {
            (Cost::Record(seconds), _) => *seconds,
            (Cost::Line { codec, seconds_per_byte }, AnyFrame::Classic(frame)) => {
                let timestamp = codec.timestamps().then(Timestamp::default);
                let line = codec.encode_message(&Message::Frame { frame: *frame, timestamp });
                line.map_or(0.0, |line| f64::from(line.len() as u32) * seconds_per_byte)
            }
            _ => 0.0,
        };
        let bus_bits = f64::from(frame.bits_on_bus());
        for span in [&mut self.whole_run, &mut self.window] {
            span.usage.bus_bits[port as usize] += bus_bits;
            span.usage.link += link;
        }
    }

    /// Says that every frame up to now has been counted.
    pub fn idle(&mut self) {
        self.advance(SystemTime::now());
    }

    fn advance(&mut self, now: SystemTime) {
        match now.duration_since(self.window.since) {
            Ok(time) if time >= WINDOW => {
                self.latest = self.window.usage.per_second(time);
                self.peak = self.peak.max(self.latest);
            }
            // The computer's clock has been set back.
            Err(back) if back.duration() > WINDOW => {}
            _ => return,
        }
        self.window = Span::starting(now);
    }

    pub fn has_serial_link(&self) -> bool {
        !matches!(self.cost, Cost::NoSerialLink)
    }

    /// The usage in the latest whole second.
    pub fn latest(&self) -> Usage {
        self.latest
    }

    /// The usage in an average second of the run.
    pub fn mean(&self) -> Usage {
        self.whole_run.usage.per_second(self.whole_run.since.elapsed().unwrap_or(WINDOW))
    }

    /// The usage in the busiest second, which is at least `shown`.
    pub fn peak(&self, shown: Usage) -> Usage {
        self.peak.max(shown)
    }
}
