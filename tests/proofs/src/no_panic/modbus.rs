//! RTU framing, the register map and the master's tables.

use icpdas_can::modbus::{
    Block, Command, Encoded, Exception, Field, Function, MasterFault, MasterTable, ParseError,
    PduError, ReadCommand, Record, RegisterError, RegisterMap, Reply, ReplyDecoder, Request,
    RequestDecoder, ResponseFrame, StatusBlock, TransmitRecord, Trigger, UnitId, WriteCommand,
    frame_gap,
};
use icpdas_can::{Frame, Id, UartSettings};

use crate::output;

pub fn keep() {
    keep!(UnitId: new, get);
    keep!(Function: from_code, code, is_read, max_quantity);
    keep!(Exception: from_code, code);
    keep!(Field: address, plc_address, quantity, is_input);
    keep!(Block: field, address, plc_address, quantity, offset, records, read_request);
    keep!(Command: writes_eeprom, reboots, from_registers, to_registers, request);
    keep!(RegisterError: exception);
    keep!(RegisterMap: new, with_firmware, firmware, slot_count, serves, fifo, slots, single_writes,
        classify, refusal);
    keep!(Record: new, frame, timestamp, from_registers, each_from_registers, to_registers);
    keep!(StatusBlock: new, with_unread, with_user_bitrate, with_firmware, unread, status,
        user_bitrate, firmware, name, manufacturer, from_registers, to_registers);
    keep!(TransmitRecord: new, frame, from_registers, to_registers, request);
    keep!(Trigger: new, value, write);
    keep!(ReadCommand: new, with_enabled, is_enabled, request, unit, function, address, quantity,
        data_len);
    keep!(ResponseFrame: id, range, is_requested_by, frame);
    keep!(WriteCommand: id, request, unit, function, address, quantity, data_len);
    keep!(MasterFault: refused, of, from_frame);
    keep!(MasterTable: new, new_sized, with_read, with_response, with_write, with_reply_timeout,
        with_response_interval, with_error_id, reads, responses, writes, reply_timeout,
        response_interval, error_id, read_memory_used, write_memory_used, read_range, write_range,
        store_reply, error_frame);
    keep!(ParseError: refusal);
    keep!(PduError: exception);
    keep!(Reply: parse, encode, answer_registers, answer_coils, confirm, refuse, unit, function_code,
        exception, data, registers);
    keep!(Request: parse, encode, read, write_coil, write_register, write_coils, write_registers,
        unit, function, address, quantity, data, registers, check_reply);
    keep!(Encoded: copy_to);
    keep!(RequestDecoder: new, reset, is_idle);
    keep!(ReplyDecoder: new, reset, is_idle);
    keep_calls!(
        |decoder: &mut RequestDecoder, input: &mut &[u8]| decoder.feed(input).for_each(output),
        |decoder: &mut RequestDecoder| decoder.finish().for_each(output),
        |decoder: &mut ReplyDecoder, input: &mut &[u8]| decoder.feed(input).for_each(output),
        |decoder: &mut ReplyDecoder| decoder.finish().for_each(output),
        |request: &Request| request.coils().for_each(output),
        |reply: &Reply| reply.coils().for_each(output),
        |registers: &[u16]| Record::each_from_registers(registers).for_each(output),
        |id: Id, offset: usize, len: usize| ResponseFrame::new(id, offset, len),
        |id: Id, unit: UnitId, function: Function, address: u16, quantity: u16| WriteCommand::new(
            id, unit, function, address, quantity
        ),
        |fault: &MasterFault, id: Id| fault.to_frame(id),
        |table: &MasterTable, frame: &Frame| table.responses_to(frame).for_each(output),
        |table: &MasterTable, frame: &Frame| table.requests_for(frame).for_each(output),
        |uart: UartSettings| frame_gap(uart),
    );
}
