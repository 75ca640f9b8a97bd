//! A change as requests: each group of settings is read, and if it differs saved and read again.

use super::{ConfigChange, ConfigError, ConfigEvent, ConfigRequestError};
use crate::ascii::config::{
    CanSettings, Codec, ComPort, PairAddress, PairTransport, Reply, Request,
};
use crate::bittiming::Sja1000;
use crate::{Bitrate, BitrateSetting, Unsupported};

/// What follows a reply.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Send(Request),
    End(ConfigEvent),
}

/// The settings that one request reads and one saves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Group {
    Timing,
    Can,
    Com(ComPort),
    WebId,
    WebPassword,
    Pair,
    PairAddress,
}

#[derive(Clone, Debug)]
pub(super) struct Plan {
    change: ConfigChange,
    /// The timing stands for a bit rate, so any that gives the same will do.
    is_timing_solved: bool,
    /// The rate that the solved timing gives, if that is not quite the one that was asked for.
    nearest_bitrate: Option<Bitrate>,
    /// How many of the groups are as wanted.
    done: usize,
    /// What has been sent to save the present group.
    saved: Option<Request>,
    writes: u8,
}

impl Plan {
    /// Checks all that can be checked before the first byte is sent.
    pub(super) fn new(codec: Codec, change: &ConfigChange) -> Result<Self, ConfigRequestError> {
        let mut change = *change;
        let (mut is_timing_solved, mut nearest_bitrate) = (false, None);
        match (change.bitrate, change.timing) {
            (None, Some(_)) => change.bitrate = Some(BitrateSetting::UserDefined),
            (Some(setting @ BitrateSetting::Fixed(rate)), None)
                if codec.model().bitrate_code(setting).is_err() =>
            {
                let registers = Sja1000::I7540D.solve(rate)?.registers();
                let given = Bitrate::new(registers.timing().bits_per_second());
                nearest_bitrate = given.filter(|&given| given != rate);
                change.timing = Some(registers);
                change.bitrate = Some(BitrateSetting::UserDefined);
                is_timing_solved = true;
            }
            _ => {}
        }
        if let (Some(pair), Some(address)) = (change.pair, change.pair_address) {
            pair.check(address)?;
        }
        let plan =
            Self { change, is_timing_solved, nearest_bitrate, done: 0, saved: None, writes: 0 };
        plan.check(codec)?;
        Ok(plan)
    }

    fn check(&self, codec: Codec) -> Result<(), Unsupported> {
        let mut saves = self.groups().filter_map(|group| self.save(group, CanSettings::default()));
        saves.try_for_each(|save| codec.encode_request(&save).map(drop))
    }

    /// Reads the first group that is not known to be as wanted. With `pair_is_pending`, pair
    /// settings have been saved since the module last rebooted.
    pub(super) fn read(&self, pair_is_pending: bool) -> Step {
        Step::Send(match self.groups().nth(self.done) {
            Some(Group::Timing) => Request::ReadTiming,
            Some(Group::Can) => Request::ReadCan,
            Some(Group::Com(port)) => Request::ReadCom(port),
            Some(Group::WebId) => Request::ReadWebId,
            Some(Group::WebPassword) => Request::ReadWebPassword,
            Some(Group::Pair) => Request::ReadPair,
            Some(Group::PairAddress) => Request::ReadPairAddress,
            None => {
                let Self { change, writes, nearest_bitrate, .. } = *self;
                let names_pair = change.pair.is_some() || change.pair_address.is_some();
                let needs_reboot = names_pair && pair_is_pending;
                return Step::End(ConfigEvent::Applied { writes, needs_reboot, nearest_bitrate });
            }
        })
    }

    pub(super) fn handle_reply(&mut self, reply: &Reply, pair_is_pending: bool) -> Step {
        if matches!(reply, Reply::Ok) {
            self.writes = self.writes.saturating_add(1);
            return self.read(pair_is_pending);
        }
        let present = if let Reply::Can(can) = *reply { can } else { CanSettings::default() };
        let group = self.groups().nth(self.done);
        // Assumed: a read reports what is saved, even if that waits for a reboot.
        match self.saved.take() {
            Some(request) if !self.holds(reply, &request) => {
                return Step::End(ConfigEvent::Failed(ConfigError::NotSaved { request }));
            }
            Some(_) => {}
            None => {
                let save = group.and_then(|group| self.save(group, present));
                self.saved = save.filter(|save| !self.holds(reply, save));
            }
        }
        if let Some(save) = self.saved {
            return Step::Send(save);
        }
        self.done = self.done.saturating_add(1);
        self.read(pair_is_pending)
    }

    /// The groups that the change names, in an order that is valid at every step: registers before
    /// they are selected, and an address that only UDP allows while UDP is saved.
    fn groups(&self) -> impl Iterator<Item = Group> {
        let needs_udp =
            |address: PairAddress| PairAddress::new(address.ip(), PairTransport::Tcp).is_err();
        let to_udp = self.change.pair.is_some_and(|pair| pair.transport() == PairTransport::Udp);
        let (early, late) = if to_udp && self.change.pair_address.is_some_and(needs_udp) {
            (Group::Pair, Group::PairAddress)
        } else {
            (Group::PairAddress, Group::Pair)
        };
        let (com1, com2) = (Group::Com(ComPort::Com1), Group::Com(ComPort::Com2));
        [Group::Timing, Group::Can, com1, com2, Group::WebId, Group::WebPassword, early, late]
            .into_iter()
            .filter(|&group| self.save(group, CanSettings::default()).is_some())
    }

    /// The request that makes `group` as wanted, if the change names anything in it.
    fn save(&self, group: Group, present: CanSettings) -> Option<Request> {
        let change = &self.change;
        match group {
            Group::Timing => change.timing.map(Request::SaveTiming),
            Group::Can => self.can(present).map(Request::SaveCan),
            Group::Com(port @ ComPort::Com1) => {
                change.com1.map(|uart| Request::SaveCom(port, uart))
            }
            Group::Com(port @ ComPort::Com2) => {
                change.com2.map(|uart| Request::SaveCom(port, uart))
            }
            Group::WebId => change.web_id.map(Request::SaveWebId),
            Group::WebPassword => change.web_password.map(Request::SaveWebPassword),
            Group::Pair => change.pair.map(Request::SavePair),
            Group::PairAddress => change.pair_address.map(Request::SavePairAddress),
        }
    }

    fn can(&self, present: CanSettings) -> Option<CanSettings> {
        let ConfigChange { id_format, bitrate, filter, error_replies, timestamps, .. } =
            self.change;
        let named = (id_format, bitrate, filter, error_replies, timestamps);
        (!matches!(named, (None, None, None, None, None))).then(|| {
            present
                .with_id_format(id_format.unwrap_or(present.id_format()))
                .with_bitrate(bitrate.unwrap_or(present.bitrate()))
                .with_filter(filter.unwrap_or(present.filter()))
                .with_error_replies(error_replies.unwrap_or(present.error_replies()))
                .with_timestamps(timestamps.unwrap_or(present.timestamps()))
        })
    }

    /// Whether a module that sends `reply` has no need of `save`.
    fn holds(&self, reply: &Reply, save: &Request) -> bool {
        match (reply, save) {
            (Reply::Timing { registers, .. }, Request::SaveTiming(wanted)) => {
                let same_rate =
                    registers.timing().bits_per_second() == wanted.timing().bits_per_second();
                registers == wanted || self.is_timing_solved && same_rate
            }
            (Reply::Can(can), Request::SaveCan(wanted)) => can == wanted,
            (Reply::Com(_, uart), Request::SaveCom(_, wanted)) => uart == wanted,
            (Reply::WebId(id), Request::SaveWebId(wanted)) => id == wanted,
            (Reply::WebPassword(password), Request::SaveWebPassword(wanted)) => password == wanted,
            (Reply::Pair(pair), Request::SavePair(wanted)) => pair == wanted,
            (Reply::PairAddress(ip), Request::SavePairAddress(wanted)) => *ip == wanted.ip(),
            _ => false,
        }
    }
}
