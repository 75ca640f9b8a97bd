//! Replies that straddle a deadline, and noise that goes on.

use icpdas_can::host::ModbusEvent;

use super::link::{fill_fifo, link};
use super::script::{EMPTY, READ_13, Script, fifo_reply};
use crate::common::wire::rtu;
use crate::line::{Harm, Side, Trouble, ms};

#[test]
fn a_reply_that_has_begun_is_neither_cut_nor_talked_into() {
    // The time is up after 500 ms and 247 characters. The first byte must have come by then.
    for (baud, delays) in [(300, 500..8300), (9600, 490..730), (115_200, 490..502)] {
        for delay in delays.clone().step_by(delays.count().div_ceil(12)) {
            let mut link = link(delay, baud, |session| session);
            link.trouble = Trouble::usb(&mut link.random);
            fill_fifo(&mut link, 13);
            link.delay_next(Side::Device, ms(delay));
            link.run_until(ms(20_000), |link| link.host.received.len() == 13);
            assert_eq!(link.host.received, link.device.bus.accepted, "{baud} baud, {delay} ms");
            assert_eq!((link.host.events, link.record.count(Harm::Collision)), (vec![], 0));
        }
    }
}

#[test]
fn a_reply_that_stalls_anywhere_for_any_time_gives_its_frames() {
    let reply = rtu(&fifo_reply(0..13));
    for (cut, stall) in [1, 2, 3, 4, 120, 238].into_iter().flat_map(|at| [(at, 20), (at, 1400)]) {
        let mut script = Script::polling();
        script.expect(READ_13);
        script.pause(ms(520));
        script.feed(&reply[..cut]);
        script.pause(ms(stall));
        assert_eq!(script.written().is_empty(), stall == 20, "{cut}");
        script.feed(&reply[cut..]);
        assert!(script.received().into_iter().eq(0..13), "{cut} {stall}");
    }
}

#[test]
fn endless_noise_puts_a_timeout_off_only_so_long() {
    // The second is the start of the reply, over and over.
    for (noise, limit) in [(&[0xFF][..], 524 + 525), (&[1, 4, 0xEA], 524 + 596)] {
        let mut script = Script::polling();
        script.expect(READ_13);
        let waited = (1..2000).find(|_| {
            script.feed(noise);
            script.pause(ms(1));
            !script.written().is_empty()
        });
        assert!(waited.is_some_and(|waited| (1000..=limit).contains(&waited)), "{waited:?}");
    }
}

#[test]
fn other_units_on_the_line_cost_nothing() {
    let mut script = Script::polling();
    script.expect(READ_13);
    let others = ["02 04 0000 0009", "02 84 03", "03 03 0000 0003", "03 03 06 0184030301 00"];
    script.feed(&others.map(rtu).concat());
    script.pause(ms(30));
    script.reply(&fifo_reply(0..2));
    assert_eq!((script.received(), script.expect(READ_13)), (vec![0, 1], 10_000));
}

#[test]
fn steady_noise_gives_few_reports_with_exact_counts() {
    let (mut script, mut events) = (Script::polling(), Vec::new());
    for _ in 0..3000 {
        script.expect(READ_13);
        script.feed(&[vec![0xFF, 0xFF], rtu("02 84 03"), rtu(EMPTY)].concat());
        events.extend(script.events());
    }
    script.session().set_poll_interval(None);
    script.pause(ms(10_000));
    events.extend(script.events());

    let counts = events.iter().map(|event| match *event {
        ModbusEvent::Noise(_) => (1, 0),
        ModbusEvent::Unmatched { .. } => (0, 1),
        ModbusEvent::Suppressed { noise, unmatched, .. } => (noise, unmatched),
        _ => panic!("{event}"),
    });
    assert_eq!(counts.fold((0, 0), |sum, it| (sum.0 + it.0, sum.1 + it.1)), (3000, 3000));
    assert!(events.len() <= 2 * 3 + 4, "{events:?}");
    assert_eq!(script.session().deadline(), None);
}
