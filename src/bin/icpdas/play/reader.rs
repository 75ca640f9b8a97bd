//! Reads a log in a thread, so that a pipe which stays silent keeps neither Ctrl-C nor a lost link
//! from being noticed.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use icpdas_can::converter::Connection;
use icpdas_can::{AnyFrame, CanPort, Feature};

use super::pace::{INTERFACES, Stamp};
use crate::conn;
use crate::files::{candump, lines, log, text};
use crate::process::{Fallible, note};

/// So many frames are read before they are due, and so many more to see whether a pause is real.
const READ_AHEAD: usize = 1024;
/// The longest that a pipe is waited for to see that.
const PEEK_TIME: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub struct Logged {
    pub port: CanPort,
    pub frame: AnyFrame,
    pub stamp: Option<Stamp>,
}

pub struct Reader {
    peeked: VecDeque<Logged>,
    frames: Receiver<Logged>,
    thread: JoinHandle<Result<bool, String>>,
}

impl Reader {
    pub fn open(path: &Path, connection: &Connection) -> Fallible<Self> {
        let has_fd = connection.model().supports(Feature::CanFd);
        let uses_both = conn::uses_both_ports(connection);
        let off = port_that_is_off(connection);
        let (input, (sender, frames)) = (text::open(path)?, mpsc::sync_channel(READ_AHEAD));
        let thread = thread::spawn(move || {
            let (mut interfaces, mut lacks_times, mut all_have_ports) = (Vec::new(), false, true);
            let all_good = candump::for_each_carried(input, has_fd, |entry| {
                let port = log::port_of(entry.interface);
                if let Some(name) = entry.interface.filter(|_| off == Some(port)) {
                    let cause = format!(
                        "{name} is {port}, which is off; give it a bit rate, or send all to one \
                         port with the key can-port"
                    );
                    lines::report_bad(format_args!("line {}", entry.line), cause);
                    all_have_ports = false;
                    return Ok(());
                }
                if entry.has_unread_time && !std::mem::replace(&mut lacks_times, true) {
                    note!(
                        "warning: line {}: the time is not of a form such as (1700000000.5), so \
                         this frame and others like it are sent without a pause",
                        entry.line
                    );
                }
                let interface =
                    entry.interface.map_or(0, |name| number(name, &mut interfaces, uses_both));
                let stamp = entry.time.map(|time| Stamp { interface, time });
                Ok(sender.send(Logged { port, frame: entry.frame, stamp })?)
            });
            all_good.map(|all_good| all_good && all_have_ports).map_err(|cause| cause.to_string())
        });
        Ok(Self { peeked: VecDeque::new(), frames, thread })
    }

    pub fn next_within(&mut self, time: Duration) -> Result<Logged, RecvTimeoutError> {
        self.peeked.pop_front().map_or_else(|| self.frames.recv_timeout(time), Ok)
    }

    /// The times of the frames that are next, as far as they come within `time`.
    pub fn peek_within(&mut self, time: Duration) -> impl Iterator<Item = Stamp> {
        let end = Instant::now() + time.min(PEEK_TIME);
        let frames = (0..READ_AHEAD).map_while(move |at| {
            if at == self.peeked.len() {
                let left = end.saturating_duration_since(Instant::now());
                self.peeked.push_back(self.frames.recv_timeout(left).ok()?);
            }
            Some(self.peeked[at].stamp)
        });
        frames.flatten()
    }

    /// Returns whether all lines were good.
    pub fn finish(self) -> Fallible<bool> {
        drop(self.frames);
        Ok(self.thread.join().map_err(|_| "reading the log has failed")??)
    }
}

/// The one of two CAN ports that has no bit rate, unless the key `can-port` sends all to the other.
fn port_that_is_off(connection: &Connection) -> Option<CanPort> {
    let has_choice =
        connection.model().supports(Feature::SecondCanPort) && connection.can_port().is_none();
    let is_off = |port: &CanPort| has_choice && !connection.can_ports().contains(port);
    [CanPort::Can1, CanPort::Can2].into_iter().find(is_off)
}

/// The place of an interface among those that are `known`, to which it is added if it is new.
fn number(name: &str, known: &mut Vec<String>, uses_both_ports: bool) -> usize {
    known.iter().position(|known| known == name).unwrap_or_else(|| {
        let bus_of = |name: &str| uses_both_ports.then(|| log::port_of(Some(name)));
        let mut sharing = known.iter().filter(|known| bus_of(known) == bus_of(name));
        if let (Some(first), None) = (sharing.next(), sharing.next()) {
            let bus = bus_of(name).map_or("the one bus".into(), |port| port.to_string());
            note!("warning: the log has {first} and {name}, and both go to {bus}");
        }
        known.extend((known.len() < INTERFACES).then(|| name.into()));
        known.len() - 1
    })
}

/// About how many frames a file has, if there is a terminal to show it on.
pub fn count_lines(path: &Path) -> Option<u64> {
    if !io::stderr().is_terminal() || path == Path::new("-") || !path.is_file() {
        return None;
    }
    let (mut lines, mut is_in_line) = (0, false);
    let counted = text::for_each_block(text::open(path).ok()?, |block| {
        for byte in block {
            let was_in_line = std::mem::replace(&mut is_in_line, !b"\r\n".contains(byte));
            lines += u64::from(is_in_line && !was_in_line);
        }
        Ok(())
    });
    counted.ok().map(|_| lines)
}
