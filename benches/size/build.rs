//! Lays the images out with the runtime's linker script and `memory.x`.

fn main() {
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    // This image does not fit the micro:bit, so it is run with 64 KiB of RAM.
    println!("cargo::rustc-link-arg-bin=all-modes=--defsym=_stack_start=0x20010000");
    println!("cargo::rerun-if-changed=memory.x");
}
