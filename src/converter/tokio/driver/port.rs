//! A serial port, a socket or the caller's own port, for one reading and one writing future.

use std::boxed::Box;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Mutex;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, lookup_host};
use tokio::time::{sleep, timeout};

use super::Hold;
use super::serial::Serial;
use crate::UartSettings;
use crate::converter::connection::Address;
use crate::converter::engine::Dial;
use crate::converter::os::socket;
use crate::converter::shared::lock;
use crate::converter::{Result, os};

pub(in crate::converter::tokio) trait Stream:
    AsyncRead + AsyncWrite + Send
{
}

impl<T: AsyncRead + AsyncWrite + Send> Stream for T {}

/// Two futures of one task share a port, so neither ever waits for its lock.
pub(in crate::converter::tokio) enum TokioPort {
    Serial(Serial),
    Tcp(Mutex<TcpStream>),
    Borrowed(Mutex<Pin<Box<dyn Stream>>>),
}

impl TokioPort {
    pub(super) async fn open(dial: &Dial, hold: Hold) -> Result<Self> {
        match &dial.address {
            Address::Serial(path) => {
                Serial::open(path.clone(), dial.clone(), hold).await.map(Self::Serial)
            }
            Address::Tcp { host, port } => (connect(host, *port, dial.timeout).await)
                .map(|stream| Self::Tcp(stream.into()))
                .map_err(|cause| os::connect_error(&dial.address, &cause)),
        }
    }

    pub(super) async fn read(&self, block: &mut [u8]) -> io::Result<usize> {
        let Self::Serial(port) = self else {
            let mut block = ReadBuf::new(block);
            self.on_stream(|stream, cx| stream.poll_read(cx, &mut block)).await?;
            return Ok(block.filled().len());
        };
        loop {
            if let Some(read) = self.settle(port.read(block).await).await {
                return read;
            }
        }
    }

    pub(super) async fn write_all(&self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let written = match self {
                Self::Serial(port) => self.settle(port.write(bytes).await).await,
                _ => Some(self.on_stream(|stream, cx| stream.poll_write(cx, bytes)).await),
            };
            match written.transpose()? {
                Some(0) => return Err(io::ErrorKind::WriteZero.into()),
                len => bytes = bytes.get(len.unwrap_or(0)..).unwrap_or_default(),
            }
        }
        Ok(())
    }

    /// With `is_last`, tells a TCP peer that nothing more will come.
    pub(super) async fn flush(&self, is_last: bool) -> io::Result<()> {
        self.on_stream(
            |stream, cx| if is_last { stream.poll_shutdown(cx) } else { stream.poll_flush(cx) },
        )
        .await
    }

    pub(super) async fn set_uart(&self, uart: UartSettings) -> io::Result<()> {
        if let Self::Serial(port) = self { port.set_uart(uart).await } else { Ok(()) }
    }

    /// Returns whether the port has the line.
    pub(super) async fn set_rts(&self, is_on: bool) -> bool {
        matches!(self, Self::Serial(port) if port.set_rts(is_on).await.is_ok())
    }

    /// With `discard`, throws away what has not been sent.
    pub(super) fn close(self, discard: bool) {
        match self {
            Self::Serial(port) => port.close(discard),
            Self::Tcp(stream) if discard => socket::discard_on_close(&*lock(&stream)),
            _ => {}
        }
    }

    /// Polls a socket or the caller's port until `poll` has a result. A serial port has no stream.
    async fn on_stream<T: Default>(
        &self,
        mut poll: impl FnMut(Pin<&mut dyn Stream>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> io::Result<T> {
        loop {
            let polled = poll_fn(|cx| match self {
                Self::Serial(_) => Poll::Ready(Ok(T::default())),
                Self::Tcp(stream) => poll(Pin::<&mut TcpStream>::new(&mut lock(stream)), cx),
                Self::Borrowed(stream) => poll(lock(stream).as_mut(), cx),
            });
            if let Some(result) = self.settle(polled.await).await {
                return result;
            }
        }
    }

    /// Gives `None` if the call is to be repeated: after a signal, or a caller's own timeout.
    async fn settle<T>(&self, result: io::Result<T>) -> Option<io::Result<T>> {
        match &result {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {
                tokio::task::yield_now().await;
            }
            Err(cause) if matches!(self, Self::Borrowed(_)) && os::is_idle(cause) => {
                sleep(os::RETRY_TIME).await;
            }
            _ => return Some(result),
        }
        None
    }
}

async fn connect(host: &str, port: u16, limit: Duration) -> io::Result<TcpStream> {
    let (end, mut cause) = (Instant::now() + limit, os::no_address());
    for (address, time) in os::attempts(lookup_host((host, port)).await?, end) {
        match timeout(time, TcpStream::connect(address)).await {
            Ok(Ok(stream)) => return socket::tune(&stream, limit).map(|()| stream),
            Ok(Err(refusal)) => cause = refusal,
            Err(_) => cause = io::ErrorKind::TimedOut.into(),
        }
    }
    Err(cause)
}
