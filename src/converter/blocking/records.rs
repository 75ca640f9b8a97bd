//! The calls for CAN FD, and for the commands of an I-7565-H1 or H2.

use std::boxed::Box;
use std::time::Duration;

use super::{Converter, Handle};
use crate::AnyFrame;
use crate::converter::Result;
use crate::converter::engine::Task;
use crate::converter::shared::given;
use crate::i7565h::{AnyCommand, AnyReply};

impl Converter {
    /// Does what [`send`](Self::send) does, for a classic or a CAN FD frame.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::{AnyFrame, CanPort, Model, converter::Converter, emulator::Emulator};
    /// let emulator = Emulator::start(Model::Ecan200Fd)?;
    /// let can = Converter::open(emulator.connection())?.can_port(CanPort::Can2)?;
    /// let frame: AnyFrame = "123##1AABB".parse()?;
    ///
    /// can.send_any(&frame)?;
    /// assert_eq!(emulator.recv_any_timeout(Duration::from_secs(10))?, Some((CanPort::Can2, frame)));
    /// emulator.send_on(CanPort::Can2, &frame)?;
    /// assert_eq!(can.recv_any()?, frame);
    /// assert_eq!(can.recv_any_timeout(Duration::ZERO)?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails as `send` does, and for an FD frame if the model has no CAN FD.
    pub fn send_any(&self, frame: &AnyFrame) -> Result<()> {
        let link = &self.0.shared;
        let Some(mut reserved) = link.send(self.0.inbox.port, frame)? else { return Ok(()) };
        link.wait(&link.callers, |engine, now| reserved.poll(engine, now))
    }

    /// Does what [`recv`](Self::recv) does, and gives CAN FD frames too.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub fn recv_any(&self) -> Result<AnyFrame> {
        self.0
            .shared
            .wait(&self.0.shared.receivers, |engine, _| engine.poll_any_frame(self.0.inbox))
    }

    /// Does what [`recv_timeout`](Self::recv_timeout) does, and gives CAN FD frames too.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub fn recv_any_timeout(&self, time: Duration) -> Result<Option<AnyFrame>> {
        let Handle { shared, inbox } = &*self.0;
        shared
            .wait_for(&shared.receivers, time, |engine, _| engine.poll_any_frame(*inbox))
            .transpose()
    }

    /// Gives an I-7565-H1 or H2 a command that reads something or sets a filter, and returns its reply.
    /// A filter lasts until the converter is reset.
    ///
    /// ```
    /// # use icpdas_can::{CanPort, Model, converter::Converter, emulator::Emulator};
    /// use icpdas_can::i7565h::{AnyCommand, Command, FilterList};
    ///
    /// let emulator = Emulator::start(Model::I7565H1)?;
    /// let can = Converter::open(emulator.connection())?;
    /// let (port, filter) = (CanPort::Can1, FilterList::new(&["100-1FF".parse()?])?);
    /// can.exchange(&AnyCommand::SetFilter { port, filter })?;
    /// let reply = can.exchange(&Command::ReadFilter(port).into())?;
    /// assert_eq!(reply.to_string(), "filter: 100-1FF");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Fails for any other model or command, if the converter refuses it, or if the link fails.
    pub fn exchange(&self, command: &AnyCommand) -> Result<AnyReply> {
        given(self.run(Task::Exchange(Box::new(*command)))?.exchanged)
    }
}
