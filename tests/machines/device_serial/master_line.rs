//! Modbus master mode on a line that echoes, is noisy and brings late replies.

use std::collections::VecDeque;
use std::io::Read;
use std::time::Duration;

use icpdas_can::device::{AnyMode, SerialEvent, SerialSettings};
use icpdas_can::modbus::{Function, MasterTable, ReadCommand, ResponseFrame, UnitId};
use icpdas_can::{Frame, Instant};

use super::master::{READ, REPLY, RESPONSES, SILENCE, example, id, master, read, write};
use super::rig::{MR, rtu};
use crate::common::frame;
use crate::common::wire::with_crc;
use crate::line::{Device, Echo, End, Harm, Line, Random, Side, Trouble, Wiring, ms};

const NO_REPLY: &str = "666#0200000000000000";

/// Unit 1, written from the standard. Each input register holds its address in both bytes, and
/// those from 100 on are refused.
#[derive(Default)]
struct Slave {
    is_dead: bool,
    gap: Duration,
    heard: Vec<u8>,
    silent_at: Option<Instant>,
    unsaid: VecDeque<u8>,
    written: Vec<u16>,
}

impl End for Slave {
    fn handle_bytes(&mut self, now: Instant, bytes: &mut &[u8]) {
        self.heard.extend(std::mem::take(bytes));
        self.silent_at = Some(now + self.gap);
    }

    fn poll_bytes(&mut self, _: Instant, out: &mut [u8]) -> usize {
        self.unsaid.read(out).unwrap()
    }

    fn deadline(&self) -> Option<Instant> {
        self.silent_at
    }

    fn handle_timeout(&mut self, _: Instant) {
        let request = std::mem::take(&mut self.heard);
        self.silent_at = None;
        let [1, function, _, address, high, low, _, _] = request[..] else { return };
        if self.is_dead || with_crc(request[..6].to_vec()) != request {
            return;
        }
        self.unsaid.extend(match (function, address) {
            (4, ..100) => {
                let data = (address..address + low).flat_map(|register| [register; 2]);
                with_crc([1, 4, 2 * low].into_iter().chain(data).collect())
            }
            (4, _) => rtu("01 84 02"),
            _ => {
                self.written.push(u16::from_be_bytes([high, low]));
                request
            }
        });
    }
}

type Link = Line<Slave, Device>;

fn link(seed: u64, baud: u32, table: MasterTable) -> Link {
    let uart = baud.to_string().parse().unwrap();
    let settings = SerialSettings::in_mode(MR, AnyMode::ModbusMaster(table)).unwrap();
    let slave = Slave { gap: icpdas_can::modbus::frame_gap(uart), ..Slave::default() };
    let device = Device::new(settings.with_uart(uart).unwrap());
    Line::new(seed, slave, device).with_wiring(Wiring::HalfDuplex)
}

fn writes_alone() -> MasterTable {
    let table = MasterTable::new().with_write(write(1, Function::WriteSingleRegister, 1));
    table.unwrap().with_error_id(Some(id(0x666).into()))
}

fn read_at(address: u16, quantity: u16) -> ReadCommand {
    ReadCommand::new(UnitId::FACTORY, Function::ReadInputRegisters, address, quantity).unwrap()
}

/// Two reads that look alike, each for one response frame, and a write.
fn mixed() -> MasterTable {
    let table = writes_alone().with_read(read_at(1, 2)).unwrap().with_read(read_at(9, 2)).unwrap();
    table.with_response(ResponseFrame::new(id(0x1B0), 0, 8).unwrap()).unwrap()
}

fn trigger_write(link: &mut Link, value: u16) {
    link.device.offer(link.now(), &Frame::new(id(1), &value.to_be_bytes()).unwrap());
}

/// The frames that the master has sent since the last call.
fn bus(link: &mut Link) -> Vec<String> {
    link.device.bus.sent.drain(..).map(|frame| frame.to_string()).collect()
}

#[test]
fn the_master_takes_no_echo_for_a_reply() {
    let echoes = Echo::KINDS.into_iter().chain([Echo::None]);
    for (device_echo, latency) in echoes.flat_map(|echo| [(echo, 0), (echo, 16)]) {
        for (baud, table) in [(2400, mixed()), (115_200, mixed()), (9600, writes_alone())] {
            let trouble =
                Trouble { device_echo, device_latency: ms(latency), ..Trouble::default() };
            let mut link = link(0, baud, table).with_trouble(trouble);
            link.run_for(ms(300));
            (0..5).for_each(|value| trigger_write(&mut link, value / 2));
            link.run_for(ms(2000));
            assert_eq!(link.host.written, [0, 0, 1, 1, 2], "{baud} {trouble:?}");
            assert_eq!(link.record.count(Harm::Collision), 0, "{baud} {trouble:?}");
            assert!(bus(&mut link).is_empty() && link.device.events.len() <= 1, "{trouble:?}");

            link.host.is_dead = true;
            trigger_write(&mut link, 7);
            link.run_for(ms(3000));
            let is_the_write = |event: &SerialEvent| event.to_string().starts_with("function 06");
            assert!(link.device.events.iter().any(is_the_write), "{baud} {trouble:?}");
        }
    }
}

#[test]
fn the_very_first_echo_of_a_write_hides_no_dead_slave() {
    for device_echo in Echo::KINDS {
        let mut link = link(0, 9600, writes_alone());
        (link.trouble.device_echo, link.host.is_dead) = (device_echo, true);
        (0..3).for_each(|_| trigger_write(&mut link, 7));
        link.run_for(ms(2000));
        assert_eq!(bus(&mut link), [NO_REPLY; 3], "{device_echo:?}");
    }
}

#[test]
fn a_reply_counts_whose_first_byte_completes_a_clipped_echo() {
    let value =
        (0..=u16::MAX).find(|value| rtu(&format!("01 06 0005 {value:04X}")).ends_with(&[1]));
    let mut link = link(0, 9600, writes_alone());
    link.trouble.device_echo = Echo::WithoutLast;
    (0..2).for_each(|_| trigger_write(&mut link, value.unwrap()));
    link.run_for(ms(2000));
    assert_eq!((link.host.written.len(), bus(&mut link)), (2, vec![]));
}

#[test]
fn an_exception_behind_the_echo_of_a_write_is_reported() {
    let mut rig = master(writes_alone());
    rig.hear("001#ABCD");
    let request = rig.uart();
    assert_eq!(
        rig.write(request).wait(5000).write(rtu("01 86 02")).bus(),
        ["666#0300000001860200"]
    );
}

#[test]
fn a_late_exception_is_not_given_to_the_next_command() {
    // The first read is refused late. The other two are answered at once, and look alike.
    let reads = [read_at(100, 1), read_at(1, 2), read_at(9, 2)];
    let table =
        reads.into_iter().fold(writes_alone(), |table, read| table.with_read(read).unwrap());
    let table = table.with_response(ResponseFrame::new(id(0x1B0), 2, 8).unwrap()).unwrap();
    for delay in (510..1500).step_by(70) {
        let mut link = link(0, 115_200, table.clone()).with_wiring(Wiring::FullDuplex);
        link.delay_next(Side::Host, ms(delay));
        link.run_until(ms(3000), |link| link.record.sent(Side::Device).len() > 3 * 8);
        link.device.offer(link.now(), &frame("1B0#R8"));
        assert_eq!(bus(&mut link), [NO_REPLY, "1B0#0101020209090A0A"], "{delay}");
    }
}

#[test]
fn an_exception_that_may_be_late_stands_if_nothing_follows_it() {
    let mut rig = master(example());
    assert_eq!(rig.wait(510_000).bus(), [NO_REPLY]);
    assert_eq!(rig.write(rtu("01 84 02")).wait(400_000).bus().len(), 0);
    assert_eq!(rig.wait(100_000).bus(), ["666#0300000001840200"]);
}

#[test]
fn a_late_reply_is_no_wrong_unit_for_the_next_command() {
    let mut rig = master(example().with_read(read(2, Function::ReadCoils, 1)).unwrap());
    assert_eq!(rig.wait(510_000).uart(), [rtu(READ), rtu("02 01 0000 0001")].concat());
    rig.write(rtu("01 84 02")).write(rtu("02 01 01 01"));
    assert_eq!((rig.wait(SILENCE).uart(), rig.bus()), (rtu(READ), vec![NO_REPLY.into()]));
}

#[test]
fn the_master_does_not_talk_into_a_reply() {
    // The reply takes 266 ms. The time is up at 774 ms, and the rest after that at 1274 ms.
    let table = writes_alone().with_read(read_at(0, 125)).unwrap();
    let resting = table.clone().with_read(read_at(1, 1)).unwrap();
    for (table, delays) in [(table, 500..740), (resting, 500..1240)] {
        for (delay, latency) in delays.step_by(23).zip([0, 16].into_iter().cycle()) {
            let mut link = link(0, 9600, table.clone());
            link.trouble.device_latency = ms(latency);
            link.delay_next(Side::Host, ms(delay));
            link.run_for(ms(1700));
            assert_eq!(link.record.count(Harm::Collision), 0, "{delay}");
            assert!(delay > 740 || bus(&mut link).is_empty(), "{delay}");
        }
    }
}

#[test]
fn a_stray_byte_at_every_exchange_gives_few_reports() {
    let mut rig = master(example());
    for _ in 0..1000 {
        assert_eq!(rig.wait(SILENCE).uart(), rtu(READ));
        rig.write([&[0], &rtu(REPLY)[..], &[0xFF]].concat());
    }
    rig.hear("1B0#R8");
    assert_eq!((rig.bus(), rig.events().len()), (vec![RESPONSES[0].into()], 8 + 1));
}

/// Returns how many writes were lost.
fn check_invariants(seed: u64) -> usize {
    let mut random = Random::new(!seed);
    let timeout = ms(100);
    let table = mixed().with_reply_timeout(timeout).unwrap();
    let mut link = link(seed, random.pick(&[300, 2400, 9600, 115_200]), table);
    let (character, span) = (link.character_time(), 600 * link.character_time() + 4 * timeout);
    link.wiring = random.pick(&[Wiring::HalfDuplex, Wiring::FullDuplex]);
    link.trouble = Trouble {
        device_echo: random.pick(&[[Echo::None; 5], Echo::KINDS].concat()),
        device_latency: ms(random.pick(&[0, 1, 16])),
        cut_reads: true,
        lost_bytes: random.pick(&[0, 200]),
        flipped_bytes: random.pick(&[0, 200]),
        noise: random.one_in(2).then_some(span / 4),
        ..Trouble::default()
    };
    // An exchange with no trouble shows the master whether the line echoes.
    let trouble = std::mem::take(&mut link.trouble);
    link.trouble = trouble.calmed();
    link.run_for(60 * character + ms(60));
    link.trouble = trouble;

    let (writes, right) = (10, "1B0#0101020209090A0A");
    for value in 0..writes {
        trigger_write(&mut link, value);
        if random.one_in(4) {
            link.delay_next(Side::Host, random.time_up_to(timeout + ms(50)));
        }
        link.run_for(span / writes.into());
        link.device.offer(link.now(), &frame("1B0#R8"));
    }
    link.trouble = trouble.calmed();
    link.run_for(u32::from(writes) * (30 * character + ms(40)) + 4 * timeout);

    let failed = |it: &&SerialEvent| it.to_string().starts_with("function 06");
    let (written, failed) = (&link.host.written, link.device.events.iter().filter(failed).count());
    assert!(written.is_sorted_by(|a, b| a < b), "{seed}");
    let lost = usize::from(writes) - written.len();
    assert!(lost <= failed, "{seed}");
    let is_noise = |it: &&SerialEvent| it.to_string().contains("bad Modbus");
    let seconds = 1 + (link.now() - Instant::ZERO).as_secs() as usize;
    assert!(link.device.events.iter().filter(is_noise).count() <= 9 * seconds, "{seed}");
    let is_right = |frame: &String| frame.starts_with("666#") || frame == right;
    assert!(bus(&mut link).iter().all(is_right), "{seed}");

    trigger_write(&mut link, writes);
    link.run_for(100 * character + ms(100));
    assert_eq!(
        (link.host.written.last().copied(), bus(&mut link)),
        (Some(writes), vec![]),
        "{seed}"
    );
    lost
}

#[test]
fn the_invariants_hold() {
    assert!((0..40).map(check_invariants).sum::<usize>() > 10);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn the_invariants_hold_over_10_000_seeds() {
    assert!((0..10_000).map(check_invariants).sum::<usize>() > 2500);
}
