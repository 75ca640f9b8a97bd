//! What the tools that open a converter share.

pub mod delay;
mod logger;
pub mod tally;
pub mod trouble;

use std::time::Duration;

use icpdas_can::converter::{self, Connection, Converter, ErrorKind};
use icpdas_can::{Bitrate, CanPort, Feature, Model, Status};

use crate::process::{Fallible, Outcome, interrupt::Interrupt, usage};

// A tool's arguments, with the converter in front. A doc comment here would replace its help.
#[derive(clap::Args)]
pub struct On<Args: clap::Args> {
    #[arg(value_name = "CONN", help = CONN, long_help = explain_conn())]
    connection: Connection,
    #[command(flatten)]
    traced: Traced<Args>,
}

// A tool's arguments, and the flag for the library's trace.
#[derive(clap::Args)]
pub struct Traced<Args: clap::Args> {
    #[command(flatten)]
    args: Args,
    /// Print each read and write, and each decision of the link, on stderr
    #[arg(long, global = true)]
    trace: bool,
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
        if self.connection.wait() {
            Interrupt::end_at_once()?;
        }
        self.traced.run(|args| tool(self.connection, args))
    }
}

impl<Args: clap::Args> Traced<Args> {
    /// Runs a tool with the library's log on stderr. Invalid or unsupported input is bad usage.
    pub fn run(&self, tool: impl FnOnce(&Args) -> Outcome) -> Outcome {
        logger::install(self.trace);
        // That gives Ctrl-C one exit status for every tool.
        if cfg!(windows) {
            Interrupt::end_at_once()?;
        }
        tool(&self.args).map_err(|error| match error.downcast_ref().map(converter::Error::kind) {
            Some(ErrorKind::InvalidInput | ErrorKind::Unsupported) => usage(error).into(),
            _ => error,
        })
    }
}

pub fn is_ethernet(connection: &Connection) -> bool {
    connection.model().supports(Feature::ConfigPort)
}

/// The CAN port of the handle that `open` gives.
pub fn own_port(connection: &Connection) -> CanPort {
    connection.can_port().or(connection.can_ports().first().copied()).unwrap_or(CanPort::Can1)
}

/// Whether a tool that can use both CAN ports is to do so, since both are on and the connection names none.
pub fn uses_both_ports(connection: &Connection) -> bool {
    connection.can_ports().len() > 1 && connection.can_port().is_none()
}

/// Has the handle receive from both CAN ports, unless the connection names one and lacks `both-ports=on`.
pub fn hearing_both(connection: Connection) -> Connection {
    let asks_for_both = connection.both_ports() && connection.can_ports().len() > 1;
    let hears_both = asks_for_both || uses_both_ports(&connection);
    connection.with_both_ports(hears_both)
}

/// The rate that the connection sets on `port`.
pub fn named_bitrate(connection: &Connection, port: CanPort) -> Option<Bitrate> {
    if port == CanPort::Can1 { connection.bitrate() } else { connection.bitrate2() }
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
    check_has_commands(&connection)?;
    if is_ethernet(&connection) && !connection.read_only() {
        connection = connection.with_config_only(true)?;
    }
    open_to_write(connection)
}

pub fn check_has_commands(connection: &Connection) -> Result<(), clap::Error> {
    match connection.model() {
        model @ Model::Ecan200Fd => {
            Err(usage(format!("the {model} has no known command for its status or its settings")))
        }
        _ => Ok(()),
    }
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
