//! What both fronts must do alike, on every link.

use std::time::Duration;

use icpdas_can::converter::{Converter, Counts, ErrorKind, Event, Result, TokioConverter};
use icpdas_can::{Bitrate, Frame, Status};
use rustix::process::Signal;
use tokio::runtime::Runtime;

use super::bench::{Bench, Link, PATIENT, numbered, on_every_link};
use super::rig::Rig;
use crate::program::TIMEOUT;

/// Either front behind the blocking calls, so that one test serves both.
pub enum Front {
    Blocking(Converter),
    Tokio(TokioConverter, Runtime),
}

macro_rules! either {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        pub fn $name(&self, $($argument: $type),*) -> Result<$result> {
            match self {
                Self::Blocking(can) => can.$name($($argument),*),
                Self::Tokio(can, runtime) => runtime.block_on(can.$name($($argument),*)),
            }
        }
    )*};
}

impl Front {
    pub fn blocking(connection: &str) -> Result<Self> {
        Converter::open(connection).map(Self::Blocking)
    }

    pub fn tokio(connection: &str) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        Ok(Self::Tokio(runtime.block_on(TokioConverter::open(connection))?, runtime))
    }

    either! {
        fn send(frame: &Frame) -> ();
        fn flush() -> ();
        fn recv() -> Frame;
        fn recv_timeout(time: Duration) -> Option<Frame>;
        fn recv_event_timeout(time: Duration) -> Option<Event>;
        fn status() -> Status;
        fn set_bitrate(bitrate: Bitrate) -> Bitrate;
        fn close() -> ();
    }

    pub fn counts(&self) -> Counts {
        match self {
            Self::Blocking(can) => can.counts(),
            Self::Tokio(can, _) => can.counts(),
        }
    }

    /// Skips to the first event that `is_wanted`.
    fn event(&self, is_wanted: impl Fn(&Event) -> bool) -> Event {
        std::iter::from_fn(|| self.recv_event_timeout(TIMEOUT).unwrap()).find(is_wanted).unwrap()
    }

    #[track_caller]
    fn carries_both_ways(&self, rig: &Rig, frames: &[Frame]) {
        frames.iter().try_for_each(|frame| self.send(frame)).unwrap();
        rig.put_on_bus(frames);
        self.flush().unwrap();
        rig.expect_on_bus(frames);
        for frame in frames {
            assert_eq!(self.recv_timeout(TIMEOUT), Ok(Some(*frame)));
        }
    }
}

pub type Open = fn(&str) -> Result<Front>;

fn on_both_fronts(test: impl Fn(Open, Link) + Sync) {
    std::thread::scope(|scope| {
        scope.spawn(|| on_every_link(|link| test(Front::blocking, link)));
        on_every_link(|link| test(Front::tokio, link));
    });
}

#[test]
fn frames_go_both_ways_and_closing_frees_the_port() {
    on_both_fronts(|open, link| {
        let rig = Rig::new(link);
        let can = open(&rig.connection(PATIENT)).unwrap();
        can.carries_both_ways(&rig, &numbered(0..150));
        assert_eq!(can.recv_timeout(Duration::ZERO), Ok(None));
        assert!(!can.status().unwrap().is_bus_off());
        assert_eq!(
            (can.counts().sent, can.counts().received, can.counts().bad_lines),
            (150, 150, 0)
        );

        can.send(&numbered(0..1)[0]).unwrap();
        assert_eq!((can.close(), can.close()), (Ok(()), Ok(())));
        rig.expect_on_bus(&numbered(0..1));
        assert_eq!(can.recv().unwrap_err().kind(), ErrorKind::Closed);
        assert_eq!(can.send(&numbered(0..1)[0]).unwrap_err().kind(), ErrorKind::Closed);
        open(&rig.connection(PATIENT)).unwrap().carries_both_ways(&rig, &numbered(0..2));
    });
}

#[test]
fn a_bit_rate_is_set_and_frames_flow_after_it() {
    on_both_fronts(|open, link| {
        let rig = Rig::new(link);
        let can = open(&rig.connection(&format!("{PATIENT},bitrate=250k"))).unwrap();
        assert_eq!(can.status().unwrap().bitrate(), Bitrate::K250.into());
        assert_eq!(can.set_bitrate(Bitrate::K500), Ok(Bitrate::K500));
        assert_eq!(can.status().unwrap().bitrate(), Bitrate::K500.into());
        can.carries_both_ways(&rig, &numbered(0..5));
    });
}

#[test]
fn queued_frames_come_before_the_error_of_a_killed_converter() {
    on_both_fronts(|open, link| {
        let rig = Rig::new(link);
        let can = open(&rig.connection(PATIENT)).unwrap();
        rig.put_on_bus(&numbered(0..3));
        while can.counts().received < 3 {
            can.status().unwrap();
        }
        drop(rig);
        assert!(can.status().is_err());
        assert_eq!(std::iter::from_fn(|| can.recv().ok()).collect::<Vec<_>>(), numbered(0..3));
        assert_eq!(can.recv().unwrap_err().kind(), ErrorKind::Disconnected);
        assert_eq!(can.send(&numbered(0..1)[0]).unwrap_err().kind(), ErrorKind::Disconnected);
    });
}

#[test]
fn a_stalled_converter_is_noticed_by_a_program_that_only_listens() {
    on_both_fronts(|open, link| {
        let rig = Rig::new(link);
        let can = open(&rig.connection("timeout=3s")).unwrap();
        rig.0.power_off();
        assert_eq!(can.recv_timeout(TIMEOUT).unwrap_err().kind(), ErrorKind::NoAnswer);
    });
}

#[test]
fn frames_flow_again_after_a_power_cut_and_none_is_sent_twice() {
    on_both_fronts(|open, link| {
        let rig = Rig::new(link);
        let can = open(&rig.connection("timeout=3s,reconnect=on")).unwrap();
        can.carries_both_ways(&rig, &numbered(0..3));

        rig.0.power_off();
        can.send(&numbered(3..4)[0]).unwrap();
        can.event(|event| matches!(event, Event::Down(_)));
        assert_eq!(can.send(&numbered(4..5)[0]).unwrap_err().kind(), ErrorKind::Disconnected);
        assert_eq!(can.recv_timeout(Duration::from_millis(150)), Ok(None));

        rig.0.power_on();
        can.event(|event| *event == Event::Up);
        assert_eq!(can.flush().unwrap_err().kind(), ErrorKind::NotSent);
        assert_eq!((can.counts().unsent + can.counts().unconfirmed, can.counts().outages), (1, 1));
        can.carries_both_ways(&rig, &numbered(5..8));
    });
}

#[test]
fn frames_flow_again_after_a_stall() {
    on_both_fronts(|open, link| {
        let mut bench = Bench::new(link);
        let can = open(&bench.connection("timeout=3s,reconnect=on")).unwrap();
        bench.signal(Signal::STOP);
        can.event(|event| matches!(event, Event::Down(_)));
        bench.signal(Signal::CONT);
        can.event(|event| *event == Event::Up);
        can.send(&numbered(0..1)[0]).unwrap();
        bench.expect_on_bus(&numbered(0..1));
        bench.put_on_bus(&numbered(1..2));
        assert_eq!(can.recv_timeout(TIMEOUT), Ok(Some(numbered(1..2)[0])));
    });
}
