//! Writes a file to an object of a CANopen node, by an SDO block download with `zencan-client`.
//!
//! ```console
//! $ cargo run --manifest-path recipes/rust/Cargo.toml --bin canopen -- I-7565@/dev/ttyUSB0 5 1F50 1 firmware.bin
//! ```

use std::error::Error;

use icpdas_can::converter::{self, TokioConverter};
use icpdas_can::{Frame, IdFormat};
use zencan_client::SdoClient;
use zencan_client::common::traits::{AsyncCanReceiver, AsyncCanSender, CanSendError};
use zencan_client::common::{CanId, CanMessage};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [connection, node, index, sub_index, file] = &args[..] else {
        return Err("usage: canopen CONN NODE HEX-INDEX SUB-INDEX FILE".into());
    };
    let node = node.parse().map_err(|_| "NODE is a decimal number, such as 5")?;
    let index = u16::from_str_radix(index.trim_start_matches("0x"), 16)
        .map_err(|_| "HEX-INDEX has four hex digits, such as 1F50")?;
    let sub_index = sub_index.parse().map_err(|_| "SUB-INDEX is a decimal number, such as 1")?;
    let data = std::fs::read(file).map_err(|cause| format!("{file}: {cause}"))?;

    let can = TokioConverter::open(connection).await?;
    let mut client = SdoClient::new_std(node, Bus(can.clone()), Bus(can.clone()));
    let written = client.block_download(index, sub_index, &data).await;
    written.map_err(|cause| format!("the download to node {node} has failed: {cause}"))?;
    println!("{} bytes written", data.len());
    Ok(can.close().await?)
}

/// A converter, under the traits that zencan uses for a bus.
struct Bus(TokioConverter);

#[derive(Debug)]
struct NotSent(CanMessage, converter::Error);

impl AsyncCanSender for Bus {
    type Error = NotSent;

    async fn send(&mut self, message: CanMessage) -> Result<(), NotSent> {
        let sent = async { self.0.send(&to_frame(&message)?).await };
        sent.await.map_err(|cause| NotSent(message, cause))
    }
}

impl CanSendError for NotSent {
    fn into_can_message(self) -> CanMessage {
        self.0
    }

    fn message(&self) -> String {
        self.1.to_string()
    }
}

impl AsyncCanReceiver for Bus {
    type Error = converter::Error;

    fn try_recv(&mut self) -> Option<CanMessage> {
        self.0.try_recv().ok().flatten().map(to_message)
    }

    async fn recv(&mut self) -> converter::Result<CanMessage> {
        self.0.recv().await.map(to_message)
    }
}

/// An SDO client sends no remote frames.
fn to_frame(message: &CanMessage) -> converter::Result<Frame> {
    Ok(match message.id() {
        CanId::Std(id) => Frame::standard(id, message.data())?,
        CanId::Extended(id) => Frame::extended(id, message.data())?,
    })
}

fn to_message(frame: Frame) -> CanMessage {
    let id = match frame.id_format() {
        IdFormat::Standard => CanId::std(frame.raw_id() as u16),
        IdFormat::Extended => CanId::extended(frame.raw_id()),
    };
    if frame.is_remote() { CanMessage::new_rtr(id) } else { CanMessage::new(id, frame.data()) }
}
