//! An I-7540D with four sockets.
#![no_std]
#![no_main]

use core::hint::black_box;
use core::mem::MaybeUninit;

use icpdas_can::device::{EthernetDevice, EthernetPort, EthernetSettings};
use icpdas_can_size::{FIFO, firmware, frame, model, now, output, received};

type Device = EthernetDevice<4, FIFO, 32>;

firmware!(Device, run);

/// Not inlined, so that the stack which building a device takes is given back.
#[inline(never)]
fn start(place: &mut MaybeUninit<Device>) -> Option<&mut Device> {
    let settings = EthernetSettings::new(model()).ok()?;
    Some(place.write(Device::new_sized(black_box(settings))))
}

fn run(place: &mut MaybeUninit<Device>) {
    let Some(device) = start(place) else { return };
    while let Ok(connection) = device.connect(now(), black_box(EthernetPort::Data)) {
        device.handle_bytes(now(), black_box(connection), &mut received());
        if let Some(frame) = frame() {
            output(&device.handle_frame(now(), &frame));
        }
        device.handle_timeout(now());
        output(&device.poll_bytes(black_box(connection), black_box(&mut [0; 16])));
        output(&device.poll_frame());
        output(&device.poll_event());
        output(&device.deadline());
        device.disconnect(black_box(connection));
    }
}
