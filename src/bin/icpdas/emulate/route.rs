//! Decides where a pair link may lead.

use std::net::{IpAddr, SocketAddr};

use icpdas_can::ascii::config::PairAddress;
use icpdas_can::device::EthernetPairLink;
use icpdas_can::emulator::PairRoute;

#[derive(clap::Args, Clone, Debug, Default, PartialEq)]
#[allow(clippy::struct_field_names, reason = "the fields name the flags")]
pub struct PairFlags {
    /// Be this end of a pair link. With --mode pair alone, it is the TCP server
    #[arg(long, value_enum, ignore_case = true, value_name = "END")]
    pub pair_link: Option<End>,
    /// The other end. Over UDP, repeat it for one to many, in place of a broadcast address. The
    /// factory's pair address is never dialled, unless it is given here
    #[arg(long, value_name = "IP[:PORT]", value_parser = parse_peer)]
    pub pair_to: Vec<(IpAddr, Option<u16>)>,
    /// The TCP port to dial, or the UDP port of both ends [default: 10003, 57540]
    #[arg(long, value_name = "N")]
    pub pair_port: Option<u16>,
}

#[derive(clap::ValueEnum, Clone, Copy, Debug, PartialEq)]
pub enum End {
    TcpServer,
    TcpClient,
    Udp,
}

fn parse_peer(text: &str) -> Result<(IpAddr, Option<u16>), &'static str> {
    let with_port = text.parse().map(|peer: SocketAddr| (peer.ip(), Some(peer.port())));
    with_port.or(text.parse().map(|ip| (ip, None))).or(Err("expected IP or IP:PORT"))
}

impl PairFlags {
    /// Only an address that somebody chose is dialled, and a client of an emulator on loopback
    /// cannot point it at the network.
    pub fn route(&self, host: IpAddr, wanted: EthernetPairLink) -> Result<PairRoute, String> {
        let (EthernetPairLink::TcpClient(saved) | EthernetPairLink::Udp(saved)) = wanted else {
            return Err("this end of a pair link does not dial".into());
        };
        let (ip, port) = (IpAddr::V4(*saved.ip()), self.pair_port.unwrap_or(saved.port()));
        let refuse = |why| Err(format!("no pair link to {ip}, {why}"));
        let peers: Vec<SocketAddr> = if self.pair_to.first().is_some_and(|&(first, _)| first == ip)
        {
            self.pair_to.iter().map(|&(ip, own)| (ip, own.unwrap_or(port)).into()).collect()
        } else if ip == PairAddress::FACTORY.ip() {
            return refuse("which is only the factory's address: give --pair-to");
        } else if host.is_loopback() && !ip.is_loopback() {
            return refuse("which is not on loopback: give --host");
        } else {
            vec![(ip, port).into()]
        };
        match (wanted, &peers[..]) {
            (EthernetPairLink::Udp(_), _) => Ok(PairRoute::Udp((host, port).into(), peers)),
            (_, &[peer]) => Ok(PairRoute::Tcp(peer)),
            _ => refuse("since TCP has one other end: give --pair-to once"),
        }
    }
}
