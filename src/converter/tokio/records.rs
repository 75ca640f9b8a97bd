//! The calls for CAN FD, and for the commands of an I-7565-H1 or H2.

use std::boxed::Box;
use std::time::Duration;

use super::{Handle, TokioConverter};
use crate::AnyFrame;
use crate::converter::Result;
use crate::converter::engine::{Engine, Task};
use crate::converter::shared::given;
use crate::i7565h::{AnyCommand, AnyReply};

impl TokioConverter {
    /// Does what [`send`](Self::send) does, for a classic or a CAN FD frame.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use icpdas_can::{AnyFrame, CanPort, Model, converter::TokioConverter, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let emulator = Emulator::start(Model::Ecan200Fd)?;
    /// let can = TokioConverter::open(emulator.connection()).await?.can_port(CanPort::Can2)?;
    /// let frame: AnyFrame = "123##1AABB".parse()?;
    ///
    /// can.send_any(&frame).await?;
    /// can.flush().await?; // The next call blocks this thread, on which the link runs too.
    /// assert_eq!(emulator.recv_any_timeout(Duration::from_secs(10))?, Some((CanPort::Can2, frame)));
    /// emulator.send_on(CanPort::Can2, &frame)?;
    /// assert_eq!(can.recv_any().await?, frame);
    /// assert_eq!(can.recv_any_timeout(Duration::ZERO).await?, None);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails as `send` does, and for an FD frame if the model has no CAN FD.
    pub async fn send_any(&self, frame: &AnyFrame) -> Result<()> {
        let shared = &self.0.shared;
        tokio::task::coop::consume_budget().await;
        let Some(mut reserved) = shared.send(self.0.inbox.port, frame)? else { return Ok(()) };
        shared.until(&shared.callers, |engine, now| reserved.poll(engine, now)).await
    }

    /// Does what [`recv`](Self::recv) does, and gives CAN FD frames too.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub async fn recv_any(&self) -> Result<AnyFrame> {
        let Handle { shared, inbox } = &*self.0;
        shared.until(&shared.receivers, |engine, _| engine.poll_any_frame(*inbox)).await
    }

    /// Does what [`recv_timeout`](Self::recv_timeout) does, and gives CAN FD frames too.
    ///
    /// # Errors
    ///
    /// Fails if the link is lost or closed, once the queued frames have been received.
    pub async fn recv_any_timeout(&self, time: Duration) -> Result<Option<AnyFrame>> {
        self.take(time, Engine::poll_any_frame).await
    }

    /// Gives an I-7565-H1 or H2 a command that reads something or sets a filter, and returns its reply.
    /// A filter lasts until the converter is reset.
    ///
    /// ```
    /// # use icpdas_can::{CanPort, Model, converter::TokioConverter, emulator::Emulator};
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// use icpdas_can::i7565h::{AnyCommand, Command, FilterList};
    ///
    /// let emulator = Emulator::start(Model::I7565H1)?;
    /// let can = TokioConverter::open(emulator.connection()).await?;
    /// let (port, filter) = (CanPort::Can1, FilterList::new(&["100-1FF".parse()?])?);
    /// can.exchange(&AnyCommand::SetFilter { port, filter }).await?;
    /// let reply = can.exchange(&Command::ReadFilter(port).into()).await?;
    /// assert_eq!(reply.to_string(), "filter: 100-1FF");
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// Fails for any other model or command, if the converter refuses it, or if the link fails.
    pub async fn exchange(&self, command: &AnyCommand) -> Result<AnyReply> {
        given(self.run(Task::Exchange(Box::new(*command))).await?.exchanged)
    }
}
