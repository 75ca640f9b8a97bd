//! The flags that choose a TCP port or a pty to stand in for a serial port.

use std::net::{Ipv4Addr, SocketAddr};

use crate::process::{note, usage};

#[derive(clap::Args, Clone, Copy, Debug)]
pub struct EndpointFlags {
    /// Serve on this IP:PORT, or PORT of 127.0.0.1; 0 picks a free port. A new client takes the
    /// place of the one before
    #[arg(long, value_name = "ADDR", value_parser = parse_address, conflicts_with = "pty")]
    pub listen: Option<SocketAddr>,
    /// Serve on a new pseudo-terminal, which programs open as a serial port
    #[arg(long)]
    pub pty: bool,
}

fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
    let local = port.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    local.or(text.parse()).or(Err("expected IP:PORT or PORT, such as 127.0.0.1:5000"))
}

/// Prints the line that scripts wait for.
pub fn announce(name: &str, place: &impl std::fmt::Display) {
    note!("listening {name} {place}");
}

impl EndpointFlags {
    /// The address to listen on, or none for a pty.
    pub fn address(self) -> Result<Option<SocketAddr>, clap::Error> {
        if self.listen.is_none() && !self.pty {
            return Err(usage("give --listen ADDR or --pty"));
        }
        Ok(self.listen)
    }
}
