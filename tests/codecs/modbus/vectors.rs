//! Frames that pymodbus made.

use icpdas_can::modbus::{Exception, Function, Reply, Request, RequestDecoder};

use crate::common::wire::{hex, with_crc};

fn rows(kind: &str) -> Vec<Vec<&'static str>> {
    let rows = include_str!("vectors.txt").lines().filter_map(|line| line.strip_prefix(kind));
    let rows: Vec<_> = rows.map(|row| row.split_whitespace().collect()).collect();
    assert!(rows.len() >= 6);
    rows
}

fn frames_in(kind: &str, column: usize) -> impl Iterator<Item = Vec<u8>> {
    rows(kind).into_iter().map(move |row| hex(row[column]))
}

pub fn requests() -> Vec<Vec<u8>> {
    frames_in("exchange", 4).collect()
}

pub fn replies() -> Vec<Vec<u8>> {
    frames_in("exchange", 5).chain(frames_in("exception", 3)).collect()
}

#[test]
fn the_crc_of_these_tests_is_that_of_pymodbus() {
    for frame in requests().into_iter().chain(replies()) {
        assert_eq!(with_crc(frame[..frame.len() - 2].to_vec()), frame);
    }
}

#[test]
fn exchanges_are_built_and_read_as_pymodbus_has_them() {
    for row in rows("exchange") {
        let (unit, code, address) =
            (row[0].parse().unwrap(), row[1].parse().unwrap(), row[2].parse().unwrap());
        let values: Vec<u16> = row[3].split(',').map(|value| value.parse().unwrap()).collect();
        let bits: Vec<bool> = values.iter().map(|&value| value == 1).collect();
        let (function, quantity) = (Function::from_code(code).unwrap(), values.len() as u16);

        let request = match code {
            5 => Request::write_coil(unit, address, bits[0]),
            6 => Request::write_register(unit, address, values[0]),
            15 => Request::write_coils(unit, address, &bits).unwrap(),
            16 => Request::write_registers(unit, address, &values).unwrap(),
            _ => Request::read(unit, function, address, quantity).unwrap(),
        };
        assert_eq!(*request.encode(), hex(row[4]));
        assert_eq!(Request::parse(&hex(row[4])), Ok(request));
        assert_eq!((request.unit(), request.function()), (unit, function));
        assert_eq!((request.address(), request.quantity()), (address, quantity));
        assert_eq!(*request.registers(), *if matches!(code, 6 | 16) { &values[..] } else { &[] });
        let coils: Vec<_> = request.coils().collect();
        assert_eq!(coils, if matches!(code, 5 | 15) { &bits[..] } else { &[] });
        assert_eq!(request.data().is_empty(), code <= 4);

        let made = [
            Reply::answer_coils(&request, &bits),
            Reply::answer_registers(&request, &values),
            Reply::confirm(&request),
        ];
        let reply = Reply::parse(&hex(row[5])).unwrap();
        let fits = [code <= 2, code == 3 || code == 4, code > 4];
        assert_eq!(made, fits.map(|fits| fits.then_some(reply)));
        assert_eq!(*reply.encode(), hex(row[5]));
        assert_eq!(request.check_reply(&reply), Ok(()));
        assert_eq!((reply.unit(), reply.function_code(), reply.exception()), (unit, code, None));
        assert_eq!(*reply.registers(), *if fits[1] { &values[..] } else { &[] });
        let mut padded = if fits[0] { bits } else { vec![] };
        padded.resize(padded.len().next_multiple_of(8), false);
        assert_eq!(reply.coils().collect::<Vec<_>>(), padded);
        assert_eq!(reply.data().is_empty(), code > 4);
    }
}

#[test]
fn exceptions_are_built_and_read_as_pymodbus_has_them() {
    for row in rows("exception") {
        let [unit, function, code] = [0, 1, 2].map(|column| row[column].parse::<u8>().unwrap());
        let reply = Reply::parse(&hex(row[3])).unwrap();
        assert_eq!((reply.unit(), reply.function_code()), (unit, function));
        assert_eq!(reply.exception().map(Exception::code), Some(code));
        assert!(reply.data().is_empty() && reply.registers().is_empty());

        let mut asked = requests().into_iter().find(|request| request[1] == function).unwrap();
        asked.truncate(asked.len() - 2);
        asked[0] = unit;
        let request = Request::parse(&with_crc(asked)).unwrap();
        assert_eq!(*Reply::refuse(&request, Exception::from_code(code)).encode(), hex(row[3]));
    }
}

#[test]
fn other_functions_earn_exception_1() {
    for row in rows("foreign") {
        let [unit, function] = [0, 1].map(|column| row[column].parse::<u8>().unwrap());
        let error = Request::parse(&hex(row[2])).unwrap_err();
        assert_eq!(*error.refusal().unwrap().encode(), with_crc(vec![unit, function + 0x80, 1]));

        let mut decoder = RequestDecoder::new();
        assert_eq!(decoder.feed(&mut &hex(row[2])[..]).count(), 0);
        assert_eq!(decoder.finish().collect::<Vec<_>>(), [Err(error)]);
    }
}
