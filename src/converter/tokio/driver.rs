//! The task of a tokio link, which keeps the time and serves the ports.

use std::boxed::Box;
use std::future::{pending, poll_fn};
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::{io, vec};

use serial2_tokio::SerialPort;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::sleep;

use crate::UartSettings;
use crate::converter::connection::Address;
use crate::converter::engine::{Dial, Engine, Order, Output, Ticket};
use crate::converter::shared::{self, Duty, LAST_WORDS, READ_BYTES, Signal, lock};
use crate::converter::{Result, os};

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

pub(super) trait Stream: AsyncRead + AsyncWrite + Send {}

impl<T: AsyncRead + AsyncWrite + Send> Stream for T {}

pub(super) enum Port {
    Serial(SerialPort, os::Claim),
    Tcp(TcpStream),
    Borrowed(Pin<Box<dyn Stream>>),
}

impl Port {
    async fn open(dial: &Dial) -> Result<Self> {
        match &dial.address {
            Address::Serial(path) => {
                let (port, claim) = os::Claim::open(path, dial.uart, |path, settings| {
                    SerialPort::open(path, settings)
                })?;
                Ok(Self::Serial(port, claim))
            }
            Address::Tcp { host, port } => TcpStream::connect((host.as_str(), *port))
                .await
                .inspect(|stream| os::tune(stream, dial.timeout))
                .map(Self::Tcp)
                .map_err(|cause| os::connect_error(&dial.address, &cause)),
        }
    }

    fn stream(&mut self) -> Pin<&mut dyn Stream> {
        match self {
            Self::Serial(port, _) => Pin::<&mut SerialPort>::new(port),
            Self::Tcp(stream) => Pin::<&mut TcpStream>::new(stream),
            Self::Borrowed(stream) => stream.as_mut(),
        }
    }

    fn set_uart(&mut self, uart: UartSettings) -> io::Result<()> {
        let Self::Serial(port, claim) = self else { return Ok(()) };
        port.set_configuration(&claim.settings(uart).applied_to(port.get_configuration())?)
    }

    fn discard_output(&self) {
        match self {
            // In `serial2-tokio` 0.1, `discard_output_buffer` discards the input.
            Self::Serial(port, _) => drop(port.discard_buffers()),
            Self::Tcp(stream) => os::discard_on_close(stream),
            Self::Borrowed(_) => {}
        }
    }
}

/// Reading and writing are two futures of one task, so neither ever waits for this lock.
type OpenPort = Arc<Mutex<Option<Port>>>;

/// A port, and the future that opens and serves it. Dropping both closes the port.
struct Carrier {
    port: OpenPort,
    future: Pin<Box<dyn Future<Output = ()> + Send>>,
}

/// Ends the link if the runtime drops the task, so that no call waits for ever.
struct Freed(Arc<Shared>);

impl Drop for Freed {
    fn drop(&mut self) {
        self.0.note_freed();
    }
}

pub(super) fn start(shared: Arc<Shared>, borrowed: Option<Port>) {
    let freed = Freed(shared);
    tokio::spawn(async move { run(&freed.0, borrowed).await });
}

async fn run(shared: &Arc<Shared>, mut borrowed: Option<Port>) {
    let mut carriers: [Option<Carrier>; 2] = [None, None];
    loop {
        let notified = shared.driver.notified();
        match shared.next_duty() {
            Duty::Obey(Order::Open(ticket, dial)) => {
                let port = Arc::new(Mutex::new(borrowed.take()));
                let future = Box::pin(carry(shared.clone(), ticket, dial, port.clone()));
                *ticket.port.of(&mut carriers) = Some(Carrier { port, future });
            }
            Duty::Obey(Order::Close { port, discard }) => {
                if let Some(carrier) = port.of(&mut carriers).take().filter(|_| discard) {
                    lock(&carrier.port).iter().for_each(Port::discard_output);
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
                let timer = async {
                    if let Some(wait) = wait { sleep(wait).await } else { pending().await }
                };
                // What has been read comes before a timeout, however late the task runs.
                first(ports, first(notified, timer)).await;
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
async fn carry(shared: Arc<Shared>, ticket: Ticket, dial: Dial, port: OpenPort) {
    let is_open = lock(&port).is_some();
    let result = if is_open {
        Ok(())
    } else {
        Port::open(&dial).await.map(|open| *lock(&port) = Some(open))
    };
    let is_open = result.is_ok();
    shared.with(|engine, now| engine.handle_opened(now, ticket, result));
    if is_open {
        let writer = async {
            let end = write(&shared, ticket, &port).await;
            sleep(LAST_WORDS).await;
            end
        };
        let end = first(writer, read(&shared, ticket, &port)).await;
        shared.with(|engine, now| engine.handle_closed(now, ticket, &end));
    }
    pending::<()>().await;
}

/// Polls the open port until `poll` is ready.
async fn on_port<T>(
    port: &OpenPort,
    mut poll: impl FnMut(Pin<&mut dyn Stream>, &mut Context<'_>) -> Poll<T>,
) -> T {
    poll_fn(|cx| lock(port).as_mut().map_or(Poll::Pending, |port| poll(port.stream(), cx))).await
}

async fn read(shared: &Shared, ticket: Ticket, port: &OpenPort) -> io::Result<()> {
    let mut block = vec![0; READ_BYTES];
    loop {
        let mut block = ReadBuf::new(&mut block);
        on_port(port, |stream, cx| stream.poll_read(cx, &mut block)).await?;
        if block.filled().is_empty() || !shared.handle_bytes(ticket, block.filled()) {
            return Ok(());
        }
        tokio::task::coop::consume_budget().await;
    }
}

async fn write(shared: &Shared, ticket: Ticket, port: &OpenPort) -> io::Result<()> {
    loop {
        let output = shared.until(&shared.writers, |engine, _| engine.wires().poll_output(ticket));
        let Output { uart, bytes, is_last } = output.await;
        if let (Some(uart), Some(port)) = (uart, lock(port).as_mut()) {
            port.set_uart(uart)?;
        }
        let mut rest = bytes.as_slice();
        while !rest.is_empty() {
            match on_port(port, |stream, cx| stream.poll_write(cx, rest)).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                len => rest = rest.get(len..).unwrap_or_default(),
            }
        }
        on_port(
            port,
            |stream, cx| if is_last { stream.poll_shutdown(cx) } else { stream.poll_flush(cx) },
        )
        .await?;
        shared.with(|engine, now| engine.handle_written(now, ticket));
    }
}
