//! The status in words.

use std::io::{self, Write};
use std::process::ExitCode;

use icpdas_can::{ErrorState, Feature, FifoFlags, Status, StatusFlags};
use icpdas_can::{I7530Flags, I7540DErrorFlags};

use crate::common::Outcome;
use crate::converter::{ConfigLink, LineLink, ModbusLink, Protocol, Target};

pub fn run(target: &Target) -> Outcome {
    let (status, unread) = match target.protocol {
        Protocol::Lines => (LineLink::open(target, 0)?.read_status()?, None),
        Protocol::Ethernet => (ConfigLink::open(target)?.read_status()?, None),
        Protocol::Modbus(unit) => {
            let block = ModbusLink::open(target, unit, 0)?.read_status()?;
            (block.status(), Some(block.unread()))
        }
    };
    let mut out = io::stdout().lock();
    writeln!(out, "bit rate: {}", status.bitrate())?;
    writeln!(out, "state: {}", status.error_state())?;
    writeln!(out, "TX errors: {}", status.tx_errors())?;
    writeln!(out, "RX errors: {}", status.rx_errors())?;
    if let Some(unread) = unread {
        writeln!(out, "unread frames: {unread}")?;
    }
    let faults = faults(status, target.protocol);
    if faults.is_empty() {
        writeln!(out, "no faults")?;
    }
    for fault in faults {
        writeln!(out, "fault: {fault}")?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Whether a flag says that a frame from the host has not reached the bus.
pub fn shows_lost_output(status: Status) -> bool {
    match status.flags() {
        StatusFlags::I7530(flags, fifo) => {
            flags.contains(I7530Flags::ACK_ERROR) || fifo.contains(FifoFlags::UART_OVERFLOW)
        }
        StatusFlags::I7530AMr(_, fifo) => fifo.contains(FifoFlags::UART_OVERFLOW),
        StatusFlags::I7540D(_, flags) => flags.contains(I7540DErrorFlags::TRANSMIT_ERROR),
        _ => false,
    }
}

/// Each fault, and what to do about it.
pub fn faults(status: Status, protocol: Protocol) -> Vec<String> {
    const BUS: &str = "Check that all nodes have the same bit rate, that CAN_H and CAN_L are not \
                       swapped, and that each end of the bus has 120 ohms";
    let can_clear =
        status.model().supports(Feature::ClearOverflow) || protocol == Protocol::Ethernet;
    let clear = if can_clear { "run `config clear`" } else { "run `config reboot`" };
    let mut faults = Vec::new();
    let mut report = |is_set: bool, what: &str, advice: &str| {
        faults.extend(is_set.then(|| format!("{what}. {advice}.")));
    };

    let state = status.error_state();
    let reboot = format!("{BUS}, then run `config reboot`");
    report(state == ErrorState::BusOff, "bus-off: it neither sends nor receives", &reboot);
    report(state == ErrorState::Passive, "error passive: many frames have failed", BUS);
    report(state == ErrorState::Warning, "error warning: frames are failing", BUS);

    let (mut sent_too_fast, mut other_overflow) = (false, status.has_overflow());
    if let StatusFlags::I7530(_, fifo) | StatusFlags::I7530AMr(_, fifo) = status.flags() {
        sent_too_fast = fifo.contains(FifoFlags::UART_OVERFLOW);
        let (controller, digit) = status.registers();
        let digit = digit & !FifoFlags::UART_OVERFLOW.bits();
        other_overflow = status.with_registers(controller, digit).has_overflow();
    }
    let faster = match protocol {
        Protocol::Lines => "Raise the serial speed",
        Protocol::Modbus(_) => "Read more often, raise the serial speed",
        Protocol::Ethernet => "Read the data port faster",
    };
    report(
        other_overflow,
        "CAN overflow: frames from the bus were lost",
        &format!("{faster} or narrow the filter, then {clear}"),
    );
    report(
        sent_too_fast,
        "UART overflow: data from the host was lost",
        &format!("Send more slowly and check that the bus takes frames, then {clear}"),
    );

    match status.flags() {
        StatusFlags::I7530(flags, _) => {
            report(
                flags.contains(I7530Flags::ACK_ERROR),
                "acknowledgement error: no node took a frame",
                "Check that another node is on the bus, at the same bit rate and not listen-only",
            );
            report(flags.contains(I7530Flags::STUFF_ERROR), "stuff error on the bus", BUS);
            report(flags.contains(I7530Flags::CRC_ERROR), "CRC error on the bus", BUS);
            report(flags.contains(I7530Flags::FORM_ERROR), "form error on the bus", BUS);
        }
        StatusFlags::I7540D(_, flags) => {
            let advice = format!("{BUS}, then {clear}");
            let has = |flag| flags.contains(flag);
            report(has(I7540DErrorFlags::TRANSMIT_ERROR), "a frame could not be sent", &advice);
            report(has(I7540DErrorFlags::RECEIVE_ERROR), "a frame could not be received", &advice);
            report(
                has(I7540DErrorFlags::INIT_FAILED),
                "the CAN controller did not start",
                "Check the bit rate and timing with `config show`, then run `config reboot`",
            );
        }
        _ => {}
    }
    faults
}
