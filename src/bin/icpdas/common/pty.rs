//! A pseudo-terminal, which other programs open as a serial port.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::sync::Arc;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

use super::link::{IO_TIMEOUT, Link};

#[derive(Clone)]
pub struct Pty(Arc<Ends>);

struct Ends {
    master: OwnedFd,
    /// Held open, or the pty would hang up whenever it has no client.
    slave: OwnedFd,
    path: String,
}

impl Pty {
    /// Opens a raw pty whose speed is `baud` until a client sets another.
    pub fn open(baud: u32) -> io::Result<(Self, Link)> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let path = pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned();
        let slave = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
        rustix::io::ioctl_fionbio(&master, true)?;

        let mut settings = termios::tcgetattr(&slave)?;
        settings.make_raw();
        settings.set_speed(baud)?;
        termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;

        let pty = Self(Arc::new(Ends { master, slave, path }));
        Ok((pty.clone(), Link::new(pty.clone(), pty)))
    }

    /// What clients open.
    pub fn path(&self) -> &str {
        &self.0.path
    }

    /// The speed that a client has set last.
    pub fn baud(&self) -> Option<u32> {
        termios::tcgetattr(&self.0.slave).ok().map(|settings| settings.output_speed())
    }

    fn wait_until(&self, ready: PollFlags) -> io::Result<()> {
        let timeout = Timespec::try_from(IO_TIMEOUT).map_err(io::Error::other)?;
        let count = poll(&mut [PollFd::new(&self.0.master, ready)], Some(&timeout))?;
        // `TIOCEXCL` lasts until the last close, so a client that is killed would lock out every
        // later one. Its `flock` ends with it, and still keeps a second client away.
        let _ = termios::ioctl_tiocnxcl(&self.0.slave);
        if count == 0 { Err(ErrorKind::TimedOut.into()) } else { Ok(()) }
    }
}

impl Read for Pty {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        self.wait_until(PollFlags::IN)?;
        Ok(rustix::io::read(&self.0.master, block)?)
    }
}

impl Write for Pty {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.wait_until(PollFlags::OUT)?;
        Ok(rustix::io::write(&self.0.master, bytes)?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
