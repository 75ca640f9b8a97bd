//! The task of a tokio link, which keeps the time and serves the ports.

mod alarm;
mod port;
mod serial;

use std::boxed::Box;
use std::future::{pending, poll_fn};
use std::pin::{Pin, pin};
use std::sync::{Arc, OnceLock};
use std::task::Poll;
use std::{io, vec};

use tokio::sync::{Notify, mpsc};
use tokio::time::{sleep, timeout};

use crate::converter::engine::{Dial, Engine, Order, Ticket};
use crate::converter::os;
use crate::converter::shared::{self, Duty, LAST_WORDS, READ_BYTES, Signal};
use alarm::Alarm;
pub(super) use port::TokioPort;

pub(super) type Shared = shared::Shared<Notify>;

impl Signal for Notify {
    fn notify(&self) {
        self.notify_waiters();
    }
}

impl Shared {
    /// Polls whenever `signal` is notified. Only the poll that succeeds may have an effect, which
    /// makes this safe to cancel.
    pub(super) async fn until<T>(
        &self,
        signal: &Notify,
        mut poll: impl FnMut(&mut Engine, crate::Instant) -> Option<T>,
    ) -> T {
        // A caller that always finds a frame must not keep the link's own task from running.
        tokio::task::coop::consume_budget().await;
        loop {
            let notified = signal.notified();
            if let Some(result) = self.with(&mut poll) {
                return result;
            }
            notified.await;
        }
    }
}

/// Lives as long as a port is held, which another thread may do for longer than the task.
type Hold = mpsc::Sender<()>;

/// A port, and the future that opens and serves it.
struct Carrier {
    port: Arc<OnceLock<TokioPort>>,
    future: Pin<Box<dyn Future<Output = ()> + Send>>,
    /// Ends with the last [`Hold`].
    holds: mpsc::Receiver<()>,
}

impl Carrier {
    fn new(shared: &Arc<Shared>, ticket: Ticket, dial: Dial, borrowed: Option<TokioPort>) -> Self {
        let port = Arc::new(borrowed.map_or_else(OnceLock::new, OnceLock::from));
        let (hold, holds) = mpsc::channel(1);
        let future = Box::pin(carry(shared.clone(), ticket, dial, port.clone(), hold));
        Self { port, future, holds }
    }

    /// Waits until the port is free, but not for a driver that hangs.
    async fn stop(mut self, discard: bool) {
        drop(self.future);
        if let Some(port) = Arc::into_inner(self.port).and_then(OnceLock::into_inner) {
            port.close(discard);
        }
        let _ = timeout(os::CLOSE_TIME, self.holds.recv()).await;
    }
}

/// Ends the link if the runtime drops the task, so that no call waits for ever.
struct Freed(Arc<Shared>);

impl Drop for Freed {
    fn drop(&mut self) {
        self.0.note_freed();
    }
}

pub(super) fn start(shared: Arc<Shared>, borrowed: Option<TokioPort>) {
    let freed = Freed(shared);
    tokio::spawn(async move { run(&freed.0, borrowed).await });
}

async fn run(shared: &Arc<Shared>, mut borrowed: Option<TokioPort>) {
    let mut carriers: [Option<Carrier>; 2] = [None, None];
    let mut alarm = Alarm::default();
    loop {
        let notified = shared.driver.notified();
        match shared.next_duty() {
            Duty::Obey(Order::Open(ticket, dial)) => {
                let carrier = Carrier::new(shared, ticket, dial, borrowed.take());
                *ticket.port.of(&mut carriers) = Some(carrier);
            }
            Duty::Obey(Order::Close { port, discard }) => {
                if let Some(carrier) = port.of(&mut carriers).take() {
                    carrier.stop(discard).await;
                }
            }
            Duty::End => return,
            Duty::Wait(wait) => {
                let ports = poll_fn(|cx| {
                    for carrier in carriers.iter_mut().flatten() {
                        let _ = carrier.future.as_mut().poll(cx);
                    }
                    Poll::Pending
                });
                // What has been read comes before a timeout, however late the task runs.
                first(ports, first(notified, alarm.wait(wait))).await;
            }
        }
    }
}

/// The result of whichever ends first, with `a` polled before `b`.
async fn first<T>(a: impl Future<Output = T>, b: impl Future<Output = T>) -> T {
    let (mut a, mut b) = (pin!(a), pin!(b));
    poll_fn(|cx| match a.as_mut().poll(cx) {
        Poll::Pending => b.as_mut().poll(cx),
        ready @ Poll::Ready(_) => ready,
    })
    .await
}

/// Never ends, so that it can be polled until the engine has the port closed.
async fn carry(
    shared: Arc<Shared>,
    ticket: Ticket,
    dial: Dial,
    port: Arc<OnceLock<TokioPort>>,
    hold: Hold,
) {
    let result = match port.get() {
        Some(_) => Ok(()),
        None => TokioPort::open(&dial, hold).await.map(|open| drop(port.set(open))),
    };
    shared.with(|engine, now| engine.handle_opened(now, ticket, result));
    if let Some(port) = port.get() {
        let writer = async {
            let end = write(&shared, ticket, port).await;
            sleep(LAST_WORDS).await;
            end
        };
        let end = first(writer, read(&shared, ticket, port)).await;
        shared.with(|engine, now| engine.handle_closed(now, ticket, &end));
    }
    pending::<()>().await;
}

async fn read(shared: &Shared, ticket: Ticket, port: &TokioPort) -> io::Result<()> {
    let mut block = vec![0; READ_BYTES];
    loop {
        let len = port.read(&mut block).await?;
        if len == 0 || !shared.handle_bytes(ticket, block.get(..len).unwrap_or_default()) {
            return Ok(());
        }
        tokio::task::coop::consume_budget().await;
    }
}

async fn write(shared: &Shared, ticket: Ticket, port: &TokioPort) -> io::Result<()> {
    loop {
        let output = shared.until(&shared.writers, |engine, _| engine.wires().poll_output(ticket));
        let output = output.await;
        if let Some(uart) = output.uart {
            port.set_uart(uart).await?;
        }
        if let Some(is_on) = output.rts {
            if !port.set_rts(is_on).await {
                shared.with(|engine, _| engine.wires().note_no_modem_lines(ticket));
            }
        }
        for bytes in output.writes() {
            port.write_all(bytes).await?;
        }
        port.flush(output.is_last).await?;
        shared.with(|engine, now| engine.handle_written(now, ticket));
    }
}
