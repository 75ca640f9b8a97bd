//! The status in words.

use std::fmt;
use std::io::{self, Write};
use std::process::ExitCode;

use icpdas_can::converter::{Change, Connection};
use icpdas_can::{BitrateSetting, ErrorState, FifoFlags, Status, StatusFlags};
use icpdas_can::{I7530Flags, I7540DErrorFlags};
use serde_json::json;

use crate::conn;
use crate::process::{Outcome, note};

/// Prints the status in words, with what to do about each fault.
///
/// A fault does not change the exit status.
#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub struct Fault {
    what: &'static str,
    advice: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}. {}.", self.what, self.advice)
    }
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    let can = conn::open_to_ask(connection)?;
    let (status, block) = (conn::status(&can)?, can.last_status_block());
    let (unread, faults) = (block.map(|block| block.unread()), faults(status, &can.connection()));
    if let BitrateSetting::Unknown(code) = status.bitrate() {
        note!(
            "warning: the {} has no bit rate of code {code}; is it another model?",
            status.model()
        );
    }
    // An I-7565-H1 or H2 has no code for every rate that it can be opened with.
    let opened_at = conn::named_bitrate(&can.connection(), conn::own_port(&can.connection()));
    let bitrate = match (status.bitrate(), status.flags(), opened_at) {
        (BitrateSetting::UserDefined, StatusFlags::I7565H { .. }, Some(rate)) => rate.into(),
        (shown, ..) => shown,
    };
    let mut out = io::stdout().lock();
    if args.json {
        let rate = match bitrate {
            BitrateSetting::Fixed(rate) => Some(rate),
            _ => block.and_then(|block| block.user_bitrate()),
        };
        let faults =
            faults.iter().map(|fault| json!({"fault": fault.what, "advice": fault.advice}));
        let object = json!({
            "model": status.model().name(),
            "bitrate": bitrate.to_string(),
            "bits_per_second": rate.map(icpdas_can::Bitrate::bits_per_second),
            "state": status.error_state().to_string(),
            "tx_errors": status.tx_errors(),
            "rx_errors": status.rx_errors(),
            "overflow": status.has_overflow(),
            "unread_frames": unread,
            "faults": faults.collect::<Vec<_>>(),
        });
        writeln!(out, "{object}")?;
        return Ok(ExitCode::SUCCESS);
    }
    writeln!(out, "bit rate: {bitrate}")?;
    writeln!(out, "state: {}", status.error_state())?;
    writeln!(out, "TX errors: {}", status.tx_errors())?;
    writeln!(out, "RX errors: {}", status.rx_errors())?;
    if let Some(unread) = unread {
        writeln!(out, "unread frames: {unread}")?;
    }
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
        _ if status.has_uart_overflow() => true,
        StatusFlags::I7530(flags, _) => flags.contains(I7530Flags::ACK_ERROR),
        StatusFlags::I7540D(_, flags) => flags.contains(I7540DErrorFlags::TRANSMIT_ERROR),
        _ => false,
    }
}

/// Each fault, and what to do about it.
pub fn faults(status: Status, connection: &Connection) -> Vec<Fault> {
    const BUS: &str = "Check that all nodes have the same bit rate, that CAN_H and CAN_L are not \
                       swapped, and that each end of the bus has 120 ohms";
    let can_clear = connection.check(Change::Clear).is_ok();
    let clear = if can_clear { "run `config clear`" } else { "run `config reboot`" };
    let mut faults = Vec::new();
    let mut report = |is_set: bool, what, advice: &str| {
        faults.extend(is_set.then(|| Fault { what, advice: advice.into() }));
    };

    let state = status.error_state();
    let reboot = format!("{BUS}, then run `config reboot`");
    report(state == ErrorState::BusOff, "bus-off: it neither sends nor receives", &reboot);
    report(state == ErrorState::Passive, "error passive: many frames have failed", BUS);
    report(state == ErrorState::Warning, "error warning: frames are failing", BUS);

    let (sent_too_fast, mut other_overflow) = (status.has_uart_overflow(), status.has_overflow());
    if sent_too_fast {
        let (controller, digit) = status.registers();
        let digit = digit & !FifoFlags::UART_OVERFLOW.bits();
        other_overflow = status.with_registers(controller, digit).has_overflow();
    }
    let faster = match connection.modbus() {
        Some(_) => "Read more often, raise the serial speed",
        None if conn::is_ethernet(connection) => "Read the data port faster",
        None if matches!(status.flags(), StatusFlags::I7565H { .. }) => {
            "Keep the port open and read"
        }
        None => "Raise the serial speed",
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
        StatusFlags::I7565H { module_state: state, .. } => report(
            state != 0,
            "the module's state is not that of a healthy one",
            &format!("The meaning of its code, {state:X}, is not known; run `config reboot`"),
        ),
        _ => {}
    }
    faults
}
