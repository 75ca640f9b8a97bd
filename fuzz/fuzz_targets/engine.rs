//! The engine of `converter`, against the device models. `src/converter/engine/fuzz/` has the run.
#![no_main]

libfuzzer_sys::fuzz_target!(|_input: &[u8]| {
    // The library has this function only when it is built for fuzzing.
    #[cfg(fuzzing)]
    icpdas_can::converter::fuzz_engine(_input);
});
