use icpdas_can::bittiming::{I7530, Sja1000};
use icpdas_can::capacity::{Capacity, Endurance};
use icpdas_can::filter::{CodeMask, IdList, Sja1000Filter};
use icpdas_can::{Bitrate, IdFormat, Model};

use crate::{frame, show, without_allocation};

#[test]
fn bit_timing() {
    without_allocation(|| {
        assert_eq!(Sja1000::I7540D.solve(Bitrate::K125).unwrap().error_ppm(), 0);
        assert!(I7530.solutions(Bitrate::K125).count() > 1);
        show(&I7530.solve(Bitrate::new(1).unwrap()).unwrap_err());
    });
}

#[test]
fn filters() {
    without_allocation(|| {
        let (format, wanted) = (IdFormat::Standard, [0x300..=0x37F, 0x120..=0x12F, 0x005..=0x005]);
        let code_mask = CodeMask::fit(format, &wanted).unwrap().filter();
        assert!(code_mask.to_id_list::<64>(format).unwrap().filter().accepts(&frame()));
        assert!(Sja1000Filter::fit(format, &wanted).unwrap().filter().accepts(&frame()));

        let list = <IdList>::fit_within(2, format, &wanted).unwrap().filter();
        assert!(list.to_socketcan().any(|filter| filter.accepts(&frame())));
        show(&CodeMask::fit(format, &[0x800]).unwrap_err());
    });
}

#[test]
fn capacity() {
    without_allocation(|| {
        let capacity = Capacity::new(Model::I7530).with_frames_like(&frame());
        assert!(matches!(capacity.endurance(1500), Endurance::OverflowsAfter(_)));
    });
}
