//! Pair connection and UART switch.

use icpdas_can::pair::{PairSettings, Receiver, Sender, SwitchSettings};
use icpdas_can::{Id, Model};

pub fn keep() {
    keep!(Receiver: handle_frame, deadline, handle_timeout, poll_bytes, reset);
    keep!(Sender: handle_bytes, deadline, handle_timeout, finish, reset, poll_frame);
    keep!(PairSettings: new, with_leading_id, with_end, end, with_response_with_id,
        with_uart_timeout, with_can_timeout, id_format, fixed_id, response_with_id, uart_timeout,
        can_timeout);
    keep!(SwitchSettings: new, with_id_field, with_direction, id_offset, id_length, direction,
        with_response_with_id, with_uart_timeout, with_can_timeout, id_format, fixed_id,
        response_with_id, uart_timeout, can_timeout);
    keep_calls!(
        |settings: PairSettings, id: Id| settings.with_fixed_id(id),
        |settings: SwitchSettings, id: Id| settings.with_fixed_id(id),
        |model: Model, settings: PairSettings| Sender::new(model, settings),
        |model: Model, settings: SwitchSettings| Sender::new(model, settings),
        |model: Model, settings: PairSettings| Receiver::new(model, settings),
        |model: Model, settings: SwitchSettings| <Receiver>::new_sized(model, settings),
    );
}
