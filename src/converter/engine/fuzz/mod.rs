//! The engine for the fuzz target `engine`, which cannot reach it from outside.
//!
//! Two bytes choose the converter and the keys. Each further byte is a call or a kind of trouble.
//! Whatever they are, no timer spins, every call ends, no frame is repeated or reordered, each one
//! that is lost is counted, and traffic flows again once the trouble has stopped.
#![allow(clippy::indexing_slicing, clippy::panic, clippy::unwrap_used, reason = "it is test code")]

mod device;
mod world;

use std::format;
use std::string::String;
use std::time::Duration;
use std::vec::Vec;

use super::wires::PortRole;
use super::{Engine, InboxId, JobId, Place, Task};
use crate::CanPort::Can1;
use crate::ascii::CanSettings;
use crate::converter::{Change, Counts, Event};
use crate::{Bitrate, ErrorState, Frame, Instant, Model};
use device::Device;
use world::{Path, World};

/// More would only make a run slow.
const STEPS: usize = 32;
const TIMEOUT: Duration = Duration::from_millis(200);
/// Longer than any call may take once the trouble has stopped.
const PATIENCE: Duration = Duration::from_secs(30);
const KEYS: [&str; 6] =
    ["reconnect=on", "wait=on", "restart=50ms", "bitrate=50k", "pace=off", "receive=off"];

struct Run {
    engine: Engine,
    inbox: InboxId,
    world: World,
    now: Instant,
    /// Each frame's ID is the next number.
    frames: u16,
    accepted: Vec<Frame>,
    received: Vec<Frame>,
    sends: Vec<(Place, Frame)>,
    jobs: Vec<JobId>,
    /// Whether the engine has read forged bytes, which can make it believe anything.
    is_deceived: bool,
    /// Whether a power cut may have lost frames without evidence.
    has_lost_power: bool,
}

/// Runs the engine as `input` says, and panics if it breaks a promise.
pub fn fuzz(input: &[u8]) {
    let [converter, keys, actions @ ..] = input else { return };
    let (Some(mut run), mut actions) = (Run::new(*converter, *keys), actions) else { return };
    for _ in 0..STEPS {
        let Some((&action, rest)) = actions.split_first() else { break };
        actions = rest;
        run.act(action, &mut actions);
        run.settle();
    }
    run.check_recovery();
    run.check_accounts();
}

/// Panics unless each frame has `arrived` at most once, in the order in which they were `sent`.
fn assert_in_order(sent: &[Frame], arrived: &[Frame]) {
    let mut unseen = sent.iter();
    assert!(arrived.iter().all(|frame| unseen.any(|sent| sent == frame)), "{sent:?} {arrived:?}");
}

impl Run {
    /// Some keys do not go with some converters.
    fn new(choice: u8, keys: u8) -> Option<Self> {
        let (device, address) = Device::choose(choice);
        let keys = KEYS.iter().enumerate().filter(|(bit, _)| keys >> bit & 1 == 1);
        let keys: String = keys.flat_map(|(_, key)| [",", key]).collect();
        let connection = format!("{address},timeout={TIMEOUT:?}{keys}").parse().ok()?;
        let mut engine = Engine::new(connection, false, Instant::ZERO).ok()?;
        let (accepted, received, sends, jobs) = Default::default();
        Some(Self {
            inbox: engine.subscribe_first(),
            engine,
            world: World::new(device),
            now: Instant::ZERO,
            frames: 0,
            accepted,
            received,
            sends,
            jobs,
            is_deceived: false,
            has_lost_power: false,
        })
    }

    /// The high bits of `action` say what to do, and the low three how.
    fn act(&mut self, action: u8, input: &mut &[u8]) {
        let (now, how) = (self.now, usize::from(action % 8));
        let port = PortRole::BOTH[how % 2];
        // A program has no handle before the link has opened.
        let has_handle = self.engine.poll_opened() == Some(Ok(()));
        match action / 8 % 16 {
            0..=3 => {
                _ = self.run_until(Duration::from_micros(400 * 3u64.pow(how as u32)), |_| false);
            }
            4 | 5 if has_handle => (0..=how).for_each(|_| self.try_send()),
            6 if has_handle => (0..=how).for_each(|_| self.send()),
            7 | 8 if has_handle => self.submit(how),
            9 if how < self.sends.len() => {
                self.engine.withdraw_on(now, Can1, self.sends.remove(how).0);
            }
            9 if how < self.jobs.len() => self.engine.abandon(now, self.jobs.remove(how)),
            10 | 11 => {
                let paths = [Path::Deaf, Path::Mute, Path::Late, Path::Blocked, Path::Refused];
                self.world.path = paths.get(how).copied().unwrap_or(Path::Clear);
            }
            12 => (0..=how).for_each(|_| self.offer()),
            13 => match how {
                0 | 1 => self.world.hang_up(&mut self.engine, now, port),
                2 => {
                    self.world.power_cycle(&mut self.engine, now);
                    self.has_lost_power = true;
                }
                3 | 4 => self.world.device.set_error_state(ErrorState::BusOff),
                _ => self.world.device.set_error_state(ErrorState::Active),
            },
            14 => {
                let bytes;
                (bytes, *input) = input.split_at(input.len().min(1 + 5 * (how / 2)));
                self.world.forge(port, bytes);
                self.is_deceived = true;
            }
            15 if has_handle && how == 0 => {
                self.jobs.extend(self.engine.submit_on(now, Can1, Task::Close));
            }
            _ => {}
        }
    }

    fn next_frame(&mut self) -> Frame {
        self.frames += 1;
        Frame::standard(self.frames, &[0xA5; 8][..usize::from(self.frames % 9)]).unwrap()
    }

    fn offer(&mut self) {
        let frame = self.next_frame();
        self.world.offer(self.now, frame);
    }

    fn try_send(&mut self) {
        let frame = self.next_frame();
        if self.engine.try_send_on(self.now, Can1, &frame) == Some(Ok(())) {
            self.accepted.push(frame);
        }
    }

    fn send(&mut self) {
        let frame = self.next_frame();
        match self.engine.send_on(self.now, Can1, &frame.into()) {
            Ok(Some(place)) => self.sends.push((place, frame)),
            Ok(None) => self.accepted.push(frame),
            Err(_) => {}
        }
    }

    fn submit(&mut self, how: usize) {
        let changes = [
            Change::Reboot,
            Change::Clear,
            Change::RestartCan,
            Change::SaveBitrate(Bitrate::K20.into()),
            Change::SetCan(CanSettings::new(Model::I7530).with_bitrate(Bitrate::K250)),
        ];
        let other = if how % 2 == 0 { Task::Status } else { Task::Flush };
        let task = changes.get(how).copied().map_or(other, Task::Change);
        self.jobs.extend(self.engine.submit_on(self.now, Can1, task));
    }

    /// Does all that is due now. As with a front, only news or a deadline wakes anybody.
    fn settle(&mut self) {
        for _ in 0..1000 {
            let is_due = self.engine.told_deadline().is_some_and(|at| at <= self.now);
            if is_due {
                self.engine.handle_timeout(self.now);
            }
            let is_busy = self.world.serve(&mut self.engine, self.now);
            let news = self.engine.take_news();
            if news.for_callers {
                self.wake_callers();
            }
            while let Some(Ok(event)) = self.engine.poll_event(self.inbox) {
                self.received.extend(Event::frame(&event));
            }
            for (_, note) in self.engine.reports().take_notes() {
                if cfg!(test) {
                    std::println!("{:?} {note}", self.now);
                }
            }
            if !(is_due || is_busy || news.for_callers || news.for_driver) {
                return;
            }
        }
        panic!("the engine spins at {:?}: {:?}", self.now, self.engine.timers());
    }

    fn wake_callers(&mut self) {
        self.jobs.retain(|&job| self.engine.poll_outcome(job).is_none());
        self.sends.retain(|&(place, frame)| {
            let result = self.engine.poll_send_on(self.now, Can1, place);
            self.accepted.extend((result == Some(Ok(()))).then_some(frame));
            result.is_none()
        });
    }

    fn run_until(&mut self, limit: Duration, is_done: impl Fn(&Self) -> bool) -> bool {
        let end = self.now + limit;
        loop {
            self.settle();
            if is_done(self) || self.now == end {
                return is_done(self);
            }
            let deadlines = [self.engine.told_deadline(), self.world.device.deadline()];
            self.now = deadlines.into_iter().flatten().fold(end, Instant::min).max(self.now);
        }
    }

    fn finish_calls(&mut self) {
        let have_ended = self.run_until(PATIENCE, |run| {
            run.sends.is_empty() && run.jobs.is_empty() && run.engine.poll_opened().is_some()
        });
        assert!(have_ended, "a call does not end: {:?} {:?}", self.sends, self.jobs);
    }

    /// Trouble that has stopped may cost the link once more, so the frames get three tries.
    fn check_recovery(&mut self) {
        self.world.path = Path::Clear;
        self.world.device.set_error_state(ErrorState::Active);
        self.finish_calls();
        let flows = (0..3).any(|_| {
            let is_up = self.run_until(PATIENCE, |run| run.engine.is_up() || run.engine.is_over());
            assert!(is_up, "the link does not come back");
            self.engine.is_over() || self.carries_frames()
        });
        assert!(flows, "no frame gets through");
    }

    fn carries_frames(&mut self) -> bool {
        let first = u32::from(self.frames) + 1;
        let is_new = |frames: &[Frame]| frames.last().is_some_and(|it| it.raw_id() >= first);
        self.send();
        self.offer();
        self.run_until(Duration::from_secs(4), |run| {
            is_new(&run.world.on_bus)
                && (is_new(&run.received) || !run.engine.connection().receive())
        })
    }

    fn check_accounts(mut self) {
        self.jobs.extend(self.engine.submit_on(self.now, Can1, Task::Close));
        self.finish_calls();
        assert!(self.engine.is_over());
        let Counts { sent, unsent, unconfirmed, refused, .. } = self.engine.counts(self.inbox);
        assert_eq!(sent + unsent, self.accepted.len() as u64);
        if self.is_deceived {
            return;
        }
        self.accepted.sort_by_key(Frame::raw_id);
        assert_in_order(&self.accepted, &self.world.on_bus);
        assert_in_order(&self.world.taken, &self.received);
        // Only Modbus leaves evidence of a frame whose bytes are all lost.
        let excused = match self.world.device {
            _ if self.engine.connection().modbus().is_some() => 0,
            Device::Usb(_) | Device::Fd(_) => self.world.lost.len(),
            _ => self.world.lost.split(|&byte| byte == b'\r').count() - 1,
        };
        let missing =
            (self.accepted.len() - self.world.on_bus.len()).saturating_sub(excused) as u64;
        assert!(
            self.has_lost_power || missing <= unsent + unconfirmed + refused,
            "{missing} frames are missing: {:?}",
            self.engine.counts(self.inbox)
        );
    }
}

/// `INPUT=FILE cargo test --all-features --lib fuzz` shows the log of a run that has failed.
#[test]
fn the_fuzzer_s_seeds_pass() {
    let seeds = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds/engine"));
    let files = std::env::var_os("INPUT").map_or_else(
        || seeds.unwrap().map(|entry| entry.unwrap().path()).collect(),
        |file| Vec::from([file.into()]),
    );
    assert!(!files.is_empty());
    for file in files {
        fuzz(&std::fs::read(file).unwrap());
    }
}
