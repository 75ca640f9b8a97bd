//! All the settings of master mode.

use core::{num::NonZeroU32, ops::Range, time::Duration};

use embedded_can::Id;

use super::list::List;
use super::{MEMORY_BYTES, MasterFault, ReadCommand, ResponseFrame, TableError, WriteCommand};
use crate::Frame;
use crate::id::PackedId;
use crate::modbus::{Reply, Request};

/// Assumed: the manual gives no factory value.
pub(super) const DEFAULT_TIMEOUT_MS: NonZeroU32 = NonZeroU32::new(500).unwrap();
pub(super) const TIMEOUT_KEY: &str = "reply_timeout_ms";
pub(super) const INTERVAL_KEY: &str = "response_interval_ms";

/// What the I-7530A-MR does in master mode (firmware 2.00). Only the vendor's utility can store it.
///
/// The manual limits the two memories and not the lists. By default there is room for 128 read
/// commands, and for the 256 response frames and write commands of 8 bytes that cover a memory.
/// That takes 6 KiB; for other capacities name them and start from `default()`.
///
/// The manual's example:
///
/// ```
/// use icpdas_can::StandardId;
/// use icpdas_can::modbus::*;
///
/// let id = |raw| StandardId::new(raw).unwrap();
/// let table = MasterTable::new()
///     .with_read(ReadCommand::new(UnitId::FACTORY, Function::ReadInputRegisters, 0, 8)?)?
///     .with_response(ResponseFrame::new(id(0x1B0), 0, 8)?)?
///     .with_response(ResponseFrame::new(id(0x1B1), 8, 8)?)?
///     .with_error_id(Some(id(0x666).into()));
///
/// let request = table.reads()[0].request();
/// assert_eq!(request.encode().to_string(), "01 04 00 00 00 08 F1 CC");
///
/// let mut memory = [0; MEMORY_BYTES];
/// let reply = Reply::answer_registers(&request, &[1, 2, 3, 4, 5, 6, 7, 8]).unwrap();
/// table.store_reply(0, &reply, &mut memory)?;
/// let frames: Vec<_> = table.responses().iter().map(|r| r.frame(&memory).to_string()).collect();
/// assert_eq!(frames, ["1B0#0001000200030004", "1B1#0005000600070008"]);
///
/// let silence = table.error_frame(MasterFault::NoReply).unwrap();
/// assert_eq!(silence.to_string(), "666#0200000000000000");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// In TOML, where every key at the top may be left out:
///
/// ```
/// # #[cfg(feature = "serde")] {
/// let table: icpdas_can::modbus::MasterTable = toml::from_str(r#"
///     reply_timeout_ms = 500
///     response_interval_ms = 100  # without it, responses wait for a remote frame
///     error_id = "666"
///     reads = [{ unit = 1, function = 4, address = 0, quantity = 8, enabled = true }]
///     responses = [{ id = "1B0", offset = 0, len = 8 }, { id = "1B1", offset = 8, len = 8 }]
///     writes = [{ id = "123", unit = 1, function = 16, address = 0, quantity = 2 }]
/// "#).unwrap();
/// assert_eq!((table.read_memory_used(), table.write_memory_used()), (16, 4));
/// # }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct MasterTable<
    const READS: usize = 128,
    const RESPONSES: usize = 256,
    const WRITES: usize = 256,
> {
    #[cfg_attr(feature = "serde", serde(deserialize_with = "super::stored::timeout"))]
    #[cfg_attr(feature = "serde", serde(default = "super::stored::default_timeout"))]
    reply_timeout_ms: NonZeroU32,
    #[cfg_attr(feature = "serde", serde(default, deserialize_with = "super::stored::interval"))]
    response_interval_ms: Option<NonZeroU32>,
    error_id: Option<PackedId>,
    #[cfg_attr(feature = "serde", serde(default))]
    reads: List<ReadCommand, READS>,
    #[cfg_attr(feature = "serde", serde(default))]
    responses: List<ResponseFrame, RESPONSES>,
    #[cfg_attr(feature = "serde", serde(default))]
    writes: List<WriteCommand, WRITES>,
}

impl MasterTable {
    /// Makes a table with no entries and no error frame. Its slaves have 500 ms to reply, and its
    /// responses wait for a remote frame.
    #[must_use]
    pub const fn new() -> Self {
        Self::new_sized()
    }
}

impl<const READS: usize, const RESPONSES: usize, const WRITES: usize> Default
    for MasterTable<READS, RESPONSES, WRITES>
{
    fn default() -> Self {
        Self::new_sized()
    }
}

impl<const READS: usize, const RESPONSES: usize, const WRITES: usize>
    MasterTable<READS, RESPONSES, WRITES>
{
    /// Makes an empty table with room for the numbers of entries that its type names.
    #[must_use]
    pub const fn new_sized() -> Self {
        Self {
            reply_timeout_ms: DEFAULT_TIMEOUT_MS,
            response_interval_ms: None,
            error_id: None,
            reads: List::empty(),
            responses: List::empty(),
            writes: List::empty(),
        }
    }

    /// Adds one read command, whose data follows that of the others.
    ///
    /// # Errors
    ///
    /// Fails if the read memory or the list is full.
    pub fn with_read(mut self, read: ReadCommand) -> Result<Self, TableError> {
        self.reads.push(Ok(read))?;
        Ok(self)
    }

    /// Adds one response frame.
    ///
    /// # Errors
    ///
    /// Fails if the list is full.
    pub fn with_response(mut self, response: ResponseFrame) -> Result<Self, TableError> {
        self.responses.push(Ok(response))?;
        Ok(self)
    }

    /// Adds one write command.
    ///
    /// # Errors
    ///
    /// Fails if the write memory or the list is full.
    pub fn with_write(mut self, write: WriteCommand) -> Result<Self, TableError> {
        self.writes.push(Ok(write))?;
        Ok(self)
    }

    /// Sets the time that a slave has to reply.
    ///
    /// # Errors
    ///
    /// Fails unless the time is a whole number of milliseconds above zero.
    pub fn with_reply_timeout(self, timeout: Duration) -> Result<Self, TableError> {
        Ok(Self { reply_timeout_ms: whole_millis(timeout, TIMEOUT_KEY)?, ..self })
    }

    /// Sends all response frames at this interval, or with `None` each on a remote
    /// frame, which the manual calls "Passively Response".
    ///
    /// # Errors
    ///
    /// Fails unless the interval is a whole number of milliseconds above zero.
    pub fn with_response_interval(self, interval: Option<Duration>) -> Result<Self, TableError> {
        let millis = interval.map(|interval| whole_millis(interval, INTERVAL_KEY)).transpose()?;
        Ok(Self { response_interval_ms: millis, ..self })
    }

    /// Sets the identifier of error frames. With `None`, none are sent.
    #[must_use]
    pub fn with_error_id(self, id: Option<Id>) -> Self {
        Self { error_id: id.map(PackedId::pack), ..self }
    }

    /// Returns the read commands, disabled ones included.
    #[must_use]
    pub fn reads(&self) -> &[ReadCommand] {
        &self.reads
    }

    /// Returns the response frames.
    #[must_use]
    pub fn responses(&self) -> &[ResponseFrame] {
        &self.responses
    }

    /// Returns the write commands.
    #[must_use]
    pub fn writes(&self) -> &[WriteCommand] {
        &self.writes
    }

    /// Returns the time that a slave has to reply.
    #[must_use]
    pub const fn reply_timeout(&self) -> Duration {
        Duration::from_millis(self.reply_timeout_ms.get() as u64)
    }

    /// Returns the interval of the response frames, or `None` if each waits for a remote frame.
    #[must_use]
    pub fn response_interval(&self) -> Option<Duration> {
        self.response_interval_ms.map(|millis| Duration::from_millis(millis.get().into()))
    }

    /// Returns the identifier of error frames, if they are on.
    #[must_use]
    pub fn error_id(&self) -> Option<Id> {
        self.error_id.map(PackedId::unpack)
    }

    /// Returns the bytes of the read memory that the read commands fill.
    #[must_use]
    pub const fn read_memory_used(&self) -> usize {
        self.reads.memory_used()
    }

    /// Returns the bytes of the write memory that the write commands take.
    #[must_use]
    pub const fn write_memory_used(&self) -> usize {
        self.writes.memory_used()
    }

    /// Returns where read command `index` puts its data in the read memory.
    #[must_use]
    pub fn read_range(&self, index: usize) -> Option<Range<usize>> {
        self.reads.memory_range(index)
    }

    /// Returns where write command `index` keeps its data in the write memory.
    #[must_use]
    pub fn write_range(&self, index: usize) -> Option<Range<usize>> {
        self.writes.memory_range(index)
    }

    /// Puts the data of `reply` to read command `index` into the read memory, by assumption as it
    /// is on the wire.
    ///
    /// # Errors
    ///
    /// Fails if the reply is an exception, or does not answer such a command. The memory is then
    /// unchanged.
    pub fn store_reply(
        &self,
        index: usize,
        reply: &Reply,
        memory: &mut [u8; MEMORY_BYTES],
    ) -> Result<(), MasterFault> {
        let read = self.reads.get(index).ok_or(MasterFault::NoReply)?;
        if let Some(fault) = MasterFault::of(&read.request(), reply) {
            return Err(fault);
        }
        let place = self.read_range(index).and_then(|range| memory.get_mut(range));
        for (slot, &byte) in place.unwrap_or_default().iter_mut().zip(reply.data()) {
            *slot = byte;
        }
        Ok(())
    }

    /// Lists the response frames that a received `frame` asks for. There are none if responses are
    /// periodic.
    pub fn responses_to(&self, frame: &Frame) -> impl Iterator<Item = &ResponseFrame> {
        let passive = self.response_interval_ms.is_none();
        self.responses.iter().filter(move |response| passive && response.is_requested_by(frame))
    }

    /// Returns the writes that a received `frame` triggers, in list order.
    pub fn requests_for(&self, frame: &Frame) -> impl Iterator<Item = Request> {
        self.writes.iter().filter_map(move |write| write.request(frame))
    }

    /// Returns the frame that reports `fault`, if error frames are on.
    #[must_use]
    pub fn error_frame(&self, fault: MasterFault) -> Option<Frame> {
        self.error_id().map(|id| fault.to_frame(id))
    }
}

fn whole_millis(time: Duration, key: &'static str) -> Result<NonZeroU32, TableError> {
    let millis = u32::try_from(time.as_millis()).ok().and_then(NonZeroU32::new);
    millis.filter(|_| time.subsec_nanos() % 1_000_000 == 0).ok_or(TableError::Time { key })
}
