//! The host's side of a line as a port, for a driver that reads and writes by itself.

use std::cell::{RefCell, RefMut};
use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::Duration;

use super::{End, Line, Script, Side, ms};

/// A port whose calls run the line while they wait. Give a clone to `Driver::from_std`, and keep
/// one to reach the [`line`](Self::line).
pub struct Port<D> {
    line: Rc<RefCell<Line<Script, D>>>,
    /// How long a read waits before it fails with `TimedOut`. With zero, it is `WouldBlock`.
    pub timeout: Duration,
    /// A refused write gives one of these.
    pub refusals: &'static [Result<usize, ErrorKind>],
}

impl<D> Clone for Port<D> {
    fn clone(&self) -> Self {
        Self { line: Rc::clone(&self.line), ..*self }
    }
}

impl<D: End> Port<D> {
    pub fn new(line: Line<Script, D>) -> Self {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let refusals = &[Ok(0), Err(WouldBlock), Err(TimedOut), Err(Interrupted)];
        Self { line: Rc::new(RefCell::new(line)), timeout: ms(100), refusals }
    }

    pub fn line(&self) -> RefMut<'_, Line<Script, D>> {
        self.line.borrow_mut()
    }
}

impl<D: End> io::Read for Port<D> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let line = &mut *self.line();
        // Even a call that does not wait takes time, or a polling loop would stop the clock.
        let wait = self.timeout.max(Duration::from_micros(100));
        if !line.run_until(wait, |line| !line.host.heard.is_empty()) {
            let kind =
                if self.timeout.is_zero() { ErrorKind::WouldBlock } else { ErrorKind::TimedOut };
            return Err(kind.into());
        }
        let most = line.host.heard.len();
        let most = if line.trouble.cut_reads { line.random.piece_of(most) } else { most };
        let len = (&line.host.heard[..most]).read(out)?;
        line.host.heard.drain(..len);
        Ok(len)
    }
}

impl<D: End> io::Write for Port<D> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let line = &mut *self.line();
        let has_room = line.run_until(self.timeout, |line| line.host.unsaid.is_empty());
        if !has_room || line.random.one_in(line.trouble.refused_writes) {
            line.run_for(ms(1));
            return Ok(line.random.pick(self.refusals)?);
        }
        let is_short = line.trouble.short_writes && !bytes.is_empty();
        let len = if is_short { line.random.piece_of(bytes.len()) } else { bytes.len() };
        line.host.say(&bytes[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.line().run_until(Duration::from_secs(600), |line| {
            line.host.unsaid.is_empty() && line.senders[Side::Host as usize].is_idle()
        });
        Ok(())
    }
}
