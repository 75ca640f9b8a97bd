//! Asks Linux for the type that `ip link` shows for an interface. Sysfs does not have it.

use std::io::Read;

use socket2::{Domain, Socket, Type};

/// The sizes of `nlmsghdr` and `ifinfomsg`, which come before a message's attributes.
const HEADERS: usize = 16 + 16;

/// Gives `vcan`, `can` and the like, or `None` if the kernel does not say.
pub fn of(interface: &str) -> Option<String> {
    let name_len = u16::try_from(4 + interface.len() + 1).ok()?;
    let len = HEADERS + usize::from(name_len).next_multiple_of(4);
    let flags = libc::NLM_F_REQUEST as u16;
    let mut request = (len as u32).to_ne_bytes().to_vec();
    request.extend([libc::RTM_GETLINK, flags].map(u16::to_ne_bytes).concat());
    request.resize(HEADERS, 0);
    request.extend([name_len, libc::IFLA_IFNAME].map(u16::to_ne_bytes).concat());
    request.extend(interface.as_bytes());
    request.resize(len, 0);

    let route = Some(libc::NETLINK_ROUTE.into());
    let mut socket = Socket::new(Domain::from(libc::AF_NETLINK), Type::DGRAM, route).ok()?;
    socket.send(&request).ok()?;
    // The kernel has answered by the time that `send` returns.
    socket.set_nonblocking(true).ok()?;
    let mut reply = vec![0; 32 * 1024];
    let len = socket.read(&mut reply).ok()?;
    word(&reply, 4).filter(|kind| *kind == libc::RTM_NEWLINK)?;
    let info = attribute(reply.get(HEADERS..len)?, libc::IFLA_LINKINFO)?;
    let kind = std::ffi::CStr::from_bytes_until_nul(attribute(info, libc::IFLA_INFO_KIND)?).ok()?;
    Some(kind.to_string_lossy().into())
}

/// Each attribute is its whole length, its type and its value, padded to four bytes.
fn attribute(mut list: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let len = usize::from(word(list, 0)?);
        let value = list.get(4..len)?;
        if i32::from(word(list, 2)?) & libc::NLA_TYPE_MASK == i32::from(wanted) {
            return Some(value);
        }
        list = list.get(len.next_multiple_of(4)..)?;
    }
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    bytes.get(at..)?.first_chunk().copied().map(u16::from_ne_bytes)
}
