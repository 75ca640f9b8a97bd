//! The tokio front.

mod driver;
mod records;

use std::boxed::Box;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::timeout;

use super::engine::{Engine, InboxId, Outcome, Task};
use super::shared::{calls_that_never_wait, given};
use super::{Change, Changed, Connection, Counts, ErrorKind, Event, IntoConnection, Result};
use crate::ascii::config::{Reply, Request};
use crate::filter::IdRange;
use crate::modbus::StatusBlock;
use crate::{Bitrate, CanPort, Frame, Status};
use driver::{Shared, TokioPort};

/// An open converter, for a program that runs on tokio.
///
/// ```
/// use std::time::Duration;
/// use icpdas_can::converter::TokioConverter;
/// use icpdas_can::{Model, emulator::Emulator};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let emulator = Emulator::start(Model::I7530)?;
/// let can = TokioConverter::open(emulator.connection()).await?;
/// let logger = can.subscribe();
/// logger.set_report_sent(true);
/// can.set_filter(&["7E8".parse()?]);
///
/// can.send(&"7DF#02010D".parse()?).await?;
/// can.flush().await?;
/// emulator.send(&"100#".parse()?)?;
/// emulator.send(&"7E8#03410D58".parse()?)?;
/// assert_eq!(can.recv().await?.to_string(), "7E8#03410D58");
/// assert_eq!(logger.recv_event().await?.to_string(), "sent 7DF#02010D");
/// assert_eq!(logger.recv().await?.to_string(), "100#");
///
/// can.clear_filter();
/// can.set_receive_limit(Some(1));
/// emulator.send(&"101#".parse()?)?;
/// emulator.send(&"102#".parse()?)?;
/// assert_eq!(can.recv().await?.to_string(), "101#");
/// assert_eq!(can.recv_timeout(Duration::from_millis(10)).await?, None);
/// # Ok(())
/// # }
/// ```
///
/// It has the calls of [`Converter`](super::Converter), and those that wait are `async`. A task of
/// its own serves the link, so the runtime needs its I/O and its timers enabled, and must not be
/// kept blocked. The link ends with the runtime.
///
/// Every call is safe to cancel. A cancelled `send` withdraws its frame, a cancelled `recv` loses no
/// frame, and a change of settings that has begun is completed. Only a `send` that is free to return,
/// and is neither polled nor dropped for 100 ms, has its frame sent without it.
///
/// Dropping the last handle ends the link, and cannot flush. Call [`close`](Self::close) or
/// [`flush`](Self::flush) first; frames that are dropped unsent go to the log.
#[derive(Clone)]
pub struct TokioConverter(Arc<Handle>);

struct Handle {
    shared: Arc<Shared>,
    inbox: InboxId,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.shared.with(|engine, now| {
            if !engine.unsubscribe(self.inbox) {
                engine.abort(now);
                engine.remove_last(self.inbox);
            }
        });
    }
}

impl TokioConverter {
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
    /// Fails if the connection is not valid, the port does not open, the converter does not answer
    /// within the timeout, or no tokio runtime is running.
    pub async fn open(connection: impl IntoConnection) -> Result<Self> {
        Self::start(connection.into_connection()?, None).await
    }

    /// Runs a link on a port that the caller has opened.
    ///
    /// The connection's address is only a name for messages. The link cannot open this port again
    /// or change its speed, and an I-7540D has no configuration port on it.
    ///
    /// ```
    /// # use tokio::net::TcpStream;
    /// # use icpdas_can::converter::TokioConverter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let port = TcpStream::connect(emulator.address()).await?;
    ///
    /// let can = TokioConverter::open_on("I-7530@tunnel", port).await?;
    /// assert_eq!(can.connection().address(), "tunnel");
    /// assert!(can.is_up());
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the connection is not valid, or the converter does not answer within the timeout.
    pub async fn open_on(
        connection: impl IntoConnection,
        port: impl AsyncRead + AsyncWrite + Send + 'static,
    ) -> Result<Self> {
        let port = TokioPort::Borrowed(std::sync::Mutex::new(Box::pin(port)));
        Self::start(connection.into_connection()?, Some(port)).await
    }

    async fn start(connection: Connection, port: Option<TokioPort>) -> Result<Self> {
        tokio::runtime::Handle::try_current().map_err(|cause| ErrorKind::Other.because(cause))?;
        let shared = Arc::new(Shared::new(connection, port.is_some())?);
        let converter = Self::new(shared.clone(), Engine::subscribe_first);
        driver::start(shared.clone(), port);
        if let Err(cause) = shared.until(&shared.callers, |engine, _| engine.poll_opened()).await {
            // The caller may try again at once, and must then find the port free.
            shared.until(&shared.callers, |_, _| shared.poll_freed()).await;
            return Err(cause);
        }
        Ok(converter)
    }

    fn new(shared: Arc<Shared>, subscribe: impl FnOnce(&mut Engine) -> InboxId) -> Self {
        let inbox = shared.with(|engine, _| subscribe(engine));
        Self(Arc::new(Handle { shared, inbox }))
    }

    async fn run(&self, task: Task) -> Result<Outcome> {
        let shared = &self.0.shared;
        let job = shared.submit(self.0.inbox.port, task)?;
        shared.until(&shared.callers, |engine, _| engine.poll_outcome(job.id)).await
    }

    /// Polls the queue, for at most `time`.
    async fn take<T>(
        &self,
        time: Duration,
        poll: fn(&mut Engine, InboxId) -> Option<Result<T>>,
    ) -> Result<Option<T>> {
        let Handle { shared, inbox } = &*self.0;
        if time.is_zero() {
            // The link's own task has to run, even beside a caller that does nothing but poll.
            tokio::task::coop::consume_budget().await;
            return shared.with(|engine, _| poll(engine, *inbox)).transpose();
        }
        timeout(time, shared.until(&shared.receivers, |engine, _| poll(engine, *inbox)))
            .await
            .ok()
            .transpose()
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
    /// # use icpdas_can::converter::{ErrorKind, TokioConverter};
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    ///
    /// let (first, second) = ("123#11".parse()?, "123#22".parse()?);
    /// can.send(&first).await?;
    /// can.try_send(&second)?;
    /// can.flush().await?;
    /// assert_eq!((can.counts().sent, can.counts().unconfirmed), (2, 0));
    /// assert_eq!(emulator.recv_timeout(Duration::from_secs(10))?, Some(first));
    ///
    /// can.close().await?;
    /// assert_eq!(can.send(&first).await.unwrap_err().kind(), ErrorKind::Closed);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the link is down, closed or read-only, and with [`Stalled`](ErrorKind::Stalled) if it
    /// has taken no frame for the connection's timeout. A reboot that was asked for does not count
    /// towards that. The frame is then not sent.
    pub async fn send(&self, frame: &Frame) -> Result<()> {
        self.send_any(&(*frame).into()).await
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
    pub async fn flush(&self) -> Result<()> {
        self.0.shared.flushed(self.0.inbox.port, self.run(Task::Flush).await.map(drop))
    }

    /// Waits for the next frame. With `reconnect=on` it waits through an outage.
    ///
    /// The other [`Event`]s in the queue are skipped. They are still counted, and go to the log. So are
    /// CAN FD frames, which [`recv_any`](Self::recv_any) gives.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::converter::TokioConverter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    ///
    /// emulator.send(&"181#01".parse()?)?;
    /// assert_eq!(can.recv().await?.to_string(), "181#01");
    /// assert_eq!(can.recv_timeout(Duration::from_millis(10)).await?, None);
    /// assert_eq!(can.try_recv()?, None);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub async fn recv(&self) -> Result<Frame> {
        let Handle { shared, inbox } = &*self.0;
        shared.until(&shared.receivers, |engine, _| engine.poll_frame(*inbox)).await
    }

    /// Waits for the next frame for at most `time`, and gives `None` if none has come. With a zero
    /// time it never waits.
    ///
    /// [`recv`](Self::recv) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub async fn recv_timeout(&self, time: Duration) -> Result<Option<Frame>> {
        self.take(time, Engine::poll_frame).await
    }

    /// Waits for the next event: a frame with its time, a loss, a fault, or a change of the link.
    /// It takes from the queue that [`recv`](Self::recv) takes from.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::converter::{Event, TokioConverter};
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    /// assert_eq!(can.recv_event_timeout(Duration::ZERO).await?, None);
    ///
    /// emulator.bus_off();
    /// assert!(matches!(can.recv_event().await?, Event::BusState(status) if status.is_bus_off()));
    /// drop(emulator);
    /// assert!(matches!(can.recv_event().await?, Event::Down(_)));
    /// assert!(!can.is_up());
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the link is lost for good or closed, once the queued events have been received.
    pub async fn recv_event(&self) -> Result<Event> {
        let Handle { shared, inbox } = &*self.0;
        shared.until(&shared.receivers, |engine, _| engine.poll_event(*inbox)).await
    }

    /// Waits for the next event for at most `time`, and gives `None` if none has come. With a zero
    /// time it never waits.
    ///
    /// [`recv_event`](Self::recv_event) has an example.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost for good or closed, once the queued events have been received.
    pub async fn recv_event_timeout(&self, time: Duration) -> Result<Option<Event>> {
        self.take(time, Engine::poll_event).await
    }

    /// Returns the frames of this handle's queue as a `Stream`, which keeps the link open as a
    /// clone does. It ends when the link is closed, or after the error of a lost link.
    ///
    /// ```
    /// # use futures_util::StreamExt;
    /// # use icpdas_can::converter::TokioConverter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7530)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    ///
    /// let (mut frames, frame) = (can.frames(), "181#01".parse()?);
    /// emulator.send(&frame)?;
    /// assert_eq!(frames.next().await, Some(Ok(frame)));
    /// can.close().await?;
    /// assert_eq!(frames.next().await, None);
    /// # Ok(())
    /// # }
    /// ```
    #[must_use]
    pub fn frames(&self) -> Frames {
        Frames { converter: Some(self.clone()), next: None }
    }

    /// Asks the converter for a fresh status.
    ///
    /// ```
    /// # use icpdas_can::device::{SerialSettings, SlaveSettings};
    /// # use icpdas_can::converter::TokioConverter;
    /// # use icpdas_can::{Bitrate, Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let slave = SerialSettings::new(Model::I7530AMr)?.with_mode(SlaveSettings::default())?;
    /// let emulator = Emulator::start(slave)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    ///
    /// let status = can.status().await?;
    /// assert_eq!(status.bitrate(), Bitrate::K125.into());
    /// assert_eq!(can.last_status(), Some(status));
    /// assert_eq!(can.last_status_block().map(|block| block.unread()), Some(0));
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if no status comes, the link is down or read-only, or an I-7540D's configuration port
    /// is out of reach. An ECAN-200-FD cannot be asked.
    pub async fn status(&self) -> Result<Status> {
        self.run(Task::Status).await.and_then(|_| given(self.last_status()))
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
    /// # use icpdas_can::converter::TokioConverter;
    /// # use icpdas_can::{Bitrate, Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7540D)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    ///
    /// assert_eq!(can.set_bitrate(Bitrate::K250).await?, Bitrate::K250);
    /// assert_eq!(can.set_bitrate("661k".parse()?).await?.bits_per_second(), 666_667);
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the model cannot run at the rate, the converter does not take it, or the link
    /// fails.
    pub async fn set_bitrate(&self, bitrate: Bitrate) -> Result<Bitrate> {
        given(self.configure(Change::SaveBitrate(bitrate.into())).await?.bitrate)
    }

    /// Changes settings, reboots the converter or clears its flags, and waits until it answers
    /// again. The link follows a change of the UART, the checksum or the timestamps.
    ///
    /// ```
    /// # use icpdas_can::ascii::config::{Reply, Request};
    /// # use icpdas_can::host::ConfigChange;
    /// # use icpdas_can::converter::TokioConverter;
    /// # use icpdas_can::{Model, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::I7540D)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    ///
    /// let changed = can.configure(ConfigChange::new().with_timestamps(true)).await?;
    /// assert_eq!(changed.eeprom_writes, 1);
    /// assert!(can.connection().timestamps());
    /// assert!(matches!(can.read_setting(&Request::ReadCan).await?, Reply::Can(can) if can.timestamps()));
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails if the model cannot make the change, the converter refuses it, or the link fails.
    pub async fn configure(&self, change: impl Into<Change>) -> Result<Changed> {
        Ok(self.run(Task::Change(change.into())).await?.changed)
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
    pub async fn read_setting(&self, request: &Request) -> Result<Reply> {
        given(self.run(Task::Read(*request)).await?.reply)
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
    pub async fn close(&self) -> Result<()> {
        let shared = &self.0.shared;
        let outcome = match shared.submit(CanPort::Can1, Task::Close) {
            Ok(job) => {
                Some(shared.until(&shared.callers, |engine, _| engine.poll_outcome(job.id)).await)
            }
            Err(_) => None,
        };
        shared.until(&shared.callers, |_, _| shared.poll_freed()).await;
        shared.closed(outcome)
    }

    calls_that_never_wait!();
}

impl fmt::Debug for TokioConverter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TokioConverter({})", self.connection())
    }
}

/// The `Stream` that [`TokioConverter::frames`] gives.
pub struct Frames {
    converter: Option<TokioConverter>,
    next: Option<Pin<Box<dyn Future<Output = Result<Frame>> + Send + Sync>>>,
}

impl futures_core::Stream for Frames {
    type Item = Result<Frame>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(converter) = self.converter.clone() else { return Poll::Ready(None) };
        let next = self.next.get_or_insert_with(|| Box::pin(async move { converter.recv().await }));
        let result = ready!(next.as_mut().poll(cx));
        self.next = None;
        self.converter.take_if(|_| result.is_err());
        let is_closed = result.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::Closed);
        Poll::Ready((!is_closed).then_some(result))
    }
}

impl fmt::Debug for Frames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Frames").field(&self.converter).finish()
    }
}
