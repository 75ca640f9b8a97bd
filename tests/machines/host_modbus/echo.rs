//! Adapters that return what is sent.

use icpdas_can::Frame;
use icpdas_can::host::ModbusEvent;
use icpdas_can::modbus::{TransmitRecord, UnitId};

use super::link::{exchange, link, losses};
use super::script::{BUSY, EMPTY, READ_13, SEND, SENT, Script, fifo_reply};
use crate::common::frame;
use crate::common::wire::{hex, rtu};
use crate::line::{Echo, Harm, Trouble, ms};

#[test]
fn a_thousand_frames_pass_each_kind_of_echoing_adapter() {
    for (seed, host_echo) in (0..).zip(Echo::KINDS) {
        let mut link = link(seed, 115_200, |session| session);
        link.trouble = Trouble { host_echo, ..Trouble::usb(&mut link.random) };
        link.device.bus.start_traffic(link.now(), ms(4));
        link.run_until(ms(5000), |link| link.device.bus.next == 1000);
        link.device.bus.stop_traffic();
        link.run_for(ms(500));
        assert_eq!(link.host.received.len(), 1000, "{host_echo:?}");

        exchange(&mut link, 30, ms(11_000));
        assert_eq!(losses(&link).map(|it| it.len()), [0, 0], "{host_echo:?}");
        assert!(matches!(link.host.events[..], [ModbusEvent::Noise(_)]), "{:?}", link.host.events);
        assert_eq!(link.record.count(Harm::Collision), 0);
    }
}

/// Every run of the request's bytes, alone and with stray bytes on either side.
fn echoes_of(request: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let strays =
        [("", ""), ("00", ""), ("FF", "00"), ("", "01"), ("0104", "FE"), ("E0F8FF0080", "00FF")];
    let clips =
        (0..request.len()).flat_map(|start| (start..=request.len()).map(move |end| start..end));
    clips.flat_map(move |clip| {
        strays.map(|(before, behind)| [&hex(before), &request[clip.clone()], &hex(behind)].concat())
    })
}

#[test]
fn no_clipped_echo_and_no_stray_byte_costs_a_timeout() {
    for echo in echoes_of(&rtu(READ_13)) {
        let mut script = Script::polling();
        script.expect(READ_13);
        for reply in [EMPTY, &fifo_reply(0..2), EMPTY] {
            script.feed(&[&echo[..], &rtu(reply), &[0]].concat());
            script.pause(ms(2));
            assert_eq!(script.received().len(), if reply == EMPTY { 0 } else { 2 }, "{echo:02X?}");
            assert!(script.expect(READ_13) < 30_000, "{echo:02X?}");
        }
        assert!(script.events().iter().all(|event| matches!(event, ModbusEvent::Noise(_))));
    }
    for echo in echoes_of(&rtu(SEND)) {
        let mut script = Script::quiet();
        script.send();
        for reply in [BUSY, SENT] {
            assert!(script.expect(SEND) < 30_000, "{echo:02X?}");
            script.feed(&[&echo[..], &rtu(reply)].concat());
        }
        script.pause(ms(2));
        assert_eq!(script.session().pending(), 0, "{echo:02X?}");
        assert!(script.events().iter().all(|event| matches!(event, ModbusEvent::Noise(_))));
    }
}

/// A script whose request is out, and has `reply` as the data of its frame.
fn sending_data_that_spells(reply: &str) -> (Script, Vec<u8>) {
    let (mut script, frame) =
        (Script::quiet(), Frame::new(frame("123#").id(), &rtu(reply)).unwrap());
    script.call(|session, now| session.send(now, &frame)).unwrap();
    let request = script.written();
    assert_eq!(request, *TransmitRecord::new(frame).request(UnitId::FACTORY).encode());
    (script, request)
}

#[test]
fn can_data_in_an_echo_is_no_reply() {
    for (spelt, clipped) in [BUSY, SENT].into_iter().flat_map(|it| (0..=13).map(move |n| (it, n))) {
        let (mut script, request) = sending_data_that_spells(spelt);
        script.feed(&request[clipped..]);
        script.pause(ms(100));
        assert_eq!(
            (script.session().pending(), script.written()),
            (1, vec![]),
            "{spelt} {clipped}"
        );

        let mut unanswered = Script::new(|_| script.session().clone());
        unanswered.expect_probe(1);
        let failure = unanswered.events().pop().unwrap();
        assert!(matches!(failure, ModbusEvent::Failed { error, .. } if error.may_have_acted()));

        script.reply(SENT);
        script.pause(ms(2));
        assert_eq!(script.session().pending(), 0, "{spelt} {clipped}");
    }
}

#[test]
fn a_reply_that_the_frame_spells_counts_on_a_line_with_no_echo() {
    let (mut script, request) = sending_data_that_spells(SENT);
    script.reply(SENT);
    script.pause(ms(600));
    assert_eq!(
        (script.session().pending(), script.written(), script.events()),
        (0, vec![], vec![])
    );

    // The line is known by then, so the second frame needs no wait.
    let frame = Frame::new(frame("123#").id(), &rtu(SENT)).unwrap();
    script.call(|session, now| session.send(now, &frame)).unwrap();
    assert_eq!(script.written(), request);
    script.reply(SENT);
    assert_eq!(script.session().pending(), 0);
}
