//! Normal, listen-only, pair and UART switch mode on slow, noisy and echoing lines.
//!
//! What a device should do is worked out here from the bytes that the line has really brought it.

use std::fmt::Write;
use std::time::Duration;

use icpdas_can::device::{AnyMode, Reception, SerialEvent, SerialSettings};
use icpdas_can::pair::{EndCharacters, PairSettings, SwitchSettings};
use icpdas_can::{Frame, IdFormat, Instant, Model, StandardId, UartSettings};

use super::rig::MR;
use crate::line::{
    Device, Echo, Harm, Line, Random, Script, Side, Trouble, Wiring, for_seeds, missing, ms,
    numbered,
};

type Link = Line<Script, Device>;

/// The factory time after which a line without its CR is refused.
const LINE_TIMEOUT: Duration = Duration::from_secs(1);

/// A device at any speed, and a host whose adapter may echo.
fn link(seed: u64, random: &mut Random, settings: SerialSettings) -> Link {
    let uart = UartSettings::new(random.pick(&[300, 2400, 9600, 115_200])).unwrap();
    let mut settings = settings.with_uart(uart).unwrap();
    // The I-7530A-MR leaves it to its user to choose a timeout that suits the speed.
    let silence = Duration::from_secs(30) / uart.baud();
    let mode = match settings.mode().clone() {
        AnyMode::Pair(mode) if settings.model() == MR => {
            AnyMode::Pair(mode.with_uart_timeout(silence))
        }
        AnyMode::UartSwitch(mode) => AnyMode::UartSwitch(mode.with_uart_timeout(silence)),
        other => other,
    };
    settings = settings.with_mode(mode).unwrap();
    let host_echo = if random.one_in(2) { random.pick(&Echo::KINDS) } else { Echo::None };
    let trouble = Trouble { host_echo, ..Trouble::usb(random) };
    Line::new(seed, Script::default(), Device::new(settings)).with_trouble(trouble)
}

fn add_noise(link: &mut Link) {
    let (character, random) = (link.character_time(), &mut link.random);
    link.trouble.lost_bytes = random.pick(&[0, 30, 300]);
    link.trouble.flipped_bytes = random.pick(&[0, 30, 300]);
    link.trouble.refused_writes = random.pick(&[0, 5]);
    link.trouble.noise = random.one_in(2).then_some(100 * character);
    link.trouble.host_power_cuts = random.one_in(4).then_some(400 * character);
}

/// Ends the trouble, and waits until both ends have said all that they have to say.
fn calm_down(link: &mut Link) {
    link.trouble = link.trouble.calmed();
    link.device.bus.stop_traffic();
    link.run_for(Duration::from_secs(600));
    assert!(link.is_quiet() && link.device.model.deadline().is_none(), "it does not come to rest");
}

fn with_checksum(mut text: String, checksum: bool) -> String {
    if checksum {
        write!(text, "{:02X}", text.bytes().fold(0, u8::wrapping_add)).unwrap();
    }
    text + "\r"
}

/// A frame's line, as the manual gives it.
fn line_of(frame: &Frame, checksum: bool) -> String {
    let (headers, digits) = if frame.is_extended() { (['e', 'E'], 8) } else { (['t', 'T'], 3) };
    let header = headers[usize::from(frame.is_remote())];
    let mut text = format!("{header}{:0digits$X}{}", frame.raw_id(), frame.dlc());
    frame.data().iter().for_each(|byte| write!(text, "{byte:02X}").unwrap());
    with_checksum(text, checksum)
}

/// The frame that `line` spells, in either case of hex digits.
fn frame_of(line: &[u8], checksum: bool) -> Option<Frame> {
    let text = std::str::from_utf8(line).ok()?.strip_suffix('\r')?;
    let (header, mut digits) = text.split_at_checked(1)?;
    digits.bytes().all(|byte| byte.is_ascii_hexdigit()).then_some(())?;
    if checksum {
        let (body, sum) = text.split_at(text.len().checked_sub(2)?);
        (u8::from_str_radix(sum, 16) == Ok(body.bytes().fold(0, u8::wrapping_add))).then_some(())?;
        digits = body.get(1..)?;
    }
    let format = if "eE".contains(header) { IdFormat::Extended } else { IdFormat::Standard };
    let (id, rest) = digits.split_at_checked(if format == IdFormat::Extended { 8 } else { 3 })?;
    let id = format.id(u32::from_str_radix(id, 16).ok()?)?;
    let (dlc, data) = rest.split_at_checked(1)?;
    let dlc = dlc.parse().ok()?;
    let byte = |at: usize| u8::from_str_radix(&data[2 * at..][..2], 16).unwrap();
    match header {
        "T" | "E" if data.is_empty() => Frame::new_remote(id, dlc).ok(),
        "t" | "e" if data.len() == 2 * dlc => {
            Frame::new(id, &(0..dlc).map(byte).collect::<Vec<_>>()).ok()
        }
        _ => None,
    }
}

/// Cuts timed bytes into lines: after each CR, at each `silence`, and where the device's power has
/// failed. A line that the power has cut short is left out.
fn cut(link: &Link, bytes: impl Iterator<Item = (Instant, u8)>, silence: Duration) -> Vec<Vec<u8>> {
    let damage = link.record.damage.iter();
    let cuts = damage.filter(|it| it.harm == Harm::PowerCut && it.to == Side::Device);
    let cuts: Vec<_> = cuts.map(|it| it.at).collect();
    let (mut lines, mut open, mut latest) = (Vec::new(), Vec::new(), Instant::ZERO);
    for (at, byte) in bytes.chain([(link.now() + silence, b'\r')]) {
        let cut = cuts.get(cuts.partition_point(|&cut| cut <= latest)).filter(|&&cut| cut <= at);
        if cut.is_some_and(|&cut| cut - latest <= silence) {
            open.clear();
        } else if at - latest >= silence {
            lines.push(std::mem::take(&mut open));
        }
        open.push(byte);
        lines.extend((byte == b'\r').then(|| std::mem::take(&mut open)));
        latest = at;
    }
    lines.retain(|line| !matches!(line[..], [] | [b'\r']));
    lines
}

fn lines_hold(seed: u64) {
    let random = &mut Random::new(!seed);
    let (listens_only, checksum) = (random.one_in(4), random.one_in(2));
    let (model, mode) = if listens_only {
        (Model::Tm7530, AnyMode::ListenOnly)
    } else {
        (random.pick(&[Model::I7530, MR]), AnyMode::Normal)
    };
    let settings = SerialSettings::in_mode(model, mode).unwrap();
    let settings = settings.with_checksum(checksum).with_error_replies(random.one_in(2));
    let mut link = link(seed, random, settings);
    let character = link.character_time();
    add_noise(&mut link);
    let has_power_cuts = random.one_in(4);
    link.trouble.device_power_cuts = has_power_cuts.then_some(400 * character);
    // A line takes 16 characters on average, so the first of these is more than the UART carries.
    link.device.bus.start_traffic(Instant::ZERO, random.pick(&[8, 20, 100]) * character);

    let status_request = with_checksum("S".into(), checksum);
    for n in 0..24 {
        let frame_line = line_of(&numbered(1000 + n), checksum);
        link.host.say(if random.one_in(8) { &status_request } else { &frame_line });
        link.run_for(random.time_up_to(40 * character));
    }
    calm_down(&mut link);

    // Each valid line that has come is one frame, and every other is answered or reported once.
    let heard = link.record.heard(Side::Device).iter().map(|byte| (byte.at, byte.value));
    let heard = cut(&link, heard, LINE_TIMEOUT);
    let frames: Vec<_> = heard.iter().filter_map(|line| frame_of(line, checksum)).collect();
    let (mut bad_lines, mut dropped) = (0, 0);
    for event in &link.device.events {
        match *event {
            SerialEvent::BadLine(_) => bad_lines += 1,
            SerialEvent::FramesDropped(count) => dropped += count as usize,
            SerialEvent::ConfigureUart(_) | SerialEvent::ConfigureCan { .. } if has_power_cuts => {}
            other => panic!("{other}"),
        }
    }
    if listens_only {
        assert_eq!((link.device.bus.sent.len(), dropped), (0, frames.len()));
    } else {
        assert_eq!((&link.device.bus.sent, dropped), (&frames, 0));
    }
    let count = |text: &str| heard.iter().filter(|line| *line == text.as_bytes()).count();
    let clears = if model == MR { 0 } else { count(&with_checksum("C".into(), checksum)) };
    assert_eq!(bad_lines, heard.len() - frames.len() - count(&status_request) - clears);

    // The frames from the bus leave once, in order, and with no reply inside their lines.
    let said = link.record.sent(Side::Device).iter().map(|byte| (byte.end, byte.value));
    let (replies, others): (Vec<_>, Vec<_>) =
        cut(&link, said, LINE_TIMEOUT).into_iter().partition(|line| b"!?".contains(&line[0]));
    let passed_on: Vec<_> = others.iter().map(|line| frame_of(line, checksum).unwrap()).collect();
    let lost = missing(&link.device.bus.accepted, &passed_on);
    if !has_power_cuts {
        let refusals = if link.device.model.settings().error_replies() { bad_lines } else { 0 };
        assert_eq!((lost.len(), replies.len()), (0, count(&status_request) + refusals));
    }

    // Each way, a frame then takes the time of its line and of the host's adapter.
    let (frame, sent) = (numbered(2000), link.device.bus.sent.len());
    let (text, now) = (line_of(&frame, checksum), link.now());
    link.host.take();
    link.trouble.host_echo = Echo::None;
    link.host.say(&text);
    assert_eq!(link.device.offer(now, &frame), Reception::Accepted);
    link.run_for(text.len() as u32 * character + ms(17));
    assert_eq!(link.device.bus.sent[sent..], [frame][..usize::from(!listens_only)]);
    assert_eq!(link.host.take(), text.as_bytes());
}

/// Pair or UART switch mode with a fixed ID, in which every byte is data.
fn any_transparent_mode(random: &mut Random) -> SerialSettings {
    let (model, end) = (random.pick(&[Model::I7530, MR]), EndCharacters::Cr);
    match random.below(3) {
        0 => SerialSettings::in_mode(model, AnyMode::Pair(PairSettings::default())),
        1 => SerialSettings::in_mode(model, AnyMode::Pair(PairSettings::default().with_end(end))),
        _ => SerialSettings::in_mode(MR, AnyMode::UartSwitch(SwitchSettings::default())),
    }
    .unwrap()
}

/// Up to `longest` bytes of any value, and a CR.
fn any_message(random: &mut Random, longest: usize) -> Vec<u8> {
    (0..random.piece_of(longest)).map(|_| random.byte()).chain([b'\r']).collect()
}

fn offer_message(link: &mut Link, message: &[u8]) {
    for data in message.chunks(8) {
        let now = link.now();
        let reception = link.device.offer(now, &Frame::standard(2, data).unwrap());
        assert_eq!(reception, Reception::Accepted);
    }
}

fn data_of(frames: &[Frame]) -> Vec<u8> {
    frames.iter().flat_map(Frame::data).copied().collect()
}

fn streams_hold(seed: u64) {
    let random = &mut Random::new(!seed);
    let settings = any_transparent_mode(random);
    let mut link = link(seed, random, settings);
    let character = link.character_time();
    add_noise(&mut link);
    link.trouble.device_latency = random.pick(&[ms(0), ms(1), ms(16)]);
    for _ in 0..6 {
        link.host.say(any_message(random, 300));
        offer_message(&mut link, &any_message(random, 100));
        link.run_for(random.time_up_to(100 * character));
    }
    link.trouble = link.trouble.calmed();
    link.run_for(Duration::from_secs(600));
    // Where messages have an end character, only that ends one which has lost its own.
    link.host.say("\r");
    calm_down(&mut link);

    assert_eq!(data_of(&link.device.bus.sent), link.record.heard_bytes(Side::Device));
    assert_eq!(link.record.sent_bytes(Side::Device), data_of(&link.device.bus.accepted));
    assert_eq!(link.device.events, []);
}

/// The ID stands in each message, so a message that is cut or joined goes to a wrong node.
fn messages_hold(seed: u64) {
    let random = &mut Random::new(!seed);
    let is_pair = random.one_in(2);
    let (model, mode) = if is_pair {
        (random.pick(&[Model::I7530, MR]), AnyMode::Pair(PairSettings::default().with_leading_id()))
    } else {
        (MR, AnyMode::UartSwitch(SwitchSettings::default().with_id_field(0, 2).unwrap()))
    };
    let mut link = link(seed, random, SerialSettings::in_mode(model, mode).unwrap());
    let character = link.character_time();
    let calm = link.trouble;
    for _ in 0..4 {
        add_noise(&mut link);
        link.host.say(any_message(random, 40));
        link.run_for(50 * character);
        calm_down(&mut link);
        assert!(link.device.events.len() <= link.record.heard(Side::Device).len());

        link.trouble = calm;
        link.device.bus.sent.clear();
        let (id, data) = (random.below(0x800) as u16, any_message(random, 100));
        let head = if is_pair { format!("{id:03X}").into() } else { id.to_be_bytes().to_vec() };
        link.host.say([head, data.clone()].concat());
        // The ID, the data, the silence that ends a message, and the host's adapter.
        link.run_for((3 + data.len() as u32 + 4) * character + ms(4));
        let sent = &link.device.bus.sent;
        assert!(sent.iter().all(|frame| frame.id() == StandardId::new(id).unwrap().into()));
        assert_eq!(data_of(sent), data);
    }
}

/// The two ends share one pair and take turns, and the device hears all that it says.
fn own_echo_is_ignored(seed: u64) {
    let random = &mut Random::new(!seed);
    let has_lines = random.one_in(2);
    let normal = SerialSettings::new(Model::I7530).unwrap().with_error_replies(true);
    let settings = if has_lines { normal } else { any_transparent_mode(random) };
    let mut link = link(seed, random, settings).with_wiring(Wiring::HalfDuplex);
    let latency = random.pick(&[ms(0), ms(1), ms(16)]);
    (link.trouble.device_echo, link.trouble.device_latency) = (random.pick(&Echo::KINDS), latency);
    link.device.model.set_echo(Some(latency));

    let (mut from_host, mut to_host) = (Vec::<u8>::new(), Vec::<u8>::new());
    for n in 0..6 {
        // The host answers with the very bytes that it has received.
        let mut message = any_message(random, 40);
        if has_lines {
            let now = link.now();
            link.device.offer(now, &numbered(n));
            message = line_of(&numbered(n), false).into();
        } else {
            offer_message(&mut link, &message);
        }
        link.run_for(message.len() as u32 * link.character_time() + latency + ms(1));
        link.host.say(&message);
        link.host.say(if has_lines { "S\r" } else { "" });
        calm_down(&mut link);
        from_host.extend(&message);
        to_host.extend(message.iter().chain(if has_lines { &b"!40000000\r"[..] } else { &[] }));
    }
    let sent = &link.device.bus.sent;
    let lines = || sent.iter().flat_map(|frame| line_of(frame, false).into_bytes()).collect();
    assert_eq!(if has_lines { lines() } else { data_of(sent) }, from_host);
    assert_eq!(link.record.sent_bytes(Side::Device), to_host);
    assert_eq!(link.device.events, []);
}

const TRIALS: [fn(u64); 4] = [lines_hold, streams_hold, messages_hold, own_echo_is_ignored];

#[test]
fn each_valid_line_is_one_frame_and_each_other_is_reported() {
    for_seeds(0..60, lines_hold);
}

#[test]
fn a_transparent_mode_passes_each_byte_once_and_in_order() {
    for_seeds(0..40, streams_hold);
}

#[test]
fn after_noise_a_message_keeps_its_id_at_any_speed() {
    for_seeds(0..40, messages_hold);
}

#[test]
fn a_device_that_is_told_of_its_echo_ignores_every_kind() {
    for_seeds(0..60, own_echo_is_ignored);
}

#[test]
fn bytes_that_come_with_the_echo_are_counted_as_dropped() {
    let mut rig = super::rig::Rig::new(SerialSettings::new(Model::I7530).unwrap());
    rig.device.model.set_echo(Some(ms(2)));
    assert_eq!(rig.write("S\r").text(), "!40000000\r");
    // The reply takes 870 µs. One byte more than it passes for a stray one.
    rig.wait(2870).write("!40000000\rt1230\r");
    assert_eq!((rig.bus(), rig.events()), (vec![], vec!["bytes dropped, not read: 5".into()]));
    assert_eq!(rig.wait(1).write("t1230\r").bus(), ["123#"]);
}

#[test]
#[ignore = "the soak step runs it"]
fn the_invariants_hold_for_10_000_seeds() {
    for trial in TRIALS {
        for_seeds(0..10_000, trial);
    }
}
