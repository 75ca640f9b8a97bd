//! A row for each ID.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::{Duration, SystemTime};

use icpdas_can::filter::IdRange;
use icpdas_can::{AnyFrame, CanPort, Id};

use crate::files::log;

/// The most rows, which is room for every 11-bit ID on two ports.
pub const ROWS: usize = 4096;
/// A change stays marked for this long, so that one in a fast stream of frames can be seen.
const MARKED: Duration = Duration::from_secs(1);
/// A period is the mean of at least this time, since frames reach the computer in batches.
const AVERAGED: Duration = Duration::from_secs(2);

pub struct Table {
    accepted: Vec<IdRange>,
    /// By port, whether the ID has 29 bits, and its value.
    rows: BTreeMap<(CanPort, bool, u32), Row>,
    /// The frames whose IDs there was no room for.
    unlisted: u64,
}

/// How many frames a row had at some time.
#[derive(Clone, Copy)]
struct Mark {
    count: u64,
    time: SystemTime,
}

struct Row {
    frame: AnyFrame,
    /// When each byte last changed.
    changed: Vec<Option<SystemTime>>,
    latest: Mark,
    /// The period is measured from the first. Every [`AVERAGED`], the second takes its place.
    starts: [Mark; 2],
}

impl Table {
    /// With no `accepted` IDs, it lists all.
    pub fn new(accepted: Vec<IdRange>) -> Self {
        Self { accepted, rows: BTreeMap::new(), unlisted: 0 }
    }

    pub fn add(&mut self, port: CanPort, frame: AnyFrame, time: SystemTime) {
        let id = frame.id();
        if !self.accepted.is_empty() && !self.accepted.iter().any(|range| range.contains(id)) {
            return;
        }
        let key = match id {
            Id::Standard(id) => (port, false, id.as_raw().into()),
            Id::Extended(id) => (port, true, id.as_raw()),
        };
        if let Some(row) = self.rows.get_mut(&key) {
            row.update(frame, time);
        } else if self.rows.len() < ROWS {
            let latest = Mark { count: 1, time };
            self.rows.insert(key, Row { frame, changed: Vec::new(), latest, starts: [latest; 2] });
        } else {
            self.unlisted += 1;
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn unlisted(&self) -> u64 {
        self.unlisted
    }

    pub fn heading(&self) -> String {
        self.columns("port", "ID", "count", "period", "data")
    }

    /// The rows in the order of their IDs, from the one at `first` on.
    pub fn lines(&self, first: usize) -> impl Iterator<Item = String> {
        self.rows.iter().skip(first).map(|(&(port, is_extended, id), row)| {
            let id = if is_extended { format!("{id:08X}") } else { format!("{id:03X}") };
            let count = row.latest.count.to_string();
            self.columns(log::interface_of(port), &id, &count, &row.period(), &row.data())
        })
    }

    /// The port has a column only once the second has had a frame.
    fn columns(&self, port: &str, id: &str, count: &str, period: &str, data: &str) -> String {
        let has_ports = self.rows.last_key_value().is_some_and(|(key, _)| key.0 != CanPort::Can1);
        let port = if has_ports { format!("{port}  ") } else { String::new() };
        format!("{port}{id:>8} {count:>8} {period:>9}  {data}").trim_end().into()
    }
}

impl Row {
    fn update(&mut self, frame: AnyFrame, time: SystemTime) {
        let (old, new) = (self.frame.data(), frame.data());
        self.changed.resize(new.len(), None);
        for (at, changed) in self.changed.iter_mut().enumerate() {
            if old.get(at) != new.get(at) {
                *changed = Some(time);
            }
        }
        (self.frame, self.latest) = (frame, Mark { count: self.latest.count + 1, time });
        if time.duration_since(self.starts[1].time).ok().is_none_or(|span| span >= AVERAGED) {
            self.starts = [self.starts[1], self.latest];
        }
    }

    fn period(&self) -> String {
        let gaps = u32::try_from(self.latest.count - self.starts[0].count).unwrap_or(u32::MAX);
        let span = self.latest.time.duration_since(self.starts[0].time).ok();
        match span.and_then(|span| span.checked_div(gaps)).map(|period| period.as_secs_f64()) {
            None => "-".into(),
            Some(seconds @ 10.0..) => format!("{seconds:.1} s"),
            Some(seconds) => format!("{:.1} ms", seconds * 1000.0),
        }
    }

    fn data(&self) -> String {
        if let AnyFrame::Classic(frame) = self.frame {
            if frame.is_remote() {
                return format!("remote, length {}", frame.dlc());
            }
        }
        let is_recent = |time| self.latest.time.duration_since(time).is_ok_and(|age| age < MARKED);
        let mut text = String::new();
        for (at, byte) in self.frame.data().iter().enumerate() {
            let is_marked = self.changed.get(at).copied().flatten().is_some_and(is_recent);
            let _ = write!(text, "{byte:02X}{} ", if is_marked { '*' } else { ' ' });
        }
        text
    }
}
