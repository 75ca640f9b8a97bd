//! Lets other threads end a loop's wait for its ports.

use std::io;
#[cfg(not(unix))]
use std::net::UdpSocket as Socket;
#[cfg(unix)]
use std::os::unix::net::UnixDatagram as Socket;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::Watch;

/// No port tells of a reader that has stalled, or of a client that has locked a pty.
const LONGEST_WAIT: Duration = Duration::from_millis(200);

pub struct Alarm {
    bell: Socket,
    button: Socket,
    is_ringing: AtomicBool,
}

impl Alarm {
    pub fn new() -> io::Result<Self> {
        let (bell, button) = socket_pair()?;
        bell.set_nonblocking(true)?;
        button.set_nonblocking(true)?;
        Ok(Self { bell, button, is_ringing: AtomicBool::new(false) })
    }

    /// Ends the wait that is under way, or else the next one.
    pub fn ring(&self) {
        if !self.is_ringing.swap(true, Ordering::SeqCst) {
            let _ = self.button.send(&[0]);
        }
    }

    /// Sleeps until it rings or `watch` has news, but no longer than `limit` or a fifth of a second.
    pub fn wait<'a>(&'a self, mut watch: Watch<'a>, limit: Option<Duration>) {
        watch.add(&self.bell, true, false);
        watch.wait(limit.map_or(LONGEST_WAIT, |limit| limit.min(LONGEST_WAIT)));
        if self.is_ringing.load(Ordering::SeqCst) && self.bell.recv(&mut [0]).is_ok() {
            self.is_ringing.store(false, Ordering::SeqCst);
        }
    }
}

#[cfg(unix)]
fn socket_pair() -> io::Result<(Socket, Socket)> {
    Socket::pair()
}

#[cfg(not(unix))]
fn socket_pair() -> io::Result<(Socket, Socket)> {
    let (one, other) = (Socket::bind("127.0.0.1:0")?, Socket::bind("127.0.0.1:0")?);
    one.connect(other.local_addr()?)?;
    other.connect(one.local_addr()?)?;
    Ok((one, other))
}
