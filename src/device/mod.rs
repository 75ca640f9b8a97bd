//! The converters themselves, as state machines: to stand in for one in firmware, or to test a
//! host program without one.
//!
//! | models | device | settings | events |
//! |---|---|---|---|
//! | those with lines on a serial port | [`SerialDevice`] | [`SerialSettings`] | [`SerialEvent`] |
//! | I-7540D | [`EthernetDevice`] | [`EthernetSettings`] | [`EthernetEvent`] |
//! | I-7565-H1, I-7565-H2 | [`I7565HDevice`] | none | [`RecordEvent`] |
//! | ECAN-200-FD | [`Ecan200FdDevice`] | none | [`RecordEvent`] |
//!
//! To put a serial model under host code that wants a port, there is `DevicePort` in
//! [`io`](crate::io).
//!
//! Bytes and frames go in by `handle_…` and come out by `poll_…`, and the caller gives the time.
//! The devices follow the manuals. Where those are silent, the behaviour is marked as an
//! assumption. None of it has been compared with hardware.

mod ethernet;
mod reboot;
mod reception;
mod records;
mod serial;

pub use ethernet::{
    EthernetConnectError, EthernetConnection, EthernetDevice, EthernetEvent, EthernetPairLink,
    EthernetPort, EthernetSettings, EthernetSettingsError,
};
pub use reboot::RebootCause;
pub use reception::Reception;
pub use records::{Ecan200FdDevice, I7565HDevice, RecordEvent};
pub use serial::{
    AnyMode, ListenOnlyMode, NormalMode, SerialDevice, SerialEvent, SerialMode, SerialSettings,
    SerialSettingsError, SlaveSettings, SpecificIdError,
};
