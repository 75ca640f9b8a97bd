//! The calculators.

use core::ops::{Range, RangeInclusive};
use core::str::FromStr;

use icpdas_can::bittiming::{
    BitTiming, ClockMode, I7530, I7530Registers, Sja1000, Sja1000Registers, Solution, Target,
};
use icpdas_can::capacity::Capacity;
use icpdas_can::filter::{CodeMask, Fit, IdList, IdRange, Sja1000Filter, SocketCanFilter};
use icpdas_can::{Id, IdFormat};

use crate::output;

pub fn keep() {
    keep!(ClockMode: new, number);
    keep!(I7530Registers: new, clock_mode, bt1, bt2, bt3, timing);
    keep!(Sja1000: new, crystal_hz, timing, solve_for_i7530a_mr_peer);
    keep!(Sja1000Registers: new, btr0, btr1, timing);
    keep!(Target: new, with_sample_point_per_mille, with_sjw, with_max_error_ppm,
        with_triple_sampling, with_short_bits, bitrate, sample_point_per_mille, sjw, max_error_ppm,
        triple_sampling, short_bits);
    keep!(BitTiming: bits_per_second, error_ppm, sample_point_per_mille, quanta, quantum, prescaler,
        tseg1, propagation_segment, tseg2, sjw, triple_sampling, oscillator_tolerance_ppm);
    keep!(Capacity: new, with_uart, with_bitrate, with_checksum, with_timestamps, with_modbus,
        with_frames_like, link_frames_per_second, bus_frames_per_second, endurance);
    keep!(CodeMask: new, code, mask, accepts, to_sja1000, to_socketcan);
    keep!(Sja1000Filter: to_code_mask, to_socketcan, new, data_frames_only, remote_frames_only,
        with_data, code, mask, accepts);
    keep!(SocketCanFilter: to_code_mask, to_sja1000, new, can_id, can_mask, accepts);
    keep!(IdList: to_code_mask, to_sja1000, new, push, entries, accepts);
    keep!(IdRange: new, id_format, first, last, id_count, from_str);
    keep!(Solution<Sja1000Registers>: registers, timing, error_ppm);
    keep!(Solution<I7530Registers>: registers, timing, error_ppm);
    keep!(Fit<CodeMask>: filter, wanted_ids, extra_ids, other_format_ids, drops_conditions,
        is_exact);
    keep_calls!(
        |target: Target| I7530.solve(target),
        |target: Target| I7530.solutions(target).for_each(output),
        |controller: Sja1000, target: Target| controller.solve(target),
        |controller: Sja1000, target: Target| controller.solutions(target).for_each(output),
        |id: Id| CodeMask::only(id),
        |id: Id| Sja1000Filter::only(id),
        |id: Id, must_match: u32| Sja1000Filter::matching(id, must_match),
        |range: IdRange, id: Id| range.contains(id),
        |format: IdFormat, wanted: &[u32]| CodeMask::fit(format, wanted),
        |format: IdFormat, wanted: &[Range<u32>]| Sja1000Filter::fit(format, wanted),
        |format: IdFormat, wanted: &[RangeInclusive<u32>]| IdList::fit(format, wanted),
        |limit: usize, format: IdFormat, wanted: &[IdRange]| <IdList>::fit_within(
            limit, format, wanted
        ),
        |filter: CodeMask, format: IdFormat| filter.to_id_list::<64>(format),
        |filter: Sja1000Filter, format: IdFormat| filter.to_id_list::<64>(format),
        |filter: SocketCanFilter, format: IdFormat| filter.to_id_list::<64>(format),
        |list: &IdList| list.to_socketcan().for_each(output),
    );
}
