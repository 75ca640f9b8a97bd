//! What the tools that open a converter share.

pub mod tally;
pub mod trouble;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use icpdas_can::converter::{self, Connection, Converter, ErrorKind};
use icpdas_can::{Feature, Status};
use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::common::{Fallible, Outcome, interrupt::Interrupt, note, usage};

pub const GLANCE: Duration = crate::common::interrupt::GLANCE;

// A tool's arguments, with the converter in front. A doc comment here would replace its help.
#[derive(clap::Args)]
pub struct On<Args: clap::Args> {
    #[arg(value_name = "CONN", help = CONN, long_help = explain_conn())]
    connection: Connection,
    #[command(flatten)]
    args: Args,
}

const CONN: &str = "The converter, as MODEL@ADDRESS[,key=value…]";

fn explain_conn() -> String {
    let keys = Connection::keys().map(|(sample, meaning)| format!("\n  {sample:<18} {meaning}"));
    format!(
        "{CONN}\n\nThe address is a serial port or HOST:PORT, and for an I-7540D also HOST. The \
         keys are:{}",
        keys.collect::<Vec<_>>().concat()
    )
}

impl<Args: clap::Args> On<Args> {
    pub fn run(self, tool: fn(Connection, &Args) -> Outcome) -> Outcome {
        RECONNECTS.store(self.connection.reconnect(), Ordering::Relaxed);
        run(|| tool(self.connection, &self.args))
    }
}

/// Runs a tool with the library's log on stderr. What the library refuses unsent is bad usage.
pub fn run(tool: impl FnOnce() -> Outcome) -> Outcome {
    if log::set_logger(&Stderr).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
    Interrupt::end_at_once()?;
    tool().map_err(|error| match error.downcast_ref().map(converter::Error::kind) {
        Some(ErrorKind::InvalidInput | ErrorKind::Unsupported) => usage(error).into(),
        _ => error,
    })
}

/// If not, a lost link is the tool's error, and needs no warning before that.
static RECONNECTS: AtomicBool = AtomicBool::new(false);

struct Stderr;

impl Log for Stderr {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &Record<'_>) {
        let text = record.args().to_string();
        if RECONNECTS.load(Ordering::Relaxed) || !text.starts_with("the link is down") {
            note!("{}{text}", if record.level() <= Level::Warn { "warning: " } else { "" });
        }
    }

    fn flush(&self) {}
}

pub fn is_ethernet(connection: &Connection) -> bool {
    connection.model().supports(Feature::ConfigPort)
}

/// Opens a converter to write to it. It takes no frames, so a Modbus FIFO keeps them.
pub fn open_to_write(connection: Connection) -> Fallible<Converter> {
    if connection.read_only() {
        return Err(usage("this has to write to the converter, which read-only=on forbids").into());
    }
    Ok(Converter::open(connection.with_receive(false))?)
}

/// Opens a converter for its status and settings. An I-7540D's data port stays closed.
pub fn open_to_ask(mut connection: Connection) -> Fallible<Converter> {
    if is_ethernet(&connection) && !connection.read_only() {
        connection = connection.with_config_only(true)?;
    }
    open_to_write(connection)
}

/// Refuses the keys with which a tool would wait for frames for ever.
pub fn check_receives(connection: &Connection) -> Result<(), clap::Error> {
    match (connection.receive(), connection.config_only()) {
        (true, false) => Ok(()),
        (false, _) => Err(usage("no frame can be received with receive=off")),
        (_, true) => Err(usage("no frame can be received with config-only=on")),
    }
}

/// The status that opening has read, or else a fresh one.
pub fn status(can: &Converter) -> converter::Result<Status> {
    can.last_status().map_or_else(|| can.status(), Ok)
}

/// Whether a frame has failed for an outage that the link will try to end.
pub fn is_outage(can: &Converter, cause: &converter::Error) -> bool {
    cause.kind() == ErrorKind::Disconnected && can.connection().reconnect()
}

pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=3600.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected 0.1 to 3600 seconds")
}
