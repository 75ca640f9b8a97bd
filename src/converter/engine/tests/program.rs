//! A program's threads that call `send`, and converters whose bus takes time.

use super::line::Bus;
use super::*;
use crate::converter::Error;
use crate::converter::engine::Place;

/// A thread that sends its frames one after the other.
#[derive(Default)]
pub struct Sender {
    pub frames: VecDeque<Frame>,
    waiting: Option<(Place, Frame)>,
    pub accepted: Vec<Frame>,
    /// When each of those calls returned.
    pub returned_at: Vec<Instant>,
    pub errors: Vec<Error>,
}

impl Sender {
    pub fn new(frames: impl IntoIterator<Item = Frame>) -> Self {
        Self { frames: frames.into_iter().collect(), ..Self::default() }
    }

    pub fn is_done(&self) -> bool {
        self.waiting.is_none() && self.frames.is_empty()
    }

    /// Goes on until a call has to wait. One that waits looks again only if it `has_news`.
    pub fn step(&mut self, engine: &mut Engine, now: Instant, mut has_news: bool) {
        loop {
            let (frame, result) = if let Some((place, frame)) = self.waiting {
                let is_woken = std::mem::take(&mut has_news);
                let Some(result) = is_woken.then(|| engine.poll_send(now, place)).flatten() else {
                    return;
                };
                (frame, result.map(|()| None))
            } else {
                let Some(frame) = self.frames.pop_front() else { return };
                has_news = true;
                (frame, engine.send(now, &frame))
            };
            self.waiting = None;
            match result {
                Ok(Some(place)) => self.waiting = Some((place, frame)),
                Ok(None) => {
                    self.accepted.push(frame);
                    self.returned_at.push(now);
                }
                Err(cause) => self.errors.push(cause),
            }
        }
    }
}

/// Runs the threads for at most `limit`, and says whether `done` came true.
pub fn run_threads<D: End, const N: usize>(
    line: &mut Line<Host, D>,
    threads: &mut [Sender; N],
    limit: Duration,
    mut done: impl FnMut(&mut Line<Host, D>, &mut [Sender; N]) -> bool,
) -> bool {
    line.run_until(limit, |line| {
        let (now, is_done) = (line.now(), done(line, threads));
        let has_news = std::mem::take(&mut line.host.has_news_for_callers);
        for thread in threads.iter_mut() {
            thread.step(&mut line.host.engine, now, has_news);
        }
        is_done
    })
}

/// Sends the frames from one thread, and returns when its last call has.
pub fn send_all<D: End>(
    line: &mut Line<Host, D>,
    frames: impl IntoIterator<Item = Frame>,
) -> Sender {
    let mut threads = [Sender::new(frames)];
    assert!(run_threads(line, &mut threads, MINUTE, |_, [thread]| thread.is_done()));
    let [thread] = threads;
    thread
}

/// Frames of 8 bytes that all differ.
pub fn bulk(frames: u64) -> impl Iterator<Item = Frame> {
    (0..frames).map(|n| Frame::standard(0x601, &(n * 0x0101_0101_0101).to_be_bytes()).unwrap())
}

/// A device model, whatever its link.
pub trait OnBus: End {
    fn bus(&mut self) -> &mut Bus;
    fn set_error_state(&mut self, state: crate::ErrorState);
}

impl OnBus for Device {
    fn bus(&mut self) -> &mut Bus {
        &mut self.bus
    }

    fn set_error_state(&mut self, state: crate::ErrorState) {
        self.model.set_error_state(state);
    }
}

impl OnBus for Module {
    fn bus(&mut self) -> &mut Bus {
        &mut self.bus
    }

    fn set_error_state(&mut self, state: crate::ErrorState) {
        self.model.set_error_state(state);
    }
}

/// An open link to a serial model that has room for `buffer` frames behind the one on the bus.
pub fn paced(model: &str, baud: u32, rate: &str, buffer: usize, keys: &str) -> Line<Host, Device> {
    let text = format!("model = '{model}'\nuart = '{baud}'\nbitrate = '{rate}'");
    let mut device = Device::new(settings(&text));
    device.pace_bus(buffer);
    let mut line =
        Line::new(1, Host::new(&format!("{model}@pty,baud={baud},{keys}"), false), device);
    open(&mut line).unwrap();
    line
}

/// An open link to an I-7540D's data port alone, so that only the key `pace` gives its rate.
pub fn paced_module(rate: &str, keys: &str) -> Line<Host, Module> {
    let settings = toml::from_str(&format!("model = 'I-7540D'\nbitrate = '{rate}'")).unwrap();
    let mut module = Module::new(settings, EthernetPort::Data);
    module.pace_bus(256);
    let host = Host::new(&format!("I-7540D@localhost,{keys}"), false);
    let mut line = Line::new(1, host, module).with_wiring(Wiring::Tcp);
    open(&mut line).unwrap();
    line.host.log.clear();
    line
}

/// What a `flush` returns.
pub fn flush<D: End>(line: &mut Line<Host, D>) -> Result<()> {
    let outcome = run(line, Task::Flush);
    line.host.engine.take_send_failure().and(outcome.map(drop))
}
