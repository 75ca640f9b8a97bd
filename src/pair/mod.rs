//! Pair connection and UART switch.
