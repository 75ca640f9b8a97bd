//! Pair links.

use icpdas_can::device::EthernetPort::{Data, Pair};
use icpdas_can::device::{
    EthernetConnectError, EthernetConnection, EthernetEvent, EthernetPairLink, Reception,
};

use super::rig::Rig;

/// A module that has restarted with these switches, error replies and timestamps.
fn paired(switches: &str) -> Rig {
    let mut rig = Rig::new();
    assert_eq!(rig.configure(&format!("99$P1141800000000FFFFFFFF1199$PPC03{switches}")), "OKOK");
    assert_eq!(rig.device.pair_link(), None);
    rig.reboot();
    rig
}

fn carry(from: &mut (Rig, EthernetConnection), to: &mut [(Rig, EthernetConnection)], frame: &str) {
    assert_eq!(from.0.hear(frame), Reception::Accepted);
    let bytes = from.0.read(from.1);
    for (rig, link) in to {
        assert_eq!(rig.ask(*link, &bytes), "");
        assert_eq!(rig.sent(), [frame]);
    }
}

#[test]
fn the_caller_is_told_which_link_to_open() {
    for (switches, expected) in [
        ("011", None),
        ("100", Some(EthernetPairLink::TcpServer)),
        ("101", Some(EthernetPairLink::TcpClient("192.168.255.2:10003".parse().unwrap()))),
        ("110", Some(EthernetPairLink::Udp("192.168.255.2:57540".parse().unwrap()))),
        ("111", Some(EthernetPairLink::Udp("192.168.255.2:57540".parse().unwrap()))),
    ] {
        let mut rig = paired(switches);
        let ready = std::iter::from_fn(|| rig.device.poll_event()).last().unwrap();
        assert!(matches!(ready, EthernetEvent::Ready { pair_link, .. } if pair_link == expected));
        assert_eq!(ready.to_string() == "ready, with a pair link", expected.is_some());
        assert_eq!(Rig::with(*rig.device.settings()).device.pair_link(), expected);

        let opens = !matches!(expected, None | Some(EthernetPairLink::TcpServer));
        assert_eq!(rig.device.connect(rig.now, Pair).is_ok(), opens);
        assert_eq!(rig.device.connect(rig.now, Pair), Err(EthernetConnectError::NoPairLink));
        assert_eq!(rig.device.deadline(), None);
    }
}

#[test]
fn two_buses_are_joined_over_tcp() {
    let mut ends = [("100", Data), ("101", Pair)].map(|(switches, port)| {
        let mut rig = paired(switches);
        let link = rig.connect(port);
        (rig, link)
    });
    let (server, client) = ends.split_at_mut(1);
    for frame in ["123#1122", "123#R8", "00000001#", "1FFFFFFF#R1"] {
        carry(&mut server[0], client, frame);
        carry(&mut client[0], server, frame);
    }
    let (rig, link) = &mut ends[0];
    assert_eq!(rig.ask(*link, "x\rt12"), "");
    rig.offer(*link, "30\r");
    assert_eq!(rig.sent(), ["123#"]);
}

#[test]
fn one_bus_is_joined_to_many_over_udp() {
    let mut ends = [(); 3].map(|()| {
        let mut rig = paired("110");
        let link = rig.connect(Pair);
        (rig, link)
    });
    let (hub, spokes) = ends.split_at_mut(1);
    carry(&mut hub[0], spokes, "100#01");
    for spoke in spokes {
        carry(spoke, hub, "200#02");
    }
}

#[test]
fn a_datagram_holds_whole_lines_and_never_continues_another() {
    let mut rig = paired("110");
    let link = rig.connect(Pair);
    rig.events();
    rig.offer(link, "t0010\rt1232AA");
    rig.offer(link, "t0020\r");
    assert_eq!(rig.sent(), ["001#", "002#"]);
    assert_eq!(rig.events().len(), 1);

    for _ in 0..6 {
        rig.hear("123#");
    }
    let lens = [17, 12, 6, 4, 7].map(|room| rig.device.poll_bytes(link, &mut vec![0; room]));
    assert_eq!(lens, [12, 12, 6, 4, 2]);
}

#[test]
fn ordinary_clients_are_ignored() {
    for (switches, port) in [("100", Data), ("101", Pair), ("110", Pair)] {
        let mut rig = paired(switches);
        let (link, ordinary) = (rig.connect(port), rig.connect(Data));
        rig.events();
        rig.hear("123#");
        assert_eq!(rig.ask(ordinary, "t0010\r"), "");
        assert!(rig.sent().is_empty());
        assert!(rig.events()[0].ends_with("bytes ignored: 6"));

        assert!(rig.device.is_connected(ordinary));
        rig.device.disconnect(link);
        assert!(!rig.device.is_connected(ordinary));
        assert_eq!(rig.hear("124#"), Reception::Offline);
        let link = rig.connect(port);
        rig.hear("125#");
        assert_eq!(rig.read(link), "t1250\r");
        assert_eq!(rig.configure("99#PPC"), format!("03{switches}"));
    }
}
