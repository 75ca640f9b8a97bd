//! The session and the device model, joined in memory on a virtual clock.

use std::{collections::VecDeque, iter, time::Duration};

use icpdas_can::ascii::config::{Codec, ComPort, PairLinkSettings, Reply, Request};
use icpdas_can::device::{
    EthernetConnection, EthernetDevice, EthernetEvent, EthernetPort, EthernetSettings,
};
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::host::{ConfigChange, ConfigEvent, ConfigSession};
use icpdas_can::{Bitrate, BitrateSetting, IdFormat, Instant};
use proptest::prelude::*;

use crate::common::{any_chunking, chunks, frame, seeded};

/// What befalls one message.
#[derive(Clone, Copy, Debug)]
enum Fault {
    Drop(usize),
    Flip(usize, u8),
    Delay(u64),
    /// Another client reboots the module.
    Reboot,
}

/// Reads that are on their way, each with its time of arrival.
type Pipe = VecDeque<(Instant, Vec<u8>)>;

struct Network {
    now: Instant,
    session: ConfigSession,
    device: EthernetDevice<4, 8, 8>,
    connection: EthernetConnection,
    to_device: Pipe,
    to_host: Pipe,
    sizes: Vec<usize>,
    faults: VecDeque<Option<Fault>>,
    saves: u8,
    reboots: u32,
}

impl Network {
    fn new(sizes: Vec<usize>) -> Self {
        let now = Instant::ZERO;
        let mut device = EthernetDevice::new_sized(EthernetSettings::default());
        let connection = device.connect(now, EthernetPort::Config).unwrap();
        let session = ConfigSession::new(Codec::default(), now);
        let (to_device, to_host, faults) = Default::default();
        Self {
            now,
            session,
            device,
            connection,
            to_device,
            to_host,
            sizes,
            faults,
            saves: 0,
            reboots: 0,
        }
    }

    fn reconnect(&mut self) {
        self.device.disconnect(self.connection);
        self.now += Duration::from_secs(1);
        self.connection = self.device.connect(self.now, EthernetPort::Config).unwrap();
        self.to_device.clear();
        self.to_host.clear();
        self.session.reset(self.now);
    }

    /// Applies the next fault to a message, and returns when it arrives.
    fn disturb(&mut self, bytes: &mut Vec<u8>) -> Instant {
        let len = bytes.len();
        match self.faults.pop_front().flatten() {
            Some(Fault::Drop(at)) => drop(bytes.remove(at % len)),
            Some(Fault::Flip(at, bit)) => bytes[at % len] ^= 1 << bit,
            Some(Fault::Delay(millis)) => return self.now + Duration::from_millis(millis),
            Some(Fault::Reboot) => {
                if let Ok(other) = self.device.connect(self.now, EthernetPort::Config) {
                    self.device.handle_bytes(self.now, other, &mut &b"99RA"[..]);
                }
            }
            None => {}
        }
        self.now
    }

    /// Runs until the session has an event, or nothing is due before `end`.
    fn run(&mut self, end: Instant) -> Option<ConfigEvent> {
        loop {
            let mut out = [0; 128];
            let len = self.session.poll_bytes(&mut out);
            if len > 0 {
                // A host writes a request whole, since `99#P1B` cannot be told from its start.
                let mut bytes = out[..len].to_vec();
                let arrival = self.disturb(&mut bytes);
                self.to_device.push_back((arrival, bytes));
            }
            let len = self.device.poll_bytes(self.connection, &mut out);
            if len > 0 {
                let mut bytes = out[..len].to_vec();
                let mut arrival = self.disturb(&mut bytes);
                self.to_host.extend(chunks(&bytes, &self.sizes).map(|read| {
                    arrival += Duration::from_millis(1);
                    (arrival, read.to_vec())
                }));
            }
            for event in iter::from_fn(|| self.device.poll_event()) {
                self.saves += u8::from(event == EthernetEvent::Save);
                self.reboots += u32::from(matches!(event, EthernetEvent::Reboot(_)));
            }
            if let Some(event) = self.session.poll_event() {
                return Some(event);
            }
            let arrivals = [&self.to_device, &self.to_host].map(|pipe| Some(pipe.front()?.0));
            let deadlines = [self.session.deadline(), self.device.deadline()];
            let next = arrivals.into_iter().chain(deadlines).flatten().min();
            self.now = self.now.max(next.filter(|&next| next <= end)?);
            if arrivals[0] == next {
                let read = self.to_device.pop_front().unwrap().1;
                self.device.handle_bytes(self.now, self.connection, &mut &read[..]);
            } else if arrivals[1] == next {
                let read = self.to_host.pop_front().unwrap().1;
                self.session.handle_bytes(self.now, &mut &read[..]);
            }
            self.device.handle_timeout(self.now);
            self.session.handle_timeout(self.now);
        }
    }

    /// The event that ends what has been started, which must come.
    fn outcome(&mut self) -> ConfigEvent {
        let end = self.now + Duration::from_secs(60);
        let mut events = iter::from_fn(|| self.run(end));
        events.find(|event| !matches!(event, ConfigEvent::KeepAlive(_))).unwrap()
    }

    fn request(&mut self, request: Request) -> ConfigEvent {
        self.session.request(self.now, &request).unwrap();
        self.outcome()
    }

    /// The writes that the change has taken, if it has succeeded.
    fn apply(&mut self, change: &ConfigChange) -> Option<u8> {
        self.session.apply(self.now, change).unwrap();
        if let ConfigEvent::Applied { writes, .. } = self.outcome() { Some(writes) } else { None }
    }
}

/// A change of all eight groups, and the settings that it should lead to.
fn everything() -> (ConfigChange, EthernetSettings) {
    let (com1, com2) = ("9600 7E1".parse().unwrap(), "300 8O2".parse().unwrap());
    let (id, password) = ("ERROR".parse().unwrap(), "99RA".parse().unwrap());
    let (address, filter) = ("239.0.0.2".parse().unwrap(), Sja1000Filter::new(1, 2));
    let change = ConfigChange::new()
        .with_bitrate(Bitrate::K83_3)
        .with_id_format(IdFormat::Standard)
        .with_filter(filter)
        .with_error_replies(true)
        .with_timestamps(true)
        .with_com(ComPort::Com1, com1)
        .with_com(ComPort::Com2, com2)
        .with_web_id(id)
        .with_web_password(password)
        .with_pair(PairLinkSettings::UDP)
        .with_pair_address(address);
    let factory = EthernetSettings::default();
    let can = factory.can().with_bitrate(BitrateSetting::UserDefined).with_filter(filter);
    let can = can.with_id_format(IdFormat::Standard).with_error_replies(true).with_timestamps(true);
    let settings = (factory.with_can(can))
        .and_then(|settings| settings.with_com(ComPort::Com1, com1)?.with_com(ComPort::Com2, com2))
        .and_then(|settings| settings.with_pair(PairLinkSettings::UDP)?.with_pair_address(address));
    (change, settings.unwrap().with_web_id(id).with_web_password(password))
}

fn assert_holds(device: &EthernetSettings, wanted: &EthernetSettings) {
    assert_eq!(device.timing().timing().bits_per_second(), 83_333);
    assert_eq!(*device, wanted.with_timing(device.timing()));
}

#[test]
fn an_odd_rate_and_a_filter_for_five_ids() {
    let ids = [0x100, 0x101, 0x102, 0x104, 0x107];
    let filter = Sja1000Filter::fit(IdFormat::Standard, &ids).unwrap().filter();
    let change = ConfigChange::new().with_bitrate(Bitrate::K83_3).with_filter(filter);
    let mut network = Network::new(vec![3]);
    assert_eq!([(); 2].map(|()| network.apply(&change)), [Some(2), Some(0)]);
    assert_eq!(network.saves, 2);

    let (device, now) = (&mut network.device, network.now);
    let (data, mut out) = (device.connect(now, EthernetPort::Data).unwrap(), [0; 64]);
    for text in ["0FF#", "100#", "107#", "108#"] {
        device.handle_frame(now, &frame(text));
    }
    let len = device.poll_bytes(data, &mut out);
    assert_eq!(&out[..len], b"t1000\rt1070\r");
}

#[test]
fn the_keep_alive_holds_off_the_idle_reset_for_a_day() {
    for (interval, keep_alives, reboots) in [(Some(100), 863, 0), (None, 0, 1)] {
        let mut network = Network::new(vec![64]);
        network.session = network.session.with_keep_alive(interval.map(Duration::from_secs));
        let events: Vec<_> =
            iter::from_fn(|| network.run(Instant::from_millis(86_400_000))).collect();
        assert!(events.iter().all(|event| matches!(event, ConfigEvent::KeepAlive(_))));
        assert_eq!((events.len(), network.reboots), (keep_alives, reboots));
    }
}

#[test]
fn a_pair_link_comes_with_the_reboot() {
    let mut network = Network::new(vec![1]);
    assert_eq!(
        network.apply(&ConfigChange::new().with_pair(PairLinkSettings::TCP_SERVER)),
        Some(1)
    );
    assert_eq!(network.request(Request::RestartCan), ConfigEvent::Sent);
    assert_eq!(network.device.pair_link(), None);
    assert_eq!(network.request(Request::Reboot), ConfigEvent::Rebooting);
    assert_eq!(network.run(network.now), None);
    network.reconnect();
    assert!(network.device.pair_link().is_some());
    let reply = Reply::Pair(PairLinkSettings::TCP_SERVER);
    assert_eq!(network.request(Request::ReadPair), ConfigEvent::Reply(reply));
}

fn any_faults(
    fault: impl Strategy<Value = Fault>,
) -> impl Strategy<Value = VecDeque<Option<Fault>>> {
    prop::collection::vec_deque(prop::option::weighted(0.15, fault), 0..120)
}

fn any_delay() -> impl Strategy<Value = Fault> {
    prop_oneof![4 => (0..5000u64).prop_map(Fault::Delay), 1 => Just(Fault::Reboot)]
}

fn any_damage() -> impl Strategy<Value = Fault> {
    let flip = (0..64usize, 0..8u8).prop_map(|(at, bit)| Fault::Flip(at, bit));
    prop_oneof![(0..64usize).prop_map(Fault::Drop), flip, any_delay()]
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn each_group_is_written_once_through_any_chunking(sizes in any_chunking()) {
        let (mut network, (change, wanted)) = (Network::new(sizes), everything());
        prop_assert_eq!([(); 2].map(|()| network.apply(&change)), [Some(8), Some(0)]);
        prop_assert_eq!(network.saves, 8);
        assert_holds(network.device.settings(), &wanted);
    }

    #[test]
    fn delays_and_reboots_cost_no_extra_write(sizes in any_chunking(), faults in any_faults(any_delay())) {
        let (mut network, (change, wanted)) = (Network::new(sizes), everything());
        network.faults = faults;
        while network.apply(&change).is_none() {
            prop_assert!(network.session.needs_reset());
            network.reconnect();
        }
        prop_assert_eq!(network.saves, 8);
        assert_holds(network.device.settings(), &wanted);
    }

    /// These two replies look alike, so a late one would be believed.
    #[test]
    fn a_late_reply_answers_no_later_request(sizes in any_chunking(), faults in any_faults(any_delay())) {
        let mut network = Network::new(sizes);
        network.faults = faults;
        let factory = EthernetSettings::default();
        let id = (Request::ReadWebId, Reply::WebId(factory.web_id()));
        let password = (Request::ReadWebPassword, Reply::WebPassword(factory.web_password()));
        for (request, reply) in [id, password].into_iter().cycle().take(60) {
            match network.request(request) {
                ConfigEvent::Failed(error) if error.needs_reset() => network.reconnect(),
                event => prop_assert_eq!(event, ConfigEvent::Reply(reply)),
            }
        }
    }

    /// The port has no checksum, so damage can be saved. The next clean change puts it right.
    #[test]
    fn the_link_recovers_from_any_damage(sizes in any_chunking(), faults in any_faults(any_damage())) {
        let (mut network, (change, wanted)) = (Network::new(sizes), everything());
        network.faults = faults;
        let mut clean_failures = 0;
        loop {
            let is_clean = network.faults.is_empty();
            if network.session.needs_reset() {
                network.reconnect();
            }
            match network.apply(&change) {
                Some(_) if is_clean => break,
                _ => clean_failures += u8::from(is_clean),
            }
            // Stray bytes of the last fault may spoil one more attempt, and a refusal another.
            prop_assert!(clean_failures <= 2);
        }
        assert_holds(network.device.settings(), &wanted);
    }
}
