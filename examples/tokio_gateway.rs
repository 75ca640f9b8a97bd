//! Joins the buses of two converters, with tokio.
//!
//! ```console
//! $ cargo run --features tokio --example tokio_gateway -- I-7565@/dev/ttyUSB0 I-7530@/dev/ttyS0
//! ```

use std::error::Error;

use icpdas_can::converter::{self, TokioConverter};

async fn forward(from: &TokioConverter, to: &TokioConverter) -> converter::Result<()> {
    loop {
        to.send(&from.recv().await?).await?;
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut args = std::env::args().skip(1);
    let (left, right) =
        args.next().zip(args.next()).ok_or("usage: tokio_gateway MODEL@ADDRESS MODEL@ADDRESS")?;
    let (left, right) = tokio::try_join!(TokioConverter::open(left), TokioConverter::open(right))?;
    eprintln!("joined {} and {}", left.connection(), right.connection());

    // When one direction fails, the other is cancelled. That never leaves half a frame behind.
    let forwarded = tokio::try_join!(forward(&left, &right), forward(&right, &left));

    // Dropping an async converter cannot wait for the frames that it still has to send.
    let (left_closed, right_closed) = tokio::join!(left.close(), right.close());
    Ok(forwarded.and(left_closed).and(right_closed)?)
}
