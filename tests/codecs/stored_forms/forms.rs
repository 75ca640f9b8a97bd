//! A value of every type that has a serde form, and of every variant.

use std::error::Error;
use std::time::Duration;

use icpdas_can::ascii::{self, config};
use icpdas_can::bittiming::{ClockMode, I7530Registers, Sja1000Registers};
use icpdas_can::device::{AnyMode, EthernetSettings, SerialSettings, SlaveSettings};
use icpdas_can::filter::{CodeMask, IdList, Sja1000Filter, SocketCanFilter};
use icpdas_can::host::ConfigChange;
use icpdas_can::modbus::{self, Exception, Function, MasterFault, MasterTable, UnitId};
use icpdas_can::pair::{Direction, EndCharacters, PairSettings, SwitchSettings};
use icpdas_can::{
    Bitrate, BitrateSetting, DeviceError, ErrorState, ExtendedId, Firmware, Frame, I7530Flags,
    IdFormat, Model, StandardId, Status, Timestamp,
};

type Made<T> = Result<T, Box<dyn Error>>;

macro_rules! forms {
    ($($key:ident: $type:ty = $value:expr,)*) => {
        #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Forms {
            $($key: $type,)*
        }

        impl Forms {
            pub fn example() -> Made<Self> {
                Ok(Self { $($key: $value,)* })
            }
        }
    };
}

const ID: StandardId = StandardId::new(0x1B0).unwrap();
const TIME: Timestamp = Timestamp::from_ticks(1500);
const TIMING: Sja1000Registers = Sja1000Registers::new(0x05, 0x1C);
const UNIT: UnitId = UnitId::FACTORY;

forms! {
    frames: Vec<Frame> = vec![frame()?, Frame::new_remote(ExtendedId::MAX, 6)?],
    models: Vec<Model> = Model::ALL[..10].to_vec(),
    bitrates: [BitrateSetting; 3] = [Bitrate::K83_3.into(), BitrateSetting::UserDefined, BitrateSetting::Unknown(11)],
    error_states: [ErrorState; 4] = [ErrorState::Active, ErrorState::Warning, ErrorState::Passive, ErrorState::BusOff],
    device_errors: [DeviceError; 8] = {
        use DeviceError::*;
        [BadHeader, BadLength, BadChecksum, BadId, BadDataLength, TransmitOverrun, Timeout, Unknown(9)]
    },
    flags: I7530Flags = I7530Flags::BUS_OFF | I7530Flags::ACK_ERROR,
    status: Status = status(Model::I7530)?,
    i7530_timing: I7530Registers = I7530Registers::new(ClockMode::new(1).unwrap(), 0x30, 0x04, 0x7E),
    socketcan_filter: SocketCanFilter = SocketCanFilter::new(0x100, 0x7C0),
    line_codec: ascii::Codec = ascii::Codec::new(Model::I7565).with_checksum(true)?,
    line_commands: Vec<ascii::Command> = line_commands()?,
    line_messages: [ascii::Message; 4] = [
        ascii::Message::Frame { frame: frame()?, timestamp: None },
        ascii::Message::Frame { frame: frame()?, timestamp: Some(TIME) },
        ascii::Message::Status(status(Model::I7530)?),
        ascii::Message::Error(DeviceError::Timeout),
    ],
    config_codec: config::Codec = config::Codec::new(Model::I7540D)?,
    config_requests: Vec<config::Request> = config_requests()?,
    config_replies: Vec<config::Reply> = config_replies()?,
    config_change: ConfigChange = ConfigChange::new()
        .with_id_format(IdFormat::Standard)
        .with_bitrate(BitrateSetting::UserDefined)
        .with_filter(Sja1000Filter::only(ID))
        .with_com(config::ComPort::Com2, "9600 7E1".parse()?)
        .with_com(config::ComPort::Com1, "19200".parse()?)
        .with_timing(TIMING)
        .with_error_replies(true)
        .with_timestamps(false)
        .with_web_id(config::WebId::FACTORY)
        .with_web_password(config::WebPassword::FACTORY)
        .with_pair_address(config::PairAddress::FACTORY)
        .with_pair(config::PairLinkSettings::UDP),
    modbus_commands: [modbus::Command; 5] = {
        use modbus::Command::*;
        [Reboot, RestartCan, SaveUart("9600 8E1".parse()?), SaveBitrate(Bitrate::M1.into()), SaveUserBitrate(Bitrate::K83_3)]
    },
    modbus_record: modbus::Record = modbus::Record::new(frame()?, TIME),
    modbus_transmit_record: modbus::TransmitRecord = modbus::TransmitRecord::new(frame()?),
    modbus_trigger: modbus::Trigger = modbus::Trigger::new(),
    modbus_status: modbus::StatusBlock = modbus::StatusBlock::new(status(Model::I7530AMr)?)?.with_unread(3),
    modbus_request: modbus::Request = request()?,
    modbus_reply: modbus::Reply = modbus::Reply::refuse(&request()?, Exception::BUSY),
    modbus_faults: [MasterFault; 4] = [
        MasterFault::WrongUnit,
        MasterFault::NoReply,
        MasterFault::refused(1, 4, Exception::BUSY),
        MasterFault::from_frame(&"666#0900000000000000".parse()?).unwrap(),
    ],
    end_characters: [EndCharacters; 7] = {
        use EndCharacters::*;
        [None, Cr, Lf, CrLf, LfCr, One(3), Two(0x10, 3)]
    },
    directions: [Direction; 3] = [Direction::Both, Direction::UartToCan, Direction::CanToUart],
    serial_devices: Vec<SerialSettings> = serial_devices()?,
    ethernet_device: EthernetSettings = EthernetSettings::default().with_timing(TIMING).with_pair(config::PairLinkSettings::TCP_SERVER)?,
}

fn frame() -> Made<Frame> {
    Ok(Frame::standard(0x123, &[0x11, 0x22])?)
}

fn status(model: Model) -> Made<Status> {
    Ok(Status::new(model, Bitrate::K250)?.with_registers(0x40, 1).with_error_counters(130, 2))
}

fn request() -> Made<modbus::Request> {
    Ok(modbus::Request::read(1, Function::ReadInputRegisters, 0, 9)?)
}

fn line_commands() -> Made<Vec<ascii::Command>> {
    use ascii::Command::*;
    let port = ascii::PortSettings::new(Model::I7530).with_checksum(true);
    let can = ascii::CanSettings::new(Model::I7530).with_filter(CodeMask::new(0x100, 0x7C0));
    Ok(vec![
        Frame(frame()?),
        ReadStatus,
        ClearOverflow,
        SaveSerial(port),
        SaveBitrate(Bitrate::K500.into()),
        SetSerial(port.with_error_replies(true)),
        SaveUserBitrate(Bitrate::K83_3),
        SetCan(can),
        Reboot,
    ])
}

fn config_requests() -> Made<Vec<config::Request>> {
    use config::{ComPort, Request::*};
    Ok(vec![
        ReadStatus,
        ClearErrors,
        RestartCan,
        Reboot,
        ReadCom(ComPort::Com1),
        SaveCom(ComPort::Com2, "9600 7E1".parse()?),
        ReadCan,
        SaveCan(config::CanSettings::new(Model::I7540D)),
        ReadTiming,
        SaveTiming(TIMING),
        ReadWebId,
        SaveWebId(config::WebId::new("7540")?),
        ReadWebPassword,
        SaveWebPassword(config::WebPassword::new("12345")?),
        ReadPair,
        SavePair(config::PairLinkSettings::TCP_CLIENT),
        ReadPairAddress,
        SavePairAddress(config::PairAddress::FACTORY),
    ])
}

fn config_replies() -> Made<Vec<config::Reply>> {
    use config::Reply;
    Ok(vec![
        Reply::Ok,
        Reply::Error,
        Reply::Status(status(Model::I7540D)?),
        Reply::Com(config::ComPort::Com1, "115200".parse()?),
        Reply::Can(config::CanSettings::new(Model::I7540D).with_timestamps(true)),
        Reply::Timing {
            id_format: IdFormat::Extended,
            bitrate: BitrateSetting::UserDefined,
            registers: TIMING,
        },
        Reply::WebId(config::WebId::FACTORY),
        Reply::WebPassword(config::WebPassword::FACTORY),
        Reply::Pair(config::PairLinkSettings::UDP),
        Reply::PairAddress([192, 168, 255, 2].into()),
    ])
}

fn serial_devices() -> Made<Vec<SerialSettings>> {
    let master = MasterTable::new()
        .with_read(modbus::ReadCommand::new(UNIT, Function::ReadInputRegisters, 0, 8)?)?
        .with_response(modbus::ResponseFrame::new(ID, 8, 8)?)?
        .with_write(modbus::WriteCommand::new(
            ExtendedId::MAX,
            UNIT,
            Function::WriteSingleRegister,
            5,
            1,
        )?)?
        .with_response_interval(Some(Duration::from_millis(100)))?
        .with_error_id(Some(StandardId::MAX.into()));
    let pair =
        PairSettings::new(IdFormat::Extended).with_leading_id().with_end(EndCharacters::CrLf);
    let switch = SwitchSettings::new(IdFormat::Standard).with_id_field(1, 2)?;
    let list = IdList::new(&["004-015".parse()?, "0000007F".parse()?])?;
    let mr = |mode| SerialSettings::in_mode(Model::I7530AMr, mode);
    Ok(vec![
        SerialSettings::new(Model::I7530)?
            .with_firmware(Firmware::new(2, 0))?
            .with_filter(CodeMask::only(ID))?,
        SerialSettings::in_mode(Model::Tm7565, AnyMode::ListenOnly)?.with_timestamps(true),
        SerialSettings::in_mode(Model::Tm7530, AnyMode::Pair(pair))?,
        mr(AnyMode::UartSwitch(switch))?.with_filter_list(&list)?,
        mr(AnyMode::ModbusSlave(SlaveSettings::new().with_specific_id(ID)?))?,
        mr(AnyMode::ModbusMaster(master))?,
    ])
}
