//! Nothing is lost on the way in, and steady trouble is summed up.

use icpdas_can::Model;
use icpdas_can::ascii::Command;
use icpdas_can::host::LineEvent;

use super::script::{Script, UNMATCHED, received};

#[test]
fn receive_takes_a_read_of_any_size_after_the_events_that_wait() {
    let (mut script, mut events) = (Script::new(Model::I7530), vec![]);
    script.session.handle_bytes(script.now, &mut &b"t1230\rt45"[..]);
    let read = format!("60\r?2\r{}", "t7800\r".repeat(1000));
    script.session.receive(script.now, read.as_bytes(), |event| events.push(event));
    assert_eq!(events[..3], [received("123#"), received("456#"), UNMATCHED[0]]);
    assert_eq!((&events[3..], script.events()), (&vec![received("780#"); 1000][..], vec![]));
}

#[test]
fn steady_noise_gives_eight_reports_and_then_one_a_second() {
    let (mut script, mut events) = (Script::new(Model::I7530), vec![]);
    for n in 0..1000 {
        events.extend(script.hear(&format!("x{n}\r")));
        events.extend(script.pass(10));
    }
    events.extend(script.pass(2000));
    assert_eq!(events.len(), 8 + 10);
    let mut seen = 0;
    for event in events {
        let (count, first) = match event {
            LineEvent::BadLine(error) => (1, error),
            LineEvent::BadLines { count, first, .. } => (count, first),
            other => panic!("{other}"),
        };
        assert_eq!(first.line(), format!("x{seen}").as_bytes());
        seen += count;
    }
    assert_eq!(seen, 1000);
    assert!(matches!(script.hear("x\r")[..], [LineEvent::BadLine(_)]));
}

#[test]
fn refusals_are_all_counted_before_the_next_status() {
    let mut script = Script::new(Model::I7530);
    assert_eq!(script.hear(&"?2\r".repeat(50)), [UNMATCHED[0]; 8]);
    assert!(matches!(script.hear("x\r")[..], [LineEvent::BadLine(_)]));
    script.request(Command::ReadStatus).unwrap();
    let events = script.hear("!50000000\r");
    assert!(matches!(events[..], [LineEvent::Refusals { count: 42, .. }, LineEvent::Status(_)]));
    assert_eq!(script.session.deadline(), None);
}
