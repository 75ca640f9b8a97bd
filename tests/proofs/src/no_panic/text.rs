//! `Display` for values, events and errors.

use core::fmt::Display;

macro_rules! keep_display {
    ($($module:ident)::+ => $($type:ty),+ $(,)?) => {{
        use $($module)::+::*;
        $(core::hint::black_box(<$type as Display>::fmt as *const ());)+
    }};
}

pub fn keep() {
    keep_display!(icpdas_can => Bitrate, BitrateSetting, BufferTooSmall, DeviceError, ErrorState,
        Feature, FilterKind, Firmware, Frame, FrameError, IdFormat, Model, ParseBitrateError,
        ParseFirmwareError, ParseModelError, ParseUartError, Status, Timestamp,
        UartSettings, Unsupported);
    keep_display!(icpdas_can => AnyFrame, CanPort, FdFrame);
    keep_display!(icpdas_can::ascii => CanSettings, Command, EncodeError, Field, Line, Message,
        ParseError, ParseErrorKind, PortSettings);
    keep_display!(icpdas_can::ascii::config => CanSettings, ComPort, CredentialError, PairAddress,
        PairAddressError, PairLinkSettings, ParseError, Reply, Request, WebId, WebPassword);
    keep_display!(icpdas_can::bittiming => BitTiming, I7530Registers, Sja1000Registers, TargetError,
        Unreachable);
    keep_display!(icpdas_can::device => EthernetConnectError, EthernetConnection, EthernetEvent,
        EthernetSettingsError, RebootCause, Reception, RecordEvent, SerialEvent, SerialSettingsError, SpecificIdError);
    keep_display!(icpdas_can::ecan200fd => Activity, ErrorEvent, LastError, ParseError, Record);
    keep_display!(icpdas_can::i7565h => Command, EncodeError, OpenSettings, ParseError, PortSettings,
        Record, Refusal, Reply, Status, Variant, AnyCommand, AnyReply, FilterList, ModuleInfo, Timing);
    keep_display!(icpdas_can::filter => CodeMask, FitError, IdList, IdListFull, IdRange,
        IdRangeError, Sja1000Filter, SocketCanFilter);
    keep_display!(icpdas_can::host => ConfigError, ConfigEvent, ConfigRequestError, LineError,
        LineEvent, LineRequestError, ModbusError, ModbusEvent, ModbusOperation, ModbusRequestError);
    keep_display!(icpdas_can::modbus => BlockError, Command, Encoded, EntryError, Exception,
        Function, MasterFault, ParseError, PduError, RegisterError, ReplyError, TableError,
        TableList, UnitId);
    keep_display!(icpdas_can::pair => IdFieldError, ReceiveError, SendError);
}
