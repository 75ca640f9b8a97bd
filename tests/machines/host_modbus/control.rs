//! What a caller can limit and time.

use icpdas_can::host::ModbusEvent;

use super::link::{fill_fifo, link};
use super::script::{READ_13, Script, fifo_reply};
use crate::common::wire::rtu;
use crate::line::{Echo, Side, Trouble, ms, numbered};

#[test]
fn a_receive_limit_leaves_the_other_frames_in_the_fifo() {
    let mut link = link(0, 115_200, |session| session);
    fill_fifo(&mut link, 60);
    for (limit, total) in [(0, 0), (1, 1), (13, 14), (27, 41), (0, 41)] {
        link.host.session.set_receive_limit(Some(limit));
        link.run_for(ms(500));
        assert_eq!(link.host.received, link.device.bus.accepted[..total]);
        assert_eq!(link.host.session.deadline(), None);
    }
    link.host.session.set_receive_limit(None);
    link.run_for(ms(500));
    assert_eq!((link.host.received, link.host.events), (link.device.bus.accepted, vec![]));
}

#[test]
fn a_session_can_be_stopped_at_any_moment_without_a_loss() {
    for moment in 0..60 {
        let mut link = link(0, 115_200, |session| session);
        fill_fifo(&mut link, 60);
        link.run_for(ms(moment));
        link.host.session.set_receive_limit(Some(0));
        assert!(link.run_until(ms(100), |link| link.host.session.frames_under_way() == 0));
        link.power_cycle(Side::Host, ms(50));
        link.host.session.set_receive_limit(None);
        link.run_for(ms(300));
        assert_eq!(link.host.received, link.device.bus.accepted);
    }
}

#[test]
fn a_dead_unit_is_noticed_in_the_link_timeout() {
    let noisy = Trouble { host_echo: Echo::Whole, noise: Some(ms(3)), ..Trouble::default() };
    for (baud, trouble, limit) in
        [(300, Trouble::default(), 1000), (115_200, noisy, 700), (115_200, noisy, 9000)]
    {
        let mut link = link(0, baud, |session| session.with_link_timeout(ms(limit)));
        link.trouble = trouble;
        link.power_cycle(Side::Device, ms(10_000));
        link.run_for(8 * link.character_time() + ms(limit - 1));
        assert!(
            link.host.send_next(link.now()) && !link.host.events.contains(&ModbusEvent::LinkDown)
        );
        link.run_for(ms(1));
        assert!(link.host.events.contains(&ModbusEvent::LinkDown));
        assert_eq!(link.host.failed(false), [numbered(0)]);

        link.trouble = trouble.calmed();
        assert!(link.run_until(ms(15_000), |link| link.host.events.contains(&ModbusEvent::LinkUp)));
        assert_eq!(link.device.bus.sent, []);
    }
}

#[test]
fn the_link_timeout_counts_neither_a_slow_reply_nor_a_reboot() {
    let mut link = link(0, 9600, |session| session.with_link_timeout(ms(100)));
    fill_fifo(&mut link, 13);
    link.run_for(ms(400));
    link.host.session.request(link.now(), &icpdas_can::modbus::Command::Reboot).unwrap();
    link.run_for(ms(1000));
    assert!(matches!(link.host.events[..], [ModbusEvent::Confirmed(_), ModbusEvent::LinkUp]));
    assert_eq!(link.host.received.len(), 13);
}

#[test]
fn receive_hands_over_what_waited_and_then_the_frames() {
    let (mut script, mut events) = (Script::polling(), Vec::new());
    script.expect(READ_13);
    script.expect_probe(1);
    let late = rtu(&fifo_reply(0..2));
    script.call(|session, now| session.receive(now, &late, |it| events.push(it.to_string())));
    assert_eq!(
        events,
        ["up to 13 received frames may be lost: no reply came in time", "123#00", "123#01"]
    );
    assert_eq!((script.received(), script.events()), (vec![], vec![]));
}
