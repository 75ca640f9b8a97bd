//! The simulated line's port, with the answers that an operating system may add.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};

use crate::line::{End, Line, Port, Script, Wiring, ms};

/// The most bytes that a call moves, or its error.
pub type Answer = Result<usize, ErrorKind>;

pub struct Scripted<D = Script> {
    pub port: Port<D>,
    /// For the next reads, writes and flushes. After those, the line alone decides.
    pub answers: VecDeque<Answer>,
    /// Whether a read of a silent line gives `Ok(0)`, and no timeout.
    pub ends: bool,
    /// All that it has taken.
    pub written: Vec<u8>,
    pub reads: usize,
    pub bytes_read: usize,
}

impl<D: End> Scripted<D> {
    pub fn on(port: Port<D>, answers: &[Answer]) -> Self {
        let answers = answers.to_vec().into();
        Self { port, answers, ends: false, written: Vec::new(), reads: 0, bytes_read: 0 }
    }

    fn allowance(&mut self, wanted: usize) -> io::Result<usize> {
        Ok(self.answers.pop_front().unwrap_or(Ok(wanted))?.min(wanted))
    }
}

impl Scripted {
    /// A port that has received `bytes`, and ends after them.
    pub fn holding(bytes: &[u8], answers: &[Answer]) -> Self {
        let mut line = Line::new(0, Script::default(), Script::default()).with_wiring(Wiring::Tcp);
        line.device.say(bytes);
        line.run_for(ms(1));
        Self { ends: true, ..Self::on(Port::new(line), answers) }
    }
}

impl<D: End> Read for Scripted<D> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.reads += 1;
        let len @ 1.. = self.allowance(out.len())? else { return Ok(0) };
        let len =
            self.port.read(&mut out[..len]).or_else(|error| self.ends.then_some(0).ok_or(error))?;
        self.bytes_read += len;
        Ok(len)
    }
}

impl<D: End> Write for Scripted<D> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.allowance(bytes.len())?;
        let len = self.port.write(&bytes[..len])?;
        self.written.extend(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.allowance(0).map(drop)
    }
}

/// A port as the `embedded-io` traits, with its answers as they are. It is never ready while the
/// next answer is `WouldBlock`, and must then not be used.
pub struct Bare<D = Script>(pub Scripted<D>);

impl<D> Bare<D> {
    fn is_ready(&mut self) -> bool {
        let is_ready = self.0.answers.front() != Some(&Err(ErrorKind::WouldBlock));
        if !is_ready {
            self.0.answers.pop_front();
        }
        is_ready
    }

    fn call<T>(
        &mut self,
        call: impl FnOnce(&mut Scripted<D>) -> io::Result<T>,
    ) -> Result<T, embedded_io::ErrorKind> {
        assert!(self.is_ready(), "this call would block");
        call(&mut self.0).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => embedded_io::ErrorKind::TimedOut,
            kind => kind.into(),
        })
    }
}

impl<D> embedded_io::ErrorType for Bare<D> {
    type Error = embedded_io::ErrorKind;
}

impl<D: End> embedded_io::Read for Bare<D> {
    fn read(&mut self, out: &mut [u8]) -> Result<usize, Self::Error> {
        self.call(|port| port.read(out))
    }
}

impl<D: End> embedded_io::Write for Bare<D> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        self.call(|port| port.write(bytes))
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        self.call(Scripted::flush)
    }
}

impl<D: End> embedded_io::ReadReady for Bare<D> {
    fn read_ready(&mut self) -> Result<bool, Self::Error> {
        Ok(self.is_ready())
    }
}

impl<D: End> embedded_io::WriteReady for Bare<D> {
    fn write_ready(&mut self) -> Result<bool, Self::Error> {
        Ok(self.is_ready())
    }
}

/// Each call is pending once for every `WouldBlock`, before it moves a byte.
#[cfg(feature = "embedded-io-async")]
mod asynchronous {
    use std::task::Poll;

    use super::{Bare, End};

    impl<D> Bare<D> {
        async fn ready(&mut self) -> &mut Self {
            std::future::poll_fn(|context| {
                context.waker().wake_by_ref();
                if self.is_ready() { Poll::Ready(()) } else { Poll::Pending }
            })
            .await;
            self
        }
    }

    impl<D: End> embedded_io_async::Read for Bare<D> {
        async fn read(&mut self, out: &mut [u8]) -> Result<usize, Self::Error> {
            embedded_io::Read::read(self.ready().await, out)
        }
    }

    impl<D: End> embedded_io_async::Write for Bare<D> {
        async fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
            embedded_io::Write::write(self.ready().await, bytes)
        }

        async fn flush(&mut self) -> Result<(), Self::Error> {
            embedded_io::Write::flush(self.ready().await)
        }
    }
}
