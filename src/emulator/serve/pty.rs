//! A pseudo-terminal, which other programs open as a serial port.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::string::String;
use std::vec::Vec;

use rustix::fs::{Mode, OFlags};
use rustix::io::FdFlags;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

use super::{Channel, Stream, Watch};

pub(super) struct Pty {
    /// Held open, or the pty would hang up whenever it has no client.
    slave: OwnedFd,
    path: String,
}

impl Pty {
    pub(super) fn open(baud: u32) -> io::Result<(Self, Stream)> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        // A child process that inherited it would keep the pty alive.
        rustix::io::fcntl_setfd(&master, FdFlags::CLOEXEC)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let path = pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(&path, flags, Mode::empty())?;
        rustix::io::ioctl_fionbio(&master, true)?;

        let mut settings = termios::tcgetattr(&slave)?;
        settings.make_raw();
        settings.set_speed(baud)?;
        termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;
        Ok((Self { slave, path }, Stream::new(File::from(master))))
    }

    /// What clients open.
    pub(super) fn path(&self) -> &str {
        &self.path
    }

    /// The speed that a client has set last.
    pub(super) fn baud(&self) -> Option<u32> {
        termios::tcgetattr(&self.slave).ok().map(|settings| settings.output_speed())
    }

    /// `TIOCEXCL` lasts until the last close, so a client that is killed would lock out every later
    /// one. Its `flock` ends with it, and still keeps a second client away.
    pub(super) fn unlock(&self) {
        let _ = termios::ioctl_tiocnxcl(&self.slave);
    }
}

impl Channel for File {
    fn watch<'a>(&'a self, watch: &mut Watch<'a>, to_read: bool, to_write: bool) {
        watch.add(self, to_read, to_write);
    }
}
