//! Gathers frames into an ECAN-200-FD's packets, without holding up a live log.

use std::io::{self, Read, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use icpdas_can::AnyFrame;
use icpdas_can::ecan200fd::{Encoder, Packet, Record};

use crate::files::{candump, log};
use crate::process::Fallible;

/// The longest that a frame from a pipe waits for others to share its packet.
const PATIENCE: Duration = Duration::from_millis(50);
/// The most frames that are read ahead of the output.
const READ_AHEAD: usize = 1024;

/// Returns whether all lines were good. `is_live` says that `input` may pause.
pub fn encode(input: impl Read, is_live: bool) -> Fallible<bool> {
    let (sender, records) = mpsc::sync_channel(READ_AHEAD);
    let writer = std::thread::spawn(move || write(&records, is_live));
    let all_good = candump::for_each_entry::<AnyFrame, _>(input, &mut io::sink(), |_, entry| {
        Ok(sender.send(Record::new(log::port_of(entry.interface), entry.frame))?)
    });
    drop(sender);
    // The writer's error comes first, since it is why a record could not be handed over.
    writer.join().expect("the writer does not panic")?;
    all_good
}

fn write(records: &Receiver<Record>, is_live: bool) -> io::Result<()> {
    let (mut out, mut encoder, mut due) = (io::stdout().lock(), Encoder::new(), None);
    let mut send = |packet: Option<Packet>| {
        packet.map_or(Ok(()), |packet| out.write_all(&packet).and_then(|()| out.flush()))
    };
    loop {
        let patience = due.map_or(Duration::MAX, |due: Instant| due.duration_since(Instant::now()));
        match records.recv_timeout(patience) {
            Ok(record) => {
                let earlier = encoder.push(&record);
                if is_live && (due.is_none() || earlier.is_some()) {
                    due = Some(Instant::now() + PATIENCE);
                }
                send(earlier)?;
            }
            Err(RecvTimeoutError::Timeout) => {
                due = None;
                send(encoder.finish())?;
            }
            Err(RecvTimeoutError::Disconnected) => return send(encoder.finish()),
        }
    }
}
