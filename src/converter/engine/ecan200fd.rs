//! The link to an ECAN-200-FD.
//!
//! No command of it is known. So it is up once TCP has connected, only TCP shows that it has gone, and
//! its error events are all that tells of its buses.

use std::time::Duration;
use std::vec::Vec;

use super::link::{Context, Link, Request};
use super::outflow::{BATCH, Outflow};
use super::pacer::{LONGEST_BITS, bit_time};
use super::timers::Timers;
use super::wires::PortRole;
use crate::converter::{Connection, Error, ErrorKind, Result};
use crate::ecan200fd::{Content, Decoder, Encoder, Record};
use crate::{Bitrate, CanPort, Frame, Timestamp};

#[derive(Debug, Default)]
pub(super) struct Ecan200FdLink {
    decoder: Decoder,
    encoder: Encoder,
    outflow: Outflow,
}

impl Link for Ecan200FdLink {
    fn connect(&mut self, cx: &mut Context) {
        *self = Self::default();
        // The converter may have restarted, and nothing would say that its buses are well again.
        (cx.can1.status, cx.can2.status) = (None, None);
        cx.dial_data_port();
    }

    fn disconnect(&mut self, cx: &mut Context, cause: &Error) {
        if let Some(cut) = self.decoder.finish().filter(|_| cause.kind() != ErrorKind::Closed) {
            cx.report_bad_line(ErrorKind::Damaged, cut);
        }
    }

    fn handle_opened(&mut self, _: &mut Context, _: PortRole) {}

    fn handle_closed(
        &mut self,
        cx: &mut Context,
        _: PortRole,
        cause: Error,
        is_orderly: bool,
    ) -> Result<()> {
        self.outflow.drain.handle_closed(cx, cause, is_orderly)
    }

    fn handle_bytes(&mut self, cx: &mut Context, _: PortRole, mut bytes: &[u8]) -> Result<()> {
        for item in self.decoder.feed(&mut bytes) {
            match item.map(|record| (record.port(), record.content(), record.time())) {
                Ok((port, Content::Frame(frame), time)) => {
                    let timestamp = Timestamp::from_ticks(time.as_micros() as u32);
                    cx.report_frame_on(port, &frame, Some(timestamp));
                }
                Ok((port, Content::Error(event), _)) => {
                    cx.note_status(port, event.to_status(), cx.can(port).ledger.mark());
                }
                Err(cause) => cx.report_bad_line(ErrorKind::Damaged, cause),
            }
        }
        Ok(())
    }

    /// Every job but a flush and a close has been refused by now.
    fn start(&mut self, _: &Context, _: CanPort, request: Request) {
        self.outflow.flush = Some(request);
    }

    fn advance(&mut self, cx: &mut Context) -> Result<()> {
        self.outflow.settle(cx);
        if self.outflow.flush.is_none() {
            let mut bytes = Vec::new();
            self.outflow.write(cx, |port, frame| {
                if let Some(packet) = self.encoder.push(&Record::new(port, *frame)) {
                    bytes.extend_from_slice(&packet);
                }
            });
            if let Some(packet) = self.encoder.finish() {
                bytes.extend_from_slice(&packet);
                cx.wires.get(PortRole::Data).output.bytes = bytes;
            }
        }
        Ok(())
    }

    fn set_timers(&self, cx: &Context, timers: &mut Timers) {
        self.outflow.set_timers(cx, timers);
    }

    fn is_ready(&self, cx: &Context) -> bool {
        cx.wires[PortRole::Data].is_open()
    }

    /// The longest classic frame on a bus at 1 Mbit/s.
    fn frame_time(&self, _: &Connection) -> Duration {
        bit_time(LONGEST_BITS, Bitrate::M1)
    }

    fn burst(&self, _: &Context, _: &Frame) -> usize {
        BATCH
    }
}
