//! Sockets that never block, and the waits for them.
//!
//! A blocking socket will not do on Windows. `shutdown` wakes no call there, and after a timeout of
//! its own a socket must not be used again.

use std::io;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fd::AsFd;
use socket2::{SockRef, TcpKeepalive};

use super::BLOCK_TIME;

/// Keeps frames in our queue, where they can be counted, and not in the operating system's.
const SEND_BUFFER_BYTES: usize = 16 * 1024;

/// Sets a socket up for short messages and for the waits of this module.
pub(crate) fn tune<'a, T>(socket: &'a T, timeout: Duration) -> io::Result<()>
where
    SockRef<'a>: From<&'a T>,
{
    let socket = SockRef::from(socket);
    // A socket that refuses one of these still works.
    let _ = socket.set_tcp_nodelay(true);
    let _ = socket.set_send_buffer_size(SEND_BUFFER_BYTES);
    let _ = socket.set_tcp_keepalive(&keep_alive(timeout));
    socket.set_nonblocking(true)
}

/// Finds a peer that was switched off where no status can be asked.
///
/// The quiet time and the probes add up to the timeout in whole seconds. There are two to nine
/// probes, so that one may be lost, and no part is over Linux's limit of 32,767 s.
fn keep_alive(timeout: Duration) -> TcpKeepalive {
    let total = timeout.as_millis().div_ceil(1000).clamp(3, 300_000) as u32;
    let interval = total.div_ceil(10);
    let probes = (total - 1) / interval;
    TcpKeepalive::new()
        .with_time(Duration::from_secs((total - probes * interval).into()))
        .with_interval(Duration::from_secs(interval.into()))
        .with_retries(probes)
}

/// Makes closing the socket throw away what it has not sent.
pub(crate) fn discard_on_close<'a, T>(socket: &'a T)
where
    SockRef<'a>: From<&'a T>,
{
    let _ = SockRef::from(socket).set_linger(Some(Duration::ZERO));
}

/// Fails with `Interrupted` if nothing has come. Without a `wait` it returns at `shutdown`, and on
/// Windows, where that wakes nobody, after a moment.
pub(crate) fn wait_to_read(socket: &impl AsFd, wait: Option<Duration>) -> io::Result<()> {
    wait_for(socket, PollFlags::IN, wait)
}

/// Waits for room as [`wait_to_read`] waits for bytes.
pub(crate) fn wait_to_write(socket: &impl AsFd, wait: Option<Duration>) -> io::Result<()> {
    wait_for(socket, PollFlags::OUT, wait)
}

fn wait_for(socket: &impl AsFd, event: PollFlags, wait: Option<Duration>) -> io::Result<()> {
    /// Some systems count the milliseconds in 31 bits.
    const LONGEST: Duration = Duration::from_secs(86_400);
    let wait = wait.or(cfg!(windows).then_some(BLOCK_TIME));
    let wait = wait.and_then(|wait| wait.min(LONGEST).try_into().ok());
    match poll(&mut [PollFd::new(socket, event)], wait.as_ref())? {
        0 => Err(io::ErrorKind::Interrupted.into()),
        _ => Ok(()),
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use socket2::{Domain, Socket, Type};

    use super::*;

    #[test]
    fn the_kernel_gives_up_on_a_silent_peer_after_the_timeout() {
        let whole = (3..100).chain([32_767, 32_768, 86_399, 86_400]);
        let others = [(1, 3), (3001, 4)];
        for (millis, expected) in whole.map(|seconds| (1000 * seconds, seconds)).chain(others) {
            let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
            tune(&socket, Duration::from_millis(millis)).unwrap();
            let probes = socket.tcp_keepalive_retries().unwrap();
            let total = socket.tcp_keepalive_time().unwrap()
                + probes * socket.tcp_keepalive_interval().unwrap();
            assert!(socket.keepalive().unwrap() && probes >= 2);
            assert_eq!(total, Duration::from_secs(expected));
        }
    }
}
