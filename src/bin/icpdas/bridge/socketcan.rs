//! Joins a converter to a Linux CAN interface.
//!
//! One socket serves both directions. The kernel does not give a socket its own frames, so none
//! loops back.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use icpdas_can::converter::{self, Connection, Converter, Event};
use icpdas_can::{AnyFrame, ErrorState, Feature, Status};
use rustix::event::{PollFd, PollFlags, poll};
use socketcan::{CanAnyFrame, CanErrorFrame, CanFdSocket, ShouldRetry, Socket, SocketOptions};

use super::link_kind;
use crate::conn::trouble::{self, Trouble};
use crate::conn::{
    self,
    delay::DelayFlags,
    tally::{Deadline, Tally},
};
use crate::process::interrupt::{GLANCE, Interrupt};
use crate::process::{Fallible, Outcome, note};

/// So many frames wait for the converter. A virtual interface cannot hold a sender back, and this
/// takes the longest classic ISO-TP message 28 times.
const QUEUE: usize = 16 * 1024;
/// The kernel spends about 1 KiB of this on each frame that is not read yet.
const SOCKET_BYTES: i32 = 8 << 20;
/// After Ctrl-C, an interface that is short of room is waited for so long in all.
const LAST_WAIT: Duration = Duration::from_secs(1);

const NO_ROOM: &str = "takes no more frames";

struct Bridge<'a> {
    name: &'a str,
    socket: CanFdSocket,
    can: Converter,
    interrupt: Interrupt,
    has_failed: AtomicBool,
    /// Frames for the bus that the converter was never given.
    unsent: AtomicU64,
}

pub fn run(connection: Connection, name: &str, delay: DelayFlags) -> Outcome {
    conn::check_receives(&connection)?;
    let socket = open(name).map_err(|cause| explain(name, &cause))?;
    let can = Converter::open(connection)?;
    let (interrupt, has_failed, unsent) = (Interrupt::catch()?, false.into(), 0.into());
    let bridge = &Bridge { name, socket, can, interrupt, has_failed, unsent };
    note!("listening socketcan {name}");

    let (queue, queued) = mpsc::sync_channel(QUEUE);
    let mut tally = Tally::default();
    let ended = thread::scope(|scope| {
        let reader = scope.spawn(move || bridge.read_interface(&queue));
        scope.spawn(move || bridge.feed_converter(&queued, delay));
        let delivered = bridge.feed_interface(&mut tally);
        bridge.has_failed.store(true, Relaxed);
        let read = reader.join().map_err(|_| "reading the interface has failed")?;
        read.map_err(|cause| explain(name, &cause))?;
        delivered.or_else(|cause| if bridge.interrupt.has_come() { Ok(()) } else { Err(cause) })
    });
    tally.lost += bridge.lost_output();
    tally.report(&bridge.can);
    ended.map(|()| bridge.interrupt.obey())
}

fn open(name: &str) -> io::Result<CanFdSocket> {
    let socket = CanFdSocket::open(name)?;
    // An interface that is down takes the socket, and leaves an error on it.
    socket.as_raw_socket().take_error()?.map_or(Ok(()), Err)?;
    // A write would block for as long as the interface takes nothing.
    socket.set_nonblocking(true)?;
    // Only root may go beyond net.core.rmem_max.
    let resize = |option| socket.set_socket_option_int(libc::SOL_SOCKET, option, SOCKET_BYTES);
    resize(libc::SO_RCVBUFFORCE).or_else(|_| resize(libc::SO_RCVBUF))?;
    Ok(socket)
}

fn explain(name: &str, cause: &io::Error) -> String {
    let advice = match cause.raw_os_error() {
        Some(libc::ENODEV) => format!(
            "; make a CAN interface with `ip link add dev {name} type vcan` and `ip link set {name} up`"
        ),
        Some(libc::ENETDOWN) => format!("; bring it up with `ip link set {name} up`"),
        Some(libc::EAFNOSUPPORT | libc::EPROTONOSUPPORT) => "; this kernel has no SocketCAN".into(),
        _ => String::new(),
    };
    format!("cannot use the interface {name}: {cause}{advice}")
}

impl Bridge<'_> {
    /// Only reads, so that the socket is emptied however slow the converter is.
    fn read_interface(&self, queue: &SyncSender<(AnyFrame, Instant)>) -> io::Result<()> {
        // After Ctrl-C it takes what the socket holds, but does not follow a flood for ever.
        let mut last_reads = 2 * QUEUE;
        let has_fd = self.can.connection().model().supports(Feature::CanFd);
        while !self.has_failed.load(Relaxed) && last_reads > 0 {
            let is_ending = self.interrupt.has_come();
            last_reads -= usize::from(is_ending);
            let frame = match self.socket.read_frame() {
                Err(cause) if cause.should_retry() && is_ending => break,
                Err(cause) if cause.should_retry() || cause.kind() == ErrorKind::Interrupted => {
                    let mut socket = [PollFd::new(self.socket.as_raw_socket(), PollFlags::IN)];
                    let _ = poll(&mut socket, GLANCE.try_into().ok().as_ref());
                    continue;
                }
                frame => frame?,
            };
            match AnyFrame::try_from(frame) {
                Ok(frame @ AnyFrame::Fd(_)) if !has_fd => {
                    trouble::refuse(frame, "it is a CAN FD frame, and the converter has no CAN FD");
                }
                Ok(frame) if queue.try_send((frame, Instant::now())).is_ok() => continue,
                Ok(frame) => {
                    trouble::refuse(frame, "frames come faster than the converter takes them");
                }
                Err(cause) => trouble::refuse("a frame", cause),
            }
            self.unsent.fetch_add(1, Relaxed);
        }
        Ok(())
    }

    /// Ends the link when the interface is read no more, and the queue has been sent.
    fn feed_converter(&self, queued: &Receiver<(AnyFrame, Instant)>, delay: DelayFlags) {
        for (frame, arrival) in queued {
            if self.has_failed.load(Relaxed) || !delay.admits(&frame, arrival) {
                self.unsent.fetch_add(1, Relaxed);
            } else if let Err(cause) = self.can.send_any(&frame) {
                trouble::refuse(frame, &cause);
                self.unsent.fetch_add(1, Relaxed);
                // Each further frame would hold up the end for another timeout.
                if cause.kind() == converter::ErrorKind::Stalled && self.interrupt.has_come() {
                    self.unsent.fetch_add(queued.iter().count() as u64, Relaxed);
                }
            }
        }
        // A failure is in the counts.
        let _ = self.can.close();
    }

    /// Passes frames to the interface. It always ends in an error, which says why the link or the
    /// interface has ended.
    fn feed_interface(&self, tally: &mut Tally) -> Fallible {
        // Any other interface may put an error frame on a bus, as a data frame.
        let is_virtual =
            link_kind::of(self.name).is_some_and(|kind| kind == "vcan" || kind == "vxcan");
        let (mut state, mut lost, mut checked_at) = (ErrorState::Active, 0, Instant::now());
        let (mut is_stalled, mut ending_since, mut drops) = (false, None, 0);
        let mut report = |trouble| -> Fallible {
            let frame = error_frame(trouble, &mut state)?;
            if is_virtual { self.write(frame.into(), GLANCE).map(drop) } else { Ok(()) }
        };
        let deadline = Deadline::new(self.interrupt, &self.can);
        loop {
            deadline.update(Tally { lost: tally.lost + lost, ..*tally });
            let event = self.can.recv_event_timeout(GLANCE)?;
            if let Some(frame) = event.as_ref().and_then(Event::any_frame) {
                let is_late = self.interrupt.has_come()
                    && ending_since.get_or_insert_with(Instant::now).elapsed() > LAST_WAIT;
                let patience = if is_stalled || is_late { Duration::ZERO } else { GLANCE };
                let written = self.write(frame.into(), patience)?;
                is_stalled = written == Err(NO_ROOM);
                match written {
                    Ok(()) => tally.received += 1,
                    Err(why) => {
                        trouble::refuse(frame, format_args!("{} {why}", self.name));
                        tally.lost += 1;
                    }
                }
            }
            event.as_ref().and_then(Trouble::of).map_or(Ok(()), &mut report)?;
            if matches!(event, Some(Event::Overflow(_))) {
                trouble::clear_overflow(&self.can);
            }
            if checked_at.elapsed() >= GLANCE {
                checked_at = Instant::now();
                let before = std::mem::replace(&mut lost, self.lost_output());
                if lost > before {
                    report(Trouble::LostOutput)?;
                }
                if std::mem::replace(&mut drops, self.kernel_drops()) < drops {
                    trouble::refuse("frames", "the socket was full; raise net.core.rmem_max");
                }
            }
        }
    }

    /// Says why the interface has not taken the frame, if so. It gets `patience` to make room.
    fn write(&self, frame: CanAnyFrame, patience: Duration) -> Fallible<Result<(), &'static str>> {
        let start = Instant::now();
        while let Err(cause) = self.socket.write_frame(&frame) {
            if cause.raw_os_error() == Some(libc::EINVAL) && matches!(frame, CanAnyFrame::Fd(_)) {
                return Ok(Err("has no CAN FD; give it an MTU of 72"));
            } else if cause.raw_os_error() != Some(libc::ENOBUFS) && !cause.should_retry() {
                return Err(explain(self.name, &cause).into());
            } else if start.elapsed() >= patience {
                return Ok(Err(NO_ROOM));
            }
            thread::sleep(Duration::from_millis(1));
        }
        Ok(Ok(()))
    }

    fn lost_output(&self) -> u64 {
        self.unsent.load(Relaxed) + self.kernel_drops()
    }

    /// How many frames the kernel had no room for in the socket.
    fn kernel_drops(&self) -> u64 {
        let mut words = [0; 4 * (libc::SK_MEMINFO_DROPS as usize + 1)];
        let _ = self.socket.get_socket_option_bytes(libc::SOL_SOCKET, libc::SO_MEMINFO, &mut words);
        words.last_chunk().map_or(0, |drops| u32::from_ne_bytes(*drops).into())
    }
}

/// The error frame that a CAN driver of Linux would make. `state` is the one last reported.
fn error_frame(trouble: Trouble, state: &mut ErrorState) -> Fallible<CanErrorFrame> {
    let (mut class, mut data) = (libc::CAN_ERR_CRTL, [0; 8]);
    data[1] = match trouble {
        Trouble::LostInput => libc::CAN_ERR_CRTL_RX_OVERFLOW,
        Trouble::LostOutput => libc::CAN_ERR_CRTL_TX_OVERFLOW,
        Trouble::State(status) => {
            if status.is_bus_off() {
                class = libc::CAN_ERR_BUSOFF;
            } else if *state == ErrorState::BusOff {
                class |= libc::CAN_ERR_RESTARTED;
            }
            // The counters go without `CAN_ERR_CNT`, for which older can-utils decode nothing.
            (*state, data[6], data[7]) =
                (status.error_state(), status.tx_errors(), status.rx_errors());
            state_bits(status)
        }
    }
    .try_into()?;
    Ok(CanErrorFrame::new_error(class, &data)?)
}

/// The state is blamed on the larger counter, or on both if they are equal.
fn state_bits(status: Status) -> i32 {
    let (tx, rx) = match status.error_state() {
        ErrorState::Active => return libc::CAN_ERR_CRTL_ACTIVE,
        ErrorState::Warning => (libc::CAN_ERR_CRTL_TX_WARNING, libc::CAN_ERR_CRTL_RX_WARNING),
        ErrorState::Passive => (libc::CAN_ERR_CRTL_TX_PASSIVE, libc::CAN_ERR_CRTL_RX_PASSIVE),
        _ => return libc::CAN_ERR_CRTL_UNSPEC,
    };
    match status.tx_errors().cmp(&status.rx_errors()) {
        std::cmp::Ordering::Greater => tx,
        std::cmp::Ordering::Less => rx,
        std::cmp::Ordering::Equal => tx | rx,
    }
}
