//! Shows the library's log on stderr.

use std::time::UNIX_EPOCH;

use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::process::note;

pub fn install(has_trace: bool) {
    if log::set_logger(&Stderr).is_ok() {
        log::set_max_level(if has_trace { LevelFilter::Trace } else { LevelFilter::Info });
    }
}

struct Stderr;

impl Log for Stderr {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &Record<'_>) {
        let text = record.args();
        match record.level() {
            // The link has ended for good, and the tool reports that as its own error.
            Level::Error => {}
            Level::Warn => note!("warning: {text}"),
            Level::Info => note!("{text}"),
            Level::Debug | Level::Trace => {
                // This is the clock of `dump`'s log, so that the two can be compared.
                let time = UNIX_EPOCH.elapsed().unwrap_or_default();
                note!("{}.{:06} {text}", time.as_secs(), time.subsec_micros());
            }
        }
    }

    fn flush(&self) {}
}
