//! Generates a Rust type for each message of the DBC file.

use std::error::Error;
use std::{env, fs, path::Path};

use dbc_codegen::{Config, FeatureConfig};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=../engine.dbc");
    let dbc = fs::read_to_string("../engine.dbc")?;
    let config = Config::builder().dbc_name("engine.dbc").dbc_content(&dbc);
    let config = config.impl_debug(FeatureConfig::Always).build();
    Ok(config.write_to_file(Path::new(&env::var("OUT_DIR")?).join("messages.rs"))?)
}
