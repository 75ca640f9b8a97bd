//! The text of `watch`: the state of the link above the table.

use icpdas_can::converter::{Connection, Converter, Pace};
use icpdas_can::{Bitrate, BitrateSetting, CanPort, Feature};

use super::Watch;
use super::load::Usage;
use super::screen::Size;
use super::table::ROWS;
use crate::conn::{self, tally::Tally};
use crate::files::log;
use crate::process;

/// From this share of the serial link's time on, frames soon wait in the converter or are lost.
const NEARLY_FULL: f64 = 0.8;

/// The whole table, with the loads of the whole run.
pub fn summary(watch: &Watch) -> Vec<String> {
    let mut lines = header(watch, watch.load.mean());
    lines.extend([String::new(), watch.table.heading()]);
    lines.extend(watch.table.lines(0));
    lines
}

/// As much as fits in `size`. `number` picks a page of the rows, and starts again after the last.
pub fn live(watch: &Watch, size: Size, number: &mut usize) -> Vec<String> {
    let mut header = header(watch, watch.load.latest());
    header.extend(process::diverted().clone().filter(|note| !note.is_empty()));
    let mut lines: Vec<_> = header.iter().flat_map(|line| wrap(line, size.columns)).collect();
    lines.push(String::new());
    // However small the terminal is, the rows may have half of it.
    let for_rows = (watch.table.len() + 1).min(size.rows.div_ceil(2));
    lines.truncate(size.rows - for_rows);
    lines.extend((size.rows - lines.len() > 1).then(|| watch.table.heading()));

    let room = size.rows - lines.len();
    let has_footer = watch.table.len() > room && room > 1;
    let room = room - usize::from(has_footer);
    let pages = watch.table.len().div_ceil(room).max(1);
    *number %= pages;
    lines.extend(watch.table.lines(*number * room).take(room));
    if has_footer {
        lines.resize(size.rows - 1, String::new());
        lines.push(format!("page {} of {pages}; space shows the next", *number + 1));
    }
    lines
}

fn header(watch: &Watch, usage: Usage) -> Vec<String> {
    let Watch { can, ports, table, load } = watch;
    let (connection, counts, peak) = (can.connection(), can.counts(), load.peak(usage));
    let name = |port| {
        if ports.len() > 1 { format!("{} ", log::interface_of(port)) } else { String::new() }
    };
    let states = ports.iter().map(|(port, can)| name(*port).replace(' ', ": ") + &state(can));
    let state =
        if can.is_up() { states.collect::<Vec<_>>().join("; ") } else { "the link is down".into() };
    let mut lines = vec![
        format!("{}@{}: {state}", connection.model(), connection.address()),
        format!("frames: {} received, {}", counts.received, Tally::default().losses(counts)),
    ];
    for &(port, ref can) in ports {
        let load =
            bitrate(can, port).map_or("not known; name the rate with pace=RATE".into(), |rate| {
                let share = |usage: Usage| {
                    percent(usage.bus_bits[port as usize] / f64::from(rate.bits_per_second()))
                };
                format!("{} of {rate}, peak {}", share(usage), share(peak))
            });
        lines.push(format!("{}bus load: {load}", name(port)));
    }
    if load.has_serial_link() {
        let (now, peak, baud) = (percent(usage.link), percent(peak.link), connection.uart().baud());
        lines.push(format!("serial link: {now} of {baud} baud, peak {peak}"));
    }
    if peak.link >= NEARLY_FULL {
        lines.push(advice(&connection));
    }
    if table.unlisted() > 0 {
        lines.push(format!(
            "The table is full at {ROWS} IDs, and leaves out {} frames. Choose IDs with --accept.",
            table.unlisted()
        ));
    }
    lines
}

fn state(can: &Converter) -> String {
    can.last_status().map_or("the bus state is not known".into(), |status| {
        let (tx, rx) = (status.tx_errors(), status.rx_errors());
        format!("{}, {tx} TX and {rx} RX errors", status.error_state())
    })
}

fn percent(share: f64) -> String {
    // Frames that have waited in a buffer come faster than any wire carries them.
    format!("{:.0} %", share.min(1.0) * 100.0)
}

/// The rate that the converter shows or, failing that, the one that the connection names.
fn bitrate(can: &Converter, port: CanPort) -> Option<Bitrate> {
    let connection = can.connection();
    match (can.last_status().map(icpdas_can::Status::bitrate), connection.pace()) {
        (Some(BitrateSetting::Fixed(rate)), _) | (_, Pace::Bitrate(rate)) => Some(rate),
        _ => can
            .last_status_block()
            .and_then(|block| block.user_bitrate())
            .or(conn::named_bitrate(&connection, port)),
    }
}

/// What would relieve a serial link, as far as this converter can do it.
fn advice(connection: &Connection) -> String {
    let (model, is_modbus) = (connection.model(), connection.modbus().is_some());
    let fastest = model.baud_rates(connection.firmware()).iter().max();
    let faster = fastest.filter(|&&baud| baud > connection.uart().baud());
    let cures = [
        faster.map(|baud| format!("raise its speed (config CONN set --uart {baud})")),
        Some(if model.supports(Feature::SetCan) && !is_modbus {
            "narrow the converter's filter (config CONN set --accept IDS --until-reboot)".into()
        } else {
            "narrow the converter's filter with the vendor's utility".into()
        }),
        (connection.timestamps() && !is_modbus).then(|| "turn timestamps off".into()),
        connection.checksum().then(|| "turn checksums off".into()),
    ];
    format!(
        "The serial link has been nearly full, so the bus may carry more than is shown. To relieve \
         it, {}.",
        cures.into_iter().flatten().collect::<Vec<_>>().join(", or ")
    )
}

/// Breaks a text between words.
fn wrap(text: &str, columns: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + 1 + word.len() <= columns) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}
