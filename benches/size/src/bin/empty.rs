//! The vector table and the start-up code, which every other image includes.
#![no_std]
#![no_main]

icpdas_can_size::firmware!((), |_| true);
