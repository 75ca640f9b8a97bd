//! The converters that send records, as ends for [`Wiring::Tcp`](super::Wiring::Tcp). USB is as fast.

use std::prelude::v1::*;

use icpdas_can::device::{Ecan200FdDevice, I7565HDevice, RecordEvent};
use icpdas_can::i7565h::Variant;
use icpdas_can::{Bitrate, CanPort, ErrorState, Frame, Instant};

use super::{Bus, End};

pub enum RecordModel {
    Usb(Variant, Box<I7565HDevice>),
    Ethernet(Box<Ecan200FdDevice>),
}

/// A device model with two paced buses of classic frames.
pub struct Records {
    pub model: RecordModel,
    pub buses: [Bus; 2],
    pub events: Vec<RecordEvent>,
}

impl Records {
    pub fn usb(variant: Variant) -> Self {
        Self::new(RecordModel::Usb(variant, Box::new(I7565HDevice::new(variant))), [Bitrate::M1; 2])
    }

    pub fn ethernet(rates: [Bitrate; 2]) -> Self {
        Self::new(RecordModel::Ethernet(Box::default()), rates)
    }

    fn new(model: RecordModel, rates: [Bitrate; 2]) -> Self {
        let buses = rates.map(|rate| {
            let mut bus = Bus::default();
            bus.pace();
            bus.set_bitrate(rate);
            bus
        });
        Self { model, buses, events: Vec::new() }
    }

    pub fn bus(&mut self, port: CanPort) -> &mut Bus {
        &mut self.buses[port as usize]
    }

    pub fn set_error_state(&mut self, port: CanPort, state: ErrorState) {
        match &mut self.model {
            RecordModel::Usb(_, model) => model.set_error_state(port, state),
            RecordModel::Ethernet(model) => model.set_error_state(port, state),
        }
    }

    pub fn set_error_counters(&mut self, port: CanPort, tx_errors: u8, rx_errors: u8) {
        match &mut self.model {
            RecordModel::Usb(_, model) => model.set_error_counters(port, tx_errors, rx_errors),
            RecordModel::Ethernet(model) => model.set_error_counters(port, tx_errors, rx_errors),
        }
    }

    /// Carries its frames, and collects its events.
    fn poll(&mut self, now: Instant) {
        for (bus, port) in self.buses.iter_mut().zip([CanPort::Can1, CanPort::Can2]) {
            bus.advance(now);
            while let Some(frame) = bus.carry(|| match &mut self.model {
                RecordModel::Usb(_, model) => model.poll_frame(port),
                RecordModel::Ethernet(model) => Frame::try_from(model.poll_frame(port)?).ok(),
            }) {
                let reception = match &mut self.model {
                    RecordModel::Usb(_, model) => model.handle_frame(now, port, &frame),
                    RecordModel::Ethernet(model) => model.handle_frame(now, port, &frame.into()),
                };
                bus.note(&frame, reception);
            }
        }
        while let Some(event) = match &mut self.model {
            RecordModel::Usb(_, model) => model.poll_event(),
            RecordModel::Ethernet(model) => model.poll_event(),
        } {
            if let RecordEvent::ConfigureCan { port, settings: Some(settings), .. } = event {
                self.bus(port).set_bitrate(settings.bitrate());
            }
            self.events.push(event);
        }
    }
}

impl End for Records {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        match &mut self.model {
            RecordModel::Usb(_, model) => model.handle_bytes(now, bytes),
            RecordModel::Ethernet(model) => model.handle_bytes(now, bytes),
        }
        self.poll(now);
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        match &mut self.model {
            RecordModel::Usb(_, model) => model.poll_bytes(out),
            RecordModel::Ethernet(model) => model.poll_bytes(out),
        }
    }

    fn deadline(&self) -> Option<Instant> {
        let own =
            if let RecordModel::Usb(_, model) = &self.model { model.deadline() } else { None };
        self.buses.iter().fold(own, |earliest, bus| bus.deadline_or(earliest))
    }

    fn handle_timeout(&mut self, now: Instant) {
        if let RecordModel::Usb(_, model) = &mut self.model {
            model.handle_timeout(now);
        }
        for bus in &mut self.buses {
            bus.advance(now);
            bus.make_traffic();
        }
        self.poll(now);
    }

    fn set_rts(&mut self, is_on: bool) {
        if let RecordModel::Usb(_, model) = &mut self.model {
            model.set_rts(is_on);
        }
    }

    fn power_on(&mut self, now: Instant) {
        match &mut self.model {
            RecordModel::Usb(variant, model) => **model = I7565HDevice::new(*variant),
            RecordModel::Ethernet(model) => **model = Ecan200FdDevice::new(),
        }
        self.buses.iter_mut().for_each(|bus| bus.power_on(now));
    }
}
