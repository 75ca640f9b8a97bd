//! Shows a converter as an SLCAN adapter.

mod adapter;
mod input;
mod rate;
mod wire;

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use icpdas_can::converter::{self, Connection, Converter, QUEUE_LIMIT};
use icpdas_can::emulator::serve::{Alarm, Endpoint, Stream, Watch};

use crate::conn::{self, delay::DelayFlags};
use crate::flags::endpoint::{EndpointFlags, announce};
use crate::process::{Outcome, interrupt::Interrupt};
use adapter::Adapter;
use input::Input;

pub const HELP: &str = "\
As an SLCAN adapter it prints `listening slcan ADDRESS-OR-PATH` on stderr when it is ready, serves
one client after another, and exits with status 1 if the converter is lost.

It knows the frames t, T, r and R, and the commands O, L, C, Sn, sXXYY, M0, M1, F, Z0, Z1, V, v and
N. Sn and sXXYY write the converter's EEPROM if its status shows another bit rate, and a serial model
then reboots. The saved filter stays as it is. Of sXXYY only the rate is used, and S7 is 800k. After
a rate that is refused, the channel does not open until another is set.

A TCP client must read its answers, or shut down its sending side and wait for the end. If it just
closes, its own system discards what it has not sent yet.

A pty cannot tell one client from the next. After a client that left without C, the next may first
get frames that were meant for it. With --listen, each client starts afresh.";

/// So many bytes of a TCP client are read ahead, since one that closes may discard its unsent bytes.
const READ_AHEAD: usize = 1 << 20;
/// So many events are taken in one turn, so that the client is served during a burst too.
const BATCH: usize = 256;
/// How often the loop looks for a signal.
const TICK: Duration = Duration::from_millis(25);

pub fn run(connection: &Connection, flags: EndpointFlags, delay: DelayFlags) -> Outcome {
    conn::check_receives(connection)?;
    let can = Converter::open(connection)?;
    let has_lines = connection.model().supports(icpdas_can::Feature::Lines);
    if has_lines && !connection.read_only() && !conn::is_ethernet(connection) {
        // Frames alone do not show that the converter hears us.
        conn::status(&can)?;
    }
    let interrupt = Interrupt::catch()?;
    let alarm = wake_on_events(&can)?;
    let mut endpoint = flags.address()?.map_or_else(|| Endpoint::pty(115_200), Endpoint::listen)?;
    announce("slcan", &endpoint.place());
    let (mut adapter, mut input) = (Adapter::new(&can, interrupt), Input::new(delay));
    // A pty holds its client back, but then nothing shows how long a line has waited in it.
    let read_ahead = if flags.pty && !delay.has_limit() { 1 } else { READ_AHEAD };
    let mut collected = Ok(0);
    while !interrupt.has_come() && collected.is_ok() {
        let mut is_busy = endpoint.refresh();
        if is_busy {
            input.finish(&mut adapter);
            adapter.change_client();
        }
        let mut client = endpoint.client();
        if let Some(client) = &mut client {
            input.read(client, read_ahead);
            // A slow client is waited for. One that has stopped reading loses its answers.
            if !client.is_catching_up() && !input.is_empty() {
                if let Some(answer) = input.obey_next(&mut adapter).filter(|_| client.has_room()) {
                    client.push(answer.as_bytes());
                }
                is_busy = true;
            }
            client.keep_open(!input.is_empty());
        }
        adapter.keep_rate();
        collected = adapter.collect(BATCH);
        is_busy |= !matches!(collected, Ok(..BATCH));
        if let Some(client) = client {
            deliver(&mut adapter, client);
        }
        if !is_busy && !endpoint.is_ready_to_change() {
            // Until now, the client's next line could be the one that opens the channel.
            if !adapter.is_open() {
                adapter.forget_frames();
            }
            let mut watch = Watch::default();
            endpoint.watch(&mut watch);
            alarm.wait(watch, Some(TICK));
        }
    }

    endpoint.client().into_iter().for_each(|client| input.read(client, READ_AHEAD));
    input.finish(&mut adapter);
    // A failure is in the counts.
    let _ = can.close();
    let _ = adapter.collect(QUEUE_LIMIT);
    if let Some(client) = endpoint.client() {
        drain(&mut adapter, client, &alarm);
    }
    adapter.tally().report(&can);
    collected?;
    Ok(interrupt.obey())
}

/// An alarm that rings whenever the converter has news.
fn wake_on_events(can: &Converter) -> std::io::Result<Arc<Alarm>> {
    let alarm = Arc::new(Alarm::new()?);
    let (mut events, rung) = (can.subscribe(), Arc::clone(&alarm));
    thread::spawn(move || -> converter::Result<()> {
        loop {
            let event = events.recv_event();
            // One event is enough to wake for, so a new queue drops the rest.
            events = events.subscribe();
            rung.ring();
            event?;
        }
    });
    Ok(alarm)
}

/// Gives the client all that is left for it, unless it stalls.
fn drain(adapter: &mut Adapter<'_>, client: &mut Stream, alarm: &Alarm) {
    while deliver(adapter, client) || client.is_writing() {
        client.write();
        alarm.wait(Watch::default(), Some(Duration::from_millis(1)));
    }
}

/// Gives the client as much as it has room for, and returns whether that was anything.
fn deliver(adapter: &mut Adapter<'_>, client: &mut Stream) -> bool {
    let mut has_delivered = false;
    while client.has_room() {
        let Some(line) = adapter.next_report() else { break };
        client.push(line.as_bytes());
        has_delivered = true;
    }
    has_delivered
}
