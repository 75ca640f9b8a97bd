//! Finds out how a converter at a known address is set up.

mod clues;

use std::string::String;
use std::time::{Duration, Instant};
use std::vec::Vec;
use std::{fmt, format, io, vec};

use super::blocking::BlockingPort;
use super::connection::Address;
use super::engine::Dial;
use super::engine::trace::{Direction, Form, Transfer};
use super::event::Many;
use super::{Connection, Converter, ErrorKind, Result};
use crate::ascii::config::{CONFIG_PORT, DATA_PORT, Reply, Request};
use crate::modbus::UnitId;
use crate::{DataBits, Feature, Model, UartSettings};
use clues::{Clue, Probe};

/// The speeds of the models, with the likeliest first.
const BAUDS: [u32; 15] = [
    115_200, 921_600, 9600, 19_200, 38_400, 57_600, 230_400, 460_800, 4800, 2400, 1200, 600, 300,
    150, 110,
];
/// Slower speeds take long to try, so they come after the search for a Modbus unit.
const SLOWEST_COMMON: u32 = 2400;
/// Assumed: the longest that an idle converter takes to answer, through a USB adapter.
const REPLY_TIME: Duration = Duration::from_millis(120);
/// The part of that for which the next unit's request is held back.
const UNIT_TIME: Duration = Duration::from_millis(6);
/// Assumed: the longest that a USB adapter holds bytes back.
const LATENCY: Duration = Duration::from_millis(20);
/// The most bytes that are kept from one step.
const HEARD_BYTES: usize = 4096;
const LOG_TARGET: &str = "icpdas_can::converter";

/// A search for the baud rate, the checksum setting and the protocol of a converter.
///
/// It listens first. That finds a converter in normal mode whose bus has traffic. It writes only if
/// [allowed](Self::with_active), because a converter in pair mode would put the probes on its bus.
///
/// ```
/// use icpdas_can::converter::{Converter, Scan};
/// use icpdas_can::{Model, emulator::Emulator};
///
/// let emulator = Emulator::start(Model::I7540D)?;
/// let port = emulator.connection().config_port();
/// let found = Scan::new(emulator.address())?.with_config_port(port).with_active(true).run()?;
/// assert_eq!(found.models, [Model::I7540D]);
/// assert!(Converter::open(&found.connection)?.is_up());
/// # Ok::<(), icpdas_can::converter::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scan {
    address: Address,
    is_active: bool,
    uart: UartSettings,
    config_port: u16,
    listen_time: Duration,
}

/// What a [`Scan`] has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found {
    /// A connection that works, with the first of the `models`.
    pub connection: Connection,
    /// Every model that fits what was seen, since the wire does not tell them all apart. Frames
    /// pass with any of them, but their commands and status flags differ.
    pub models: Vec<Model>,
}

/// How far a [`Scan`] has come. It shows as what the scan is about to try.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// How many steps are done.
    pub done: usize,
    /// How many there are if nothing is found.
    pub total: usize,
    step: Step,
}

#[derive(Clone, Copy, Debug)]
struct Step {
    uart: UartSettings,
    /// The request to send. Without one, the step only listens.
    probe: Option<Probe>,
    time: Duration,
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.step.probe {
            Some(probe) => write!(f, "asking for {probe} at {}", self.step.uart),
            None => write!(f, "listening at {}", self.step.uart),
        }
    }
}

impl Scan {
    /// Makes a scan of a serial port, of `HOST:PORT`, or of port 10003 of `HOST`.
    ///
    /// # Errors
    ///
    /// Fails if `address` is neither a serial port nor a network address.
    pub fn new(address: &str) -> Result<Self> {
        Ok(Self {
            address: Address::guess(address)?,
            is_active: false,
            uart: Model::I7530.factory_uart(),
            config_port: CONFIG_PORT,
            listen_time: Duration::from_secs(1),
        })
    }

    /// Says whether the scan may ask for the status. Only that finds a converter on a quiet bus or
    /// a Modbus slave. Never allow it where a converter may be in pair mode.
    #[must_use]
    pub fn with_active(self, is_active: bool) -> Self {
        Self { is_active, ..self }
    }

    /// Names the speed to try first, and the framing for all speeds, in place of 115200 8N1.
    /// Modbus units other than 1 are looked for only at this speed and at 9600 baud.
    #[must_use]
    pub fn with_uart(self, uart: UartSettings) -> Self {
        Self { uart, ..self }
    }

    /// Names the port at which an I-7540D would take commands, in place of 10000.
    #[must_use]
    pub fn with_config_port(self, config_port: u16) -> Self {
        Self { config_port, ..self }
    }

    /// Sets how long to listen at each speed, in place of one second. A bus with rare frames needs
    /// longer.
    #[must_use]
    pub fn with_listen_time(self, listen_time: Duration) -> Self {
        Self { listen_time, ..self }
    }

    /// Runs the scan, and blocks until it has ended. If nothing is found, an active one takes about
    /// 45 seconds.
    ///
    /// # Errors
    ///
    /// Fails if the port does not open, or no converter was found.
    pub fn run(&self) -> Result<Found> {
        self.run_with_progress(|_| {})
    }

    /// Runs the scan as [`run`](Self::run) does, and calls `report` before each step.
    ///
    /// # Errors
    ///
    /// Fails if the port does not open, or no converter was found.
    pub fn run_with_progress(&self, mut report: impl FnMut(&Progress)) -> Result<Found> {
        let (address, timeout) = (self.address.clone(), Duration::from_secs(3));
        let port =
            BlockingPort::open(&Dial { address, uart: self.uart, timeout, modem_lines: true })?;
        let (steps, mut uart) = (self.steps(), self.uart);
        let (mut heard, mut total_heard) = (Vec::new(), 0);
        let mut seen: Option<(UartSettings, Clue)> = None;
        let lost = |cause| {
            let text = format!("lost the connection to {}: {cause}", self.address);
            ErrorKind::Disconnected.because(text)
        };
        for (done, &step) in steps.iter().enumerate() {
            let is_pointless = match (step.probe, seen) {
                // Traffic makes bytes at any speed, if only wrong ones.
                (None, None) => done > 0 && total_heard == 0,
                (None, Some(_)) => true,
                (Some(probe), Some((uart, clue))) => {
                    step.uart != uart || !clue.is_refined_by(probe)
                }
                (Some(_), None) => false,
            };
            if is_pointless {
                continue;
            }
            let progress = Progress { done, total: steps.len(), step };
            log::trace!(target: LOG_TARGET, "{progress}");
            report(&progress);
            // A port that lacks a speed is not at that speed.
            if step.uart != uart && port.set_uart(step.uart).is_err() {
                continue;
            }
            if done == 0 || step.uart != uart {
                skip_old_bytes(&port).map_err(lost)?;
            }
            // A late reply of a Modbus slave names its unit, so it still counts.
            if step.uart != uart
                || step.time >= REPLY_TIME && !matches!(step.probe, Some(Probe::Unit(_)))
            {
                heard.clear();
            }
            uart = step.uart;
            let clue = take_step(&port, &self.address, step, &mut heard, &mut total_heard)
                .map_err(lost)?;
            match clue {
                Some(clue) if clue.is_answer() => {
                    return self.conclude(uart, clue.with(seen.map(|seen| seen.1)));
                }
                Some(clue) => seen = Some((uart, clue)),
                None => {}
            }
        }
        drop(port);
        match (seen, self.ask_config_port()) {
            (_, Some(found)) => Ok(found),
            (Some((uart, clue)), None) => self.conclude(uart, clue),
            (None, None) => Err(self.nothing_found(total_heard)),
        }
    }

    fn steps(&self) -> Vec<Step> {
        let framing = |uart: UartSettings| {
            let uart = uart.with_data_bits(self.uart.data_bits()).with_parity(self.uart.parity());
            uart.with_stop_bits(self.uart.stop_bits())
        };
        let mut uarts = vec![self.uart];
        if self.address.tcp_port().is_none() {
            let others = BAUDS.into_iter().filter_map(UartSettings::new).map(framing);
            uarts.extend(others.filter(|uart| *uart != self.uart));
        }
        let listen = |&uart: &UartSettings| Step { uart, probe: None, time: self.listen_time };
        let mut steps: Vec<Step> = uarts.iter().map(listen).collect();
        if !self.is_active {
            return steps;
        }
        let ask = |uart: UartSettings, probe: Probe, wait: Duration| {
            let wire_time =
                Duration::from_micros(uart.character_micros().into()) * probe.characters();
            Step { uart, probe: Some(probe), time: wait + wire_time }
        };
        let basics = |uart: UartSettings, wait: Duration| {
            let probes = [
                Probe::Status { checksum: false },
                Probe::Status { checksum: true },
                Probe::Unit(UnitId::FACTORY),
            ];
            probes.map(|probe| ask(uart, probe, wait))
        };
        let is_common = |uart: &&UartSettings| **uart == self.uart || uart.baud() >= SLOWEST_COMMON;
        let common_round = |wait: Duration| {
            let config_port =
                self.address.tcp_port().map(|_| ask(self.uart, Probe::ConfigPort, wait));
            uarts
                .iter()
                .filter(is_common)
                .flat_map(move |&uart| basics(uart, wait))
                .chain(config_port)
        };
        steps.extend(common_round(REPLY_TIME));
        for &uart in uarts.iter().filter(|uart| **uart == self.uart || uart.baud() == 9600) {
            let units = (2..=u8::MAX).filter_map(UnitId::new);
            steps.extend(units.map(|unit| ask(uart, Probe::Unit(unit), UNIT_TIME)));
            steps.push(ask(uart, Probe::Unit(UnitId::FACTORY), REPLY_TIME));
        }
        // Noise or a busy computer can spoil one probe.
        steps.extend(common_round(3 * REPLY_TIME));
        let slow = uarts.iter().filter(|uart| !is_common(uart));
        steps.extend(slow.flat_map(|&uart| basics(uart, REPLY_TIME)));
        steps.retain(|step| {
            step.uart.data_bits() == DataBits::Eight || !matches!(step.probe, Some(Probe::Unit(_)))
        });
        steps
    }

    /// An I-7540D answers nothing on its data port, so it takes its other port to be sure of one.
    fn ask_config_port(&self) -> Option<Found> {
        self.address.tcp_port().filter(|_| self.is_active)?;
        let connection = self.connection(Model::I7540D).ok()?;
        let asking = connection.clone().with_timeout(Duration::from_secs(1)).ok()?;
        let module = Converter::open(asking.with_config_only(true).ok()?).ok()?;
        let Ok(Reply::Can(can)) = module.read_setting(&Request::ReadCan) else { return None };
        Some(Found {
            connection: connection.with_timestamps(can.timestamps()),
            models: vec![Model::I7540D],
        })
    }

    fn connection(&self, model: Model) -> Result<Connection> {
        let connection = Connection::new(model, &format!("{}", self.address))?;
        if model.supports(Feature::ConfigPort) {
            return connection.with_config_port(self.config_port);
        }
        Ok(connection)
    }

    /// A model fits if it can be set up as the clue says.
    fn conclude(&self, uart: UartSettings, clue: Clue) -> Result<Found> {
        if clue == Clue::ConfigPort {
            let advice = format!("scan its data port, which is {DATA_PORT} at the factory");
            let text = format!("{} is an I-7540D's configuration port; {advice}", self.address);
            return Err(ErrorKind::WrongPort.because(text));
        }
        let mut connections: Vec<Connection> =
            (Model::ALL.iter().filter(|model| clue.fits(**model)))
                .filter_map(|&model| {
                    let connection = clue.apply(self.connection(model).ok()?).ok()?;
                    if model.supports(Feature::ConfigPort) {
                        // An I-7540D would take the name of a serial port for that of a host.
                        self.address.tcp_port().map(|_| connection)
                    } else {
                        connection.with_uart(uart).ok()
                    }
                })
                .collect();
        // The I-7540D comes first if the port is its usual one, or if a status request was ignored.
        if self.address.tcp_port() == Some(DATA_PORT) || self.is_active && !clue.is_answer() {
            connections.sort_by_key(|connection| !connection.model().supports(Feature::ConfigPort));
        }
        let models = connections.iter().map(Connection::model).collect();
        let connection = connections.into_iter().next().ok_or_else(|| {
            ErrorKind::Unsupported.because(format!("{}: no model runs so at {uart}", self.address))
        })?;
        Ok(Found { connection, models })
    }

    fn nothing_found(&self, heard: usize) -> super::Error {
        let (kind, what): (_, String) = match heard as u64 {
            0 => (ErrorKind::NoAnswer, "nothing came".into()),
            bytes => {
                (ErrorKind::WrongBaudRate, format!("{} came, but no line", Many(bytes, "byte")))
            }
        };
        let advice = match (self.is_active, heard) {
            (false, 0) => {
                "a Modbus slave and a converter on a quiet bus are found only by an active scan"
            }
            (true, 0) => "check the converter's power, the cable, the framing and the mode",
            _ => "the converter may be in pair mode, or use another framing",
        };
        let limit = "No scan finds an I-7565-H1, I-7565-H2 or ECAN-200-FD";
        kind.because(format!("found no converter at {}: {what}; {advice}. {limit}", self.address))
    }
}

/// Bytes that a serial port or its adapter already holds say nothing about the present speed.
fn skip_old_bytes(port: &BlockingPort) -> io::Result<()> {
    let BlockingPort::Serial(port) = port else { return Ok(()) };
    let end = Instant::now() + LATENCY;
    // Reading makes room for what is queued behind the port's own buffer.
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        match port.read(&mut [0; HEARD_BYTES], Some(left)) {
            Err(cause) if cause.kind() != io::ErrorKind::Interrupted => return Err(cause),
            _ => {}
        }
    }
    port.discard_input();
    Ok(())
}

/// Adds what comes during the step to `heard`, and stops early once that settles the matter.
fn take_step(
    port: &BlockingPort,
    address: &Address,
    step: Step,
    heard: &mut Vec<u8>,
    total: &mut usize,
) -> io::Result<Option<Clue>> {
    let start = Instant::now();
    let left = || Some(step.time.saturating_sub(start.elapsed())).filter(|left| !left.is_zero());
    let form = if matches!(step.probe, Some(Probe::Unit(_))) { Form::Hex } else { Form::Text };
    let trace = |direction, bytes: &[u8]| {
        log::trace!(target: LOG_TARGET, "{}", Transfer { address, direction, bytes, form });
    };
    if let Some(probe) = step.probe.map(Probe::bytes) {
        trace(Direction::Write, &probe);
        port.write_all(&probe, || start.elapsed() < step.time + REPLY_TIME)?;
    }
    let mut block = [0; 512];
    while let Some(left) = left() {
        let len = match port.read(&mut block, Some(left)) {
            Ok(0) => return Err(io::Error::other("closed by the other end")),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
            read => read?,
        };
        *total += len;
        let bytes = block.get(..len).unwrap_or_default();
        trace(Direction::Read, bytes);
        heard.extend(bytes);
        heard.drain(..heard.len().saturating_sub(HEARD_BYTES));
        let clue = Clue::find(heard, step.probe);
        if clue.is_some_and(|clue| clue.is_answer() || step.probe.is_none() && heard.len() > 100) {
            return Ok(clue);
        }
        // So many bytes without one good line mean that the speed is wrong.
        if step.probe.is_none() && heard.len() > 500 {
            break;
        }
    }
    Ok(Clue::find(heard, step.probe))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_address_with_a_tcp_port_can_be_an_i7540d() {
        let clue = Clue::Lines { checksum: false, timestamps: false, bitrate_code: None };
        for (address, can_be) in [("COM256", false), ("CNCA0", false), ("localhost:1", true)] {
            let scan = Scan::new(address).unwrap();
            let found = scan.conclude(scan.uart, clue).unwrap();
            assert_eq!(found.models.contains(&Model::I7540D), can_be, "{address}");
        }
    }
}
