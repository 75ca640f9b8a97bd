//! Shows a converter as an SLCAN adapter.

mod adapter;
#[allow(dead_code, reason = "other tools use the rest")]
#[path = "../../src/bin/icpdas/common/mod.rs"]
mod common;
#[allow(dead_code, unused_imports, reason = "`monitor` uses the rest")]
#[path = "../common/converter/mod.rs"]
mod converter;
mod slcan;

use std::process::ExitCode;

use clap::{ArgGroup, Parser};

use adapter::Adapter;
use common::{Outcome, endpoint, line_flags};

/// Shows a converter as an SLCAN adapter, for python-can, slcand and SavvyCAN.
///
/// It prints `listening slcan ADDRESS-OR-PATH` on stderr when it is ready, serves one client after
/// another, and exits with status 1 if the converter is lost.
///
/// It knows the frames t, T, r and R, and the commands O, L, C, Sn, sXXYY, F, Z0, Z1, V, v and N.
/// Sn and sXXYY write the converter's EEPROM if its status shows another bit rate, and a serial
/// model then reboots. The saved filter stays as it is. Of sXXYY only the rate is used, and S7 is
/// 800k.
///
/// A pty cannot tell one client from the next. After a client that left without C, the next may
/// first get frames that were meant for it. With --listen, each client starts afresh.
#[derive(Parser)]
#[command(name = "slcan_bridge", group(ArgGroup::new("port").args(["listen", "pty"]).required(true)))]
struct Args {
    #[command(flatten)]
    link: converter::LinkFlags,
    #[command(flatten)]
    endpoint: endpoint::EndpointFlags,
}

fn main() -> ExitCode {
    common::exit(run(&Args::parse()))
}

fn run(args: &Args) -> Outcome {
    let target = args.link.check()?;
    let mut link = converter::open(&target, u64::MAX)?;
    link.status()?;
    let mut endpoint = args.endpoint.open("slcan", 115_200)?;
    let (mut adapter, mut lines) = (Adapter::new(target.model()), slcan::Lines::default());
    loop {
        let mut is_busy = endpoint.refresh();
        if is_busy {
            (adapter, lines) = (Adapter::new(target.model()), slcan::Lines::default());
        }
        if let Some(client) = endpoint.client() {
            // A slow client holds the converter back. One that has stopped reading does not: it
            // loses its answers, and frames once the link's queue is full.
            if client.outlet().is_catching_up() {
                common::link::wait(None);
                continue;
            }
            let mut command = None;
            is_busy |= client.receive(|bytes| command = lines.feed(bytes));
            if let Some(command) = command {
                let answer = adapter.answer(&command, &mut *link)?;
                if client.outlet().has_room() {
                    client.outlet().push(answer.as_bytes());
                }
            }
        }

        let deadline = link.pump()?;
        match endpoint.client() {
            Some(client) if adapter.is_open() => {
                while client.outlet().has_room() {
                    let Some(frame) = adapter.next_frame(&mut *link) else { break };
                    client.outlet().push(frame.as_bytes());
                }
            }
            // The client's next line may be the one that opens the channel.
            _ if is_busy => {}
            _ => adapter::forget_frames(&mut *link),
        }
        if !is_busy {
            common::link::wait(deadline.map(|deadline| deadline - converter::now()));
        }
    }
}
