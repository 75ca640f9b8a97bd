//! A Modbus master for the I-7530A-MR.
