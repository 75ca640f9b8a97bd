//! A live table of the IDs on the bus.

mod load;
mod page;
mod screen;
mod table;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use icpdas_can::CanPort;
use icpdas_can::converter::{self, Connection, Converter, Event};

use crate::conn;
use crate::conn::tally::{Deadline, Tally};
use crate::flags::accept::AcceptFlags;
use crate::process::interrupt::{GLANCE, Interrupt};
use crate::process::{Fallible, Outcome};
use load::Load;
use screen::Screen;
use table::Table;

/// How often the screen is drawn.
const REFRESH: Duration = Duration::from_millis(200);

/// Shows a live table of the IDs on the bus, and the load of the bus and of the serial link.
///
/// A * marks each byte that has changed in the second up to its ID's latest frame. Space turns the
/// page, and q or Ctrl-C ends it. Without a terminal it prints the table once, at the end. The loads
/// count every frame that the converter passes on, whatever --accept says.
#[derive(clap::Args)]
pub struct Args {
    /// End after this time
    #[arg(long = "for", value_name = "SECONDS", value_parser = parse_duration)]
    duration: Option<Duration>,
    #[command(flatten)]
    accept: AcceptFlags,
}

fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().trim_end_matches('s').trim_end().parse().ok();
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or("expected seconds, such as 10 or 0.5")
}

/// All that is shown.
struct Watch {
    can: Converter,
    /// A handle for the status of each CAN port that is shown. It receives no frame.
    ports: Vec<(CanPort, Converter)>,
    table: Table,
    load: Load,
}

pub fn run(connection: Connection, args: &Args) -> Outcome {
    conn::check_receives(&connection)?;
    let connection = conn::hearing_both(connection);
    let can = Converter::open(&connection)?;
    let is_shown =
        |port: &&CanPort| connection.both_ports() || **port == conn::own_port(&connection);
    let handle = |&port: &CanPort| Ok((port, can.can_port(port).inspect(|it| it.set_filter(&[]))?));
    let ports = connection
        .can_ports()
        .iter()
        .filter(is_shown)
        .map(handle)
        .collect::<converter::Result<_>>()?;
    let interrupt = Interrupt::catch()?;
    let deadline = Deadline::new(interrupt, &can);
    let (table, load) = (Table::new(args.accept.ranges()), Load::new(&can.connection())?);
    let mut watch = Watch { can, ports, table, load };

    let screen = Screen::open(interrupt)?;
    let is_live = screen.is_some();
    let followed = watch.follow(screen.as_ref(), args.duration.unwrap_or(Duration::MAX), interrupt);
    drop(screen);
    if !is_live {
        let tally = Tally { received: watch.can.counts().received, lost: 0 };
        deadline.expect_wait(tally, "nothing reads stdout");
        io::stdout().write_all((page::summary(&watch).join("\n") + "\n").as_bytes())?;
        deadline.update(tally);
    }
    // What is still queued came after the end, and is no loss to warn of.
    watch.can.set_filter(&[]);
    // Nothing was sent, so closing can lose nothing.
    let _ = watch.can.close();
    if interrupt.has_come() {
        return Ok(interrupt.obey());
    }
    followed.map(|()| ExitCode::SUCCESS)
}

impl Watch {
    /// Takes frames, and draws them if there is a screen, until the time is over or a user ends it.
    fn follow(
        &mut self,
        screen: Option<&Screen>,
        duration: Duration,
        interrupt: Interrupt,
    ) -> Fallible {
        let (start, mut next_draw) = (Instant::now(), Instant::now());
        loop {
            let left = duration.saturating_sub(start.elapsed());
            if left.is_zero() || interrupt.has_come() {
                // The frames that have come by now belong in the table.
                return (0..self.can.counts().unread)
                    .try_for_each(|_| Ok(self.take(Duration::ZERO)?));
            }
            if let Some(screen) = screen {
                if screen.is_closed() {
                    return Ok(());
                } else if next_draw <= Instant::now() {
                    screen.draw(|size, number| page::live(self, size, number))?;
                    next_draw = Instant::now() + REFRESH;
                }
            }
            self.take(left.min(GLANCE / 2))?;
        }
    }

    /// Takes the next event, if one comes within `time`.
    fn take(&mut self, time: Duration) -> converter::Result<()> {
        let Some(event) = self.can.recv_event_timeout(time)? else {
            self.load.idle();
            return Ok(());
        };
        if let (Some(frame), Event::Frame { port, time, .. } | Event::FdFrame { port, time, .. }) =
            (event.any_frame(), event)
        {
            self.load.add(port, &frame, time);
            self.table.add(port, frame, time);
        }
        Ok(())
    }
}
