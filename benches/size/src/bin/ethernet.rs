//! An I-7540D with four sockets.
#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

use icpdas_can::device::{EthernetConnection, EthernetDevice, EthernetPort, EthernetSettings};
use icpdas_can::{Frame, Instant, Model};
use icpdas_can_size::script::{self, LINES};
use icpdas_can_size::{FIFO, firmware, output};

type Device = EthernetDevice<4, FIFO, 32>;

firmware!(Device, run);

/// The device, as one of its clients sees it.
struct Connected<'a>(&'a mut Device, EthernetConnection);

impl script::Device for Connected<'_> {
    fn turn(&mut self, now: Instant, from_host: &mut &[u8], from_bus: Option<&Frame>) {
        let Self(device, connection) = self;
        device.handle_bytes(now, *connection, from_host);
        if let Some(frame) = from_bus {
            output(&device.handle_frame(now, frame));
        }
        device.handle_timeout(now);
        output(&device.poll_event());
        output(&device.deadline());
    }

    fn poll_bytes(&mut self, out: &mut [u8]) -> usize {
        self.0.poll_bytes(self.1, out)
    }

    fn poll_frame(&mut self) -> Option<Frame> {
        self.0.poll_frame()
    }
}

/// Not inlined, so that the stack which building a device takes is given back.
#[inline(never)]
fn start(place: &mut MaybeUninit<Device>) -> Option<&mut Device> {
    let settings = EthernetSettings::new(black_box(Model::I7540D)).ok()?;
    Some(place.write(Device::new_sized(black_box(settings))))
}

fn run(place: &mut MaybeUninit<Device>) -> bool {
    let Some(device) = start(place) else { return false };
    let (now, port) = black_box((Instant::ZERO, EthernetPort::Data));
    let Ok(connection) = device.connect(now, port) else { return false };
    let has_passed = script::play(&mut Connected(device, black_box(connection)), LINES);
    device.disconnect(connection);
    has_passed
}
