//! Gives an I-7540D its bit rate and filter, and reads them back.
//!
//! ```console
//! $ cargo run --example setup_i7540d -- I-7540D@HOST
//! ```
//!
//! This writes the module's EEPROM, but only for the settings that differ. So a program can do it
//! each time that it starts.

use std::error::Error;

use icpdas_can::ascii::config::{Reply, Request};
use icpdas_can::converter::{Connection, Converter};
use icpdas_can::filter::Sja1000Filter;
use icpdas_can::host::ConfigChange;
use icpdas_can::{Bitrate, IdFormat};

fn main() -> Result<(), Box<dyn Error>> {
    let text = std::env::args().nth(1).ok_or("usage: setup_i7540d I-7540D@HOST")?;
    // Settings need only the configuration port.
    let module = Converter::open(text.parse::<Connection>()?.with_config_only(true)?)?;

    // One code and mask cannot pass just any set of IDs, so the fit says what else gets through.
    let fit = Sja1000Filter::fit(IdFormat::Standard, &[0x181..=0x1FF])?;
    println!("the filter passes {} wanted IDs and {} more", fit.wanted_ids(), fit.extra_ids());

    // What the change does not name stays as it is.
    let change = ConfigChange::new()
        .with_bitrate(Bitrate::K250)
        .with_id_format(IdFormat::Standard)
        .with_filter(fit.filter())
        .with_error_replies(true);
    println!("EEPROM writes: {}", module.configure(change)?.eeprom_writes);

    if let Reply::Can(can) = module.read_setting(&Request::ReadCan)? {
        let (code, mask) = (can.filter().code(), can.filter().mask());
        println!("bit rate {}, code {code:08X}, mask {mask:08X}", can.bitrate());
    }
    Ok(())
}
