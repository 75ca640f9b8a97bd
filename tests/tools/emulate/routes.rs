//! Where a pair link may lead. No socket is opened.

use std::net::Ipv4Addr;

use icpdas_can::device::EthernetPairLink::{self, TcpClient, Udp};
use icpdas_can::emulator::PairRoute;

use super::route::PairFlags;

#[derive(clap::Parser)]
struct Args {
    #[command(flatten)]
    pair: PairFlags,
}

fn route(args: &str, wanted: EthernetPairLink) -> Result<PairRoute, String> {
    let args: Args =
        clap::Parser::parse_from(["emulate"].into_iter().chain(args.split_whitespace()));
    args.pair.route(Ipv4Addr::LOCALHOST.into(), wanted)
}

fn at<T: std::str::FromStr<Err: std::fmt::Debug>>(address: &str) -> T {
    address.parse().unwrap()
}

#[test]
fn only_a_chosen_address_is_dialled() {
    for link in [TcpClient, Udp] {
        for args in ["", "--pair-to 127.0.0.2"] {
            assert!(route(args, link(at("192.168.255.2:1"))).unwrap_err().contains("factory"));
            assert!(route(args, link(at("192.0.2.1:1"))).unwrap_err().contains("loopback"));
        }
    }
}

#[test]
fn flags_give_the_ports_and_the_further_peers() {
    let (saved, two) =
        (at("127.0.0.2:1"), "--pair-port 2 --pair-to 127.0.0.2 --pair-to 127.0.0.3:3");
    assert_eq!(route("", TcpClient(saved)), Ok(PairRoute::Tcp(at("127.0.0.2:1"))));
    let (local, peers) = (at("127.0.0.1:2"), vec![at("127.0.0.2:2"), at("127.0.0.3:3")]);
    assert_eq!(route(two, Udp(saved)), Ok(PairRoute::Udp(local, peers)));
    assert!(route(two, TcpClient(saved)).unwrap_err().contains("give --pair-to once"));
}
