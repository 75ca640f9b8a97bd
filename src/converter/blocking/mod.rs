//! The blocking front.

mod driver;
mod port;
mod records;

use std::boxed::Box;
use std::fmt;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use driver::Shared;
pub(super) use port::BlockingPort;

use super::engine::{Engine, InboxId, Outcome, Task};
use super::shared::{calls_that_never_wait, given, lock};
use super::{Change, Changed, Connection, Counts, Error, ErrorKind, Event, IntoConnection, Result};
use crate::ascii::config::{Reply, Request};
use crate::filter::IdRange;
use crate::modbus::StatusBlock;
use crate::{Bitrate, CanPort, Frame, Status};

/// An open converter, for a program that may block.
///
/// ```
/// use std::time::Duration;
/// use icpdas_can::converter::Converter;
/// use icpdas_can::{Model, emulator::Emulator};
///
/// let emulator = Emulator::start(Model::I7530)?;
/// let can = Converter::open(emulator.connection())?;
/// let logger = can.subscribe();
/// logger.set_report_sent(true);
/// can.set_filter(&["7E8".parse()?]);
///
/// can.send(&"7DF#02010D".parse()?)?;
/// can.flush()?;
/// emulator.send(&"100#".parse()?)?;
/// emulator.send(&"7E8#03410D58".parse()?)?;
/// assert_eq!(can.recv()?.to_string(), "7E8#03410D58");
/// assert_eq!(logger.recv_event()?.to_string(), "sent 7DF#02010D");
/// assert_eq!(logger.recv()?.to_string(), "100#");
///
/// can.clear_filter();
/// can.set_receive_limit(Some(1));
/// emulator.send(&"101#".parse()?)?;
/// emulator.send(&"102#".parse()?)?;
/// assert_eq!(can.recv()?.to_string(), "101#");
/// assert_eq!(can.recv_timeout(Duration::from_millis(10))?, None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Threads of its own serve the link while the program is busy, and queue up to
/// [`QUEUE_LIMIT`](super::QUEUE_LIMIT) received frames. Every call takes `&self`, so one thread can
/// send while another receives. A clone is another handle on the same queue and filter, and
/// [`subscribe`](Self::subscribe) makes a handle with its own.
///
/// Dropping the last handle does what [`close`](Self::close) does, for at most the connection's
/// timeout and the time that the queued frames take on a busy bus. So a program that sends and returns
/// from `main` loses no frame. One that leaves a handle with another thread, or calls `exit`, has to
/// [`flush`](Self::flush) first.
#[derive(Clone)]
pub struct Converter(Arc<Handle>);

struct Handle {
    shared: SharedWithThread,
    inbox: InboxId,
}

#[derive(Clone)]
struct SharedWithThread {
    shared: Arc<Shared>,
    thread: Arc<Mutex<Option<JoinHandle<()>>>>,
}

impl std::ops::Deref for SharedWithThread {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}

impl SharedWithThread {
    /// Flushes for at most `limit`, and waits until the ports are free.
    fn close(&self, limit: Duration) -> Result<()> {
        let outcome = self.submit(CanPort::Can1, Task::Close).ok().and_then(|job| {
            let outcome =
                self.wait_for(&self.callers, limit, |engine, _| engine.poll_outcome(job.id));
            self.with(Engine::abort);
            outcome
        });
        self.wait(&self.callers, |_, _| self.poll_freed());
        let _ = lock(&self.thread).take().map(JoinHandle::join);
        self.closed(outcome)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if !self.shared.with(|engine, _| engine.unsubscribe(self.inbox)) {
            // Whatever has gone wrong is in the log.
            let _ = self.shared.close(self.shared.with(|engine, _| engine.drop_time()));
            self.shared.with(|engine, _| engine.remove_last(self.inbox));
        }
    }
}

impl Converter {
    /// Opens a converter, given as text or as a [`Connection`].
    ///
    /// It returns once the converter has answered a status request, or has sent frames in place of
    /// an answer. Where it cannot be asked, it returns once the port is open. With `wait=on` it goes
    /// on trying until then.
    ///
    /// A converter in pair mode puts whatever it is sent on the bus, a status request included.
    /// Open one whose mode is not known with `read-only=on`.
    ///
    /// The [type](Self) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the connection is not valid, the port does not open, or the converter does not
    /// answer within the timeout. The [`ErrorKind`] tells a wrong baud rate, checksum setting or
    /// port where the converter shows it.
    pub fn open(connection: impl IntoConnection) -> Result<Self> {
        Self::start(connection.into_connection()?, None)
    }

    /// Runs a link on a port that the caller has opened, given as its reading and its writing half.
    ///
    /// The connection's address is only a name for messages. The link cannot open this port again
    /// or change its speed, and an I-7540D has no configuration port on it.
    ///
    /// Give the reader a timeout. Nothing can interrupt its `read`, so the port is dropped only
    /// when the first `read` after closing has returned. A `read` that has timed out must fail with
    /// `TimedOut` or `WouldBlock`, because `Ok(0)` is the end of the port. A terminal with a `VTIME`
    /// returns `Ok(0)`, so wrap it.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use std::net::TcpStream;
    /// # use icpdas_can::converter::Converter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let port = TcpStream::connect(emulator.address())?;
    /// port.set_read_timeout(Some(Duration::from_millis(50)))?;
    ///
    /// let can = Converter::open_on("I-7530@tunnel", port.try_clone()?, port)?;
    /// assert_eq!(can.connection().address(), "tunnel");
    /// assert!(can.is_up());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the connection is not valid, or the converter does not answer within the timeout.
    pub fn open_on(
        connection: impl IntoConnection,
        reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
    ) -> Result<Self> {
        let port =
            BlockingPort::Borrowed(Mutex::new(Box::new(reader)), Mutex::new(Box::new(writer)));
        Self::start(connection.into_connection()?, Some(port))
    }

    fn start(connection: Connection, port: Option<BlockingPort>) -> Result<Self> {
        let shared = Arc::new(Shared::new(connection, port.is_some())?);
        // The queue has to be there before the first frame.
        let inbox = shared.with(|engine, _| engine.subscribe_first());
        let thread = Arc::new(Mutex::new(Some(driver::start(shared.clone(), port)?)));
        let link = SharedWithThread { shared, thread };
        let converter = Self(Arc::new(Handle { shared: link.clone(), inbox }));
        link.wait(&link.callers, |engine, _| engine.poll_opened()).map(|()| converter)
    }

    fn new(shared: SharedWithThread, subscribe: impl FnOnce(&mut Engine) -> InboxId) -> Self {
        let inbox = shared.with(|engine, _| subscribe(engine));
        Self(Arc::new(Handle { shared, inbox }))
    }

    fn run(&self, task: Task) -> Result<Outcome> {
        let Handle { shared, inbox } = &*self.0;
        let job = shared.submit(inbox.port, task)?;
        shared.wait(&shared.callers, |engine, _| engine.poll_outcome(job.id))
    }

    /// Queues a frame for the bus, and waits until it is about 20 ms from there or is the next to go.
    ///
    /// So a sender is held to the [pace](super::Pace) of the line and the bus, and delays the frames
    /// of others only briefly. Frames go out in the order of the calls, and each at most once. Those
    /// that are queued when the link is lost are reported as [`Event::Unsent`] and by the next
    /// [`flush`](Self::flush), and are never sent later.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::converter::{Converter, ErrorKind};
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = Converter::open(emulator.connection())?;
    ///
    /// let (first, second) = ("123#11".parse()?, "123#22".parse()?);
    /// can.send(&first)?;
    /// can.try_send(&second)?;
    /// can.flush()?;
    /// assert_eq!((can.counts().sent, can.counts().unconfirmed), (2, 0));
    /// assert_eq!(emulator.recv_timeout(Duration::from_secs(10))?, Some(first));
    ///
    /// can.close()?;
    /// assert_eq!(can.send(&first).unwrap_err().kind(), ErrorKind::Closed);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the link is down, closed or read-only, and with [`Stalled`](ErrorKind::Stalled) if it
    /// has taken no frame for the connection's timeout. A reboot that was asked for does not count
    /// towards that. The frame is then not sent.
    pub fn send(&self, frame: &Frame) -> Result<()> {
        self.send_any(&(*frame).into())
    }

    /// Waits until every frame that was sent before is written, and a later status has come. That does
    /// not prove that a frame has reached the bus. An ECAN-200-FD has no status, and an I-7565-H1 or H2
    /// without modem lines is not asked for one, so there it proves only that the operating system has them,
    /// and a link that is lost soon after still puts them in doubt.
    ///
    /// [`send`](Self::send) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or stalls, or if since the last flush a frame was refused, was not
    /// sent or has come into doubt. The error sums all those up. A converter that speaks in lines
    /// tells of a refusal only if its error replies are on.
    pub fn flush(&self) -> Result<()> {
        self.0.shared.flushed(self.0.inbox.port, self.run(Task::Flush).map(drop))
    }

    /// Waits for the next frame. With `reconnect=on` it waits through an outage.
    ///
    /// The other [`Event`]s in the queue are skipped. They are still counted, and go to the log. So are
    /// CAN FD frames, which [`recv_any`](Self::recv_any) gives.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::converter::Converter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = Converter::open(emulator.connection())?;
    ///
    /// emulator.send(&"181#01".parse()?)?;
    /// assert_eq!(can.recv()?.to_string(), "181#01");
    /// assert_eq!(can.recv_timeout(Duration::from_millis(10))?, None);
    /// assert_eq!(can.try_recv()?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub fn recv(&self) -> Result<Frame> {
        self.0.shared.wait(&self.0.shared.receivers, |engine, _| engine.poll_frame(self.0.inbox))
    }

    /// Waits for the next frame for at most `time`, and gives `None` if none has come. With a zero
    /// time it never waits.
    ///
    /// [`recv`](Self::recv) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub fn recv_timeout(&self, time: Duration) -> Result<Option<Frame>> {
        let Handle { shared, inbox } = &*self.0;
        shared.wait_for(&shared.receivers, time, |engine, _| engine.poll_frame(*inbox)).transpose()
    }

    /// Waits for the next event: a frame with its time, a loss, a fault, or a change of the link.
    /// It takes from the queue that [`recv`](Self::recv) takes from.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::converter::{Converter, Event};
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = Converter::open(emulator.connection())?;
    /// assert_eq!(can.recv_event_timeout(Duration::ZERO)?, None);
    ///
    /// emulator.bus_off();
    /// assert!(matches!(can.recv_event()?, Event::BusState(status) if status.is_bus_off()));
    /// drop(emulator);
    /// assert!(matches!(can.recv_event()?, Event::Down(_)));
    /// assert!(!can.is_up());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the link is lost for good or closed, once the queued events have been received.
    pub fn recv_event(&self) -> Result<Event> {
        self.0.shared.wait(&self.0.shared.receivers, |engine, _| engine.poll_event(self.0.inbox))
    }

    /// Waits for the next event for at most `time`, and gives `None` if none has come. With a zero
    /// time it never waits.
    ///
    /// [`recv_event`](Self::recv_event) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost for good or closed, once the queued events have been received.
    pub fn recv_event_timeout(&self, time: Duration) -> Result<Option<Event>> {
        let Handle { shared, inbox } = &*self.0;
        shared.wait_for(&shared.receivers, time, |engine, _| engine.poll_event(*inbox)).transpose()
    }

    /// Asks the converter for a fresh status.
    ///
    /// ```
    /// # use icpdas_can::device::{SerialSettings, SlaveSettings};
    /// # use icpdas_can::converter::Converter;
    /// # use icpdas_can::{Bitrate, Model, emulator::Emulator};
    /// let slave = SerialSettings::new(Model::I7530AMr)?.with_mode(SlaveSettings::default())?;
    /// let emulator = Emulator::start(slave)?;
    /// let can = Converter::open(emulator.connection())?;
    ///
    /// let status = can.status()?;
    /// assert_eq!(status.bitrate(), Bitrate::K125.into());
    /// assert_eq!(can.last_status(), Some(status));
    /// assert_eq!(can.last_status_block().map(|block| block.unread()), Some(0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if no status comes, the link is down or read-only, or an I-7540D's configuration port
    /// is out of reach. An ECAN-200-FD cannot be asked.
    pub fn status(&self) -> Result<Status> {
        self.run(Task::Status).and_then(|_| given(self.last_status()))
    }

    /// Sets the CAN bit rate, and returns the rate that is then in force. The two differ where an
    /// I-7540D's timing registers can only come close.
    ///
    /// This writes the converter's EEPROM, and a serial model reboots, so it is skipped where the
    /// rate is known to match. A user-defined rate that cannot be read back is written once for
    /// each [`open`](Self::open). Frames that are sent meanwhile wait for the new rate. An I-7565-H1 or
    /// H2 is opened anew instead, and saves nothing.
    ///
    /// ```
    /// # use icpdas_can::converter::Converter;
    /// # use icpdas_can::{Bitrate, Model, emulator::Emulator};
    /// let emulator = Emulator::start(Model::I7540D)?;
    /// let can = Converter::open(emulator.connection())?;
    ///
    /// assert_eq!(can.set_bitrate(Bitrate::K250)?, Bitrate::K250);
    /// assert_eq!(can.set_bitrate("661k".parse()?)?.bits_per_second(), 666_667);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the model cannot run at the rate, the converter does not take it, or the link
    /// fails.
    pub fn set_bitrate(&self, bitrate: Bitrate) -> Result<Bitrate> {
        given(self.configure(Change::SaveBitrate(bitrate.into()))?.bitrate)
    }

    /// Changes settings, reboots the converter or clears its flags, and waits until it answers
    /// again. The link follows a change of the UART, the checksum or the timestamps.
    ///
    /// ```
    /// # use icpdas_can::ascii::config::{Reply, Request};
    /// # use icpdas_can::host::ConfigChange;
    /// # use icpdas_can::converter::Converter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// let emulator = Emulator::start(Model::I7540D)?;
    /// let can = Converter::open(emulator.connection())?;
    ///
    /// let changed = can.configure(ConfigChange::new().with_timestamps(true))?;
    /// assert_eq!(changed.eeprom_writes, 1);
    /// assert!(can.connection().timestamps());
    /// assert!(matches!(can.read_setting(&Request::ReadCan)?, Reply::Can(can) if can.timestamps()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the model cannot make the change, the converter refuses it, or the link fails.
    pub fn configure(&self, change: impl Into<Change>) -> Result<Changed> {
        Ok(self.run(Task::Change(change.into()))?.changed)
    }

    /// Reads one group of an I-7540D's settings, with a request such as [`Request::ReadCan`]. The
    /// serial models have no command that reads more than the status shows.
    ///
    /// [`configure`](Self::configure) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the request is not one that reads, the model or its firmware lacks it, or the
    /// configuration port is out of reach.
    pub fn read_setting(&self, request: &Request) -> Result<Reply> {
        given(self.run(Task::Read(*request))?.reply)
    }

    /// Flushes, ends the link for every handle, wakes the calls that wait, and frees the port.
    /// Frames that are already queued can still be received.
    ///
    /// [`send`](Self::send) has an example.
    ///
    /// # Errors
    ///
    /// Fails if [`flush`](Self::flush) would fail, but not for a link that has ended
    /// before and has lost no frame. The link is closed all the same.
    pub fn close(&self) -> Result<()> {
        self.0.shared.close(Duration::MAX)
    }

    calls_that_never_wait!();
}

impl fmt::Debug for Converter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Converter({})", self.connection())
    }
}

impl embedded_can::blocking::Can for Converter {
    type Frame = Frame;
    type Error = Error;

    fn transmit(&mut self, frame: &Frame) -> Result<()> {
        self.send(frame)
    }

    fn receive(&mut self) -> Result<Frame> {
        self.recv()
    }
}
