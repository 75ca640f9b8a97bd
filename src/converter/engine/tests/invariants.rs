//! What holds under any trouble.

use super::*;

fn check_trouble(seed: u64) {
    let mut random = Random::new(seed);
    let (is_modbus, baud) = (random.one_in(2), random.pick(&[2400, 9600, 115_200]));
    let mut line = serial_line(seed, is_modbus, baud, "reconnect=on");
    let calm = Trouble { host_echo: random.pick(&Echo::KINDS), ..Trouble::usb(&mut random) };
    if !is_modbus && calm.host_echo != Echo::None {
        line.wiring = Wiring::TakingTurns;
    }
    line.trouble = calm;
    assert_eq!(open(&mut line), Ok(()), "seed {seed}");

    let character = line.host.engine.connection().wire_time(1);
    let (interval, mut sent) = (character * if is_modbus { 900 } else { 150 } + ms(40), Vec::new());
    let now = line.now();
    line.device.bus.start_traffic(now, interval);
    let has_power_cuts = random.one_in(3);
    let is_damaging = !random.one_in(4);
    if is_damaging {
        line.trouble = Trouble {
            lost_bytes: random.pick(&[0, 300]),
            late_replies: random.pick(&[0, 20]),
            longest_delay: ms(300),
            noise: random.one_in(2).then_some(ms(700)),
            device_power_cuts: has_power_cuts.then_some(ms(3000)),
            ..calm
        };
    }
    let troubled = ms(4000).max(10 * interval);
    send_for(&mut line, troubled, interval, &mut sent);
    line.trouble = calm;
    send_for(&mut line, ms(6000) + 300 * character, interval, &mut sent);

    // Within twice the timeout of the last trouble, everything arrives again.
    let (first_sent, first_accepted) = (sent.len(), line.device.bus.accepted.len());
    send_for(&mut line, 3 * interval, interval, &mut sent);
    line.device.bus.stop_traffic();
    assert_eq!(run(&mut line, Task::Flush).map(drop), Ok(()), "seed {seed}");
    line.run_for(ms(1000) + 2000 * character);
    assert!(
        sent.len() > first_sent && line.device.bus.sent.ends_with(&sent[first_sent..]),
        "seed {seed}"
    );
    assert!(
        line.host.frames().ends_with(&line.device.bus.accepted[first_accepted..]),
        "seed {seed}"
    );

    let counts = line.host.counts();
    let mut received = line.host.frames();
    // Noise that looks like a header makes a valid line of an echo that lacks one.
    let completes_an_echo = |pair: &&[Heard]| {
        (pair[0].origin, pair[1].origin) == (Origin::Noise, Origin::Echo)
            && b"tTeE".contains(&pair[0].value)
    };
    for _ in line.record.heard(Side::Host).windows(2).filter(completes_an_echo) {
        received.iter().position(|frame| sent.contains(frame)).map(|echo| received.remove(echo));
    }
    let not_sent = missing(&sent, &line.device.bus.sent);
    let not_received = missing(&line.device.bus.accepted, &received);
    if !is_damaging {
        assert_eq!((not_sent.len(), not_received.len()), (0, 0), "seed {seed}");
        assert_eq!(line.host.warnings().len(), 0, "seed {seed}: {:?}", line.host.events);
    } else if is_modbus && !has_power_cuts {
        // Modbus acknowledges everything, so no loss is without evidence.
        assert!(
            not_sent.len() as u64 <= counts.unsent + counts.unconfirmed + counts.refused,
            "seed {seed}"
        );
        assert!(not_received.len() as u64 <= counts.maybe_lost, "seed {seed}");
    }
    assert!(line.host.warnings().len() as u64 <= 20 + troubled.as_secs(), "seed {seed}");
}

#[test]
fn no_trouble_repeats_reorders_or_invents_a_frame_and_traffic_recovers() {
    for_seeds(0..8, check_trouble);
}

#[test]
#[ignore = "soak: `.ci/run soak` runs it in release mode"]
fn the_invariants_hold_over_a_thousand_seeds() {
    for_seeds(8..1008, check_trouble);
}
