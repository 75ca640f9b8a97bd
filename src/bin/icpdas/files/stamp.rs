//! The times that terminal programs and `candump` put in front of a line.
//!
//! | form | from |
//! |---|---|
//! | `[2024-01-02 03:04:05.678]`, `[Tue Jan 02 03:04:05.678 2024]`, `[0 00:00:05.678]` | Tera Term |
//! | `(1704164645.678000)`, `(2024-01-02 03:04:05.678000)` | `candump` |
//! | `[03:04:05.678]`, `2024-01-02T03:04:05+01:00`, `03:04:05.678 ->` | others |

use std::ops::RangeInclusive;
use std::time::Duration;

const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// Follows the times of a file's lines.
#[derive(Default)]
pub struct Clock(Option<Duration>);

impl Clock {
    /// The latest time: since 1970 if it has a date, and otherwise since the file's first midnight.
    pub fn time(&self) -> Option<Duration> {
        self.0
    }

    /// Takes the time from the start of `line`, if it has one, and returns the rest.
    pub fn take_stamp<'a>(&mut self, line: &'a [u8]) -> &'a [u8] {
        if !line.starts_with(b"(") && !line.starts_with(b"[") && !line.contains(&b':') {
            return line;
        }
        let text = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let Some((stamp, rest)) = enclosed(text).or_else(|| bare(text)) else { return line };
        let Some(time) = stamp.resolve(self.0.unwrap_or_default()) else { return line };
        self.0 = Some(time);
        let rest = rest.trim_start();
        let rest =
            ["->", ":", ">"].iter().find_map(|arrow| rest.strip_prefix(arrow)).unwrap_or(rest);
        &line[text.len() - rest.len()..]
    }
}

/// A time in brackets or parentheses, and what follows it.
fn enclosed(text: &str) -> Option<(Stamp, &str)> {
    let (inside, rest) = text.strip_prefix(['[', '('])?.split_once([']', ')'])?;
    let mut stamp = Stamp::default();
    // A whole number in square brackets is the length of a frame.
    let is_time = inside.contains(['.', ',']) || text.starts_with('(') && !inside.contains(':');
    if let Some(time) = seconds(inside.trim()).filter(|_| is_time) {
        (stamp.time, stamp.days) = (Some(time), Some(0));
    } else {
        inside.split_whitespace().try_for_each(|word| stamp.add(word))?;
    }
    Some((stamp, rest))
}

/// The words up to the time of day and its AM or PM, and what follows them.
fn bare(mut text: &str) -> Option<(Stamp, &str)> {
    let mut stamp = Stamp::default();
    while !text.is_empty() {
        let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        if stamp.time.is_some() && hours_of_half_day(word).is_none() {
            break;
        }
        stamp.add(word.trim_end_matches([':', '>']))?;
        text = rest.trim_start();
    }
    Some((stamp, text))
}

#[derive(Default)]
struct Stamp {
    year: Option<u64>,
    month: Option<u64>,
    /// The day of the month or, without a month, the days since the log began.
    days: Option<u64>,
    time: Option<Duration>,
    seconds_ahead_of_utc: i64,
}

impl Stamp {
    /// `None` if `word` is no part of a date or a time.
    fn add(&mut self, word: &str) -> Option<()> {
        let is = |name: &&str| word.eq_ignore_ascii_case(name);
        if let Some(index) = MONTHS.iter().position(is) {
            self.month = Some(index as u64 + 1);
        } else if let Some(hours) = hours_of_half_day(word) {
            let time = self.time?;
            let past = Duration::new(time.as_secs() % (12 * HOUR), time.subsec_nanos());
            self.time = Some(past + Duration::from_secs(hours * HOUR));
        } else if let Some((date, time)) =
            word.split_once(['T', '_']).filter(|_| word.contains(':'))
        {
            self.add_date(date)?;
            self.add_time(time)?;
        } else if word.contains(':') {
            self.add_time(word)?;
        } else if let Some(number) = number(word, 0..=9999) {
            *(if self.time.is_some() { &mut self.year } else { &mut self.days }) = Some(number);
        } else if !WEEKDAYS.iter().any(is) {
            self.add_date(word)?;
        }
        Some(())
    }

    /// A date that does not start with its year is passed over: 01/02/2024 can be read in two ways.
    fn add_date(&mut self, word: &str) -> Option<()> {
        let mut parts = word.split(['-', '.', '/']).map(|part| number(part, 0..=9999));
        let (first, month, day) = (parts.next()??, parts.next()??, parts.next()??);
        if word.find(['-', '.', '/']) == Some(4) {
            (self.year, self.month, self.days) = (Some(first), Some(month), Some(day));
        }
        parts.next().is_none().then_some(())
    }

    fn add_time(&mut self, word: &str) -> Option<()> {
        let (clock, zone) = word.split_at(word.find(['Z', '+', '-']).unwrap_or(word.len()));
        if let Some(offset) = zone.strip_prefix(['+', '-']) {
            let offset = number(&format!("{:0<4}", offset.replace(':', "")), 0..=1400)?;
            let ahead = i64::try_from(offset / 100 * HOUR + offset % 100 * 60).ok()?;
            self.seconds_ahead_of_utc = if zone.starts_with('-') { -ahead } else { ahead };
        } else if zone.len() > 1 {
            return None;
        }
        let mut parts = clock.splitn(3, ':');
        let minutes = number(parts.next()?, 0..=999)? * 60 + number(parts.next()?, 0..=59)?;
        let seconds = seconds(parts.next()?).filter(|seconds| seconds.as_secs() <= 60)?;
        self.time = Some(Duration::from_secs(minutes * 60) + seconds);
        Some(())
    }

    /// A time without a date is taken to be within half a day before `latest`, or after it.
    fn resolve(&self, latest: Duration) -> Option<Duration> {
        let time = self.time?;
        let midnight = match (self.year, self.month, self.days) {
            (Some(year), Some(month), Some(day)) => (days_since_1970(year, month, day)? * DAY)
                .checked_add_signed(-self.seconds_ahead_of_utc)?,
            (None, None, Some(days)) => days * DAY,
            _ => latest.as_secs().saturating_sub(time.as_secs() + DAY / 2).div_ceil(DAY) * DAY,
        };
        Some(Duration::from_secs(midnight) + time)
    }
}

fn hours_of_half_day(word: &str) -> Option<u64> {
    [("am", 0), ("pm", 12)]
        .iter()
        .find(|(name, _)| word.eq_ignore_ascii_case(name))
        .map(|half| half.1)
}

fn number(digits: &str, range: RangeInclusive<u64>) -> Option<u64> {
    digits.parse().ok().filter(|number| range.contains(number) && !digits.starts_with('+'))
}

/// Reads `5`, `05.678`, `05,678` and `05:678`. A log has ten digits for its seconds.
fn seconds(text: &str) -> Option<Duration> {
    let (whole, fraction) = text.split_once(['.', ',', ':']).unwrap_or((text, "0"));
    let scale = 10_u64.pow(9_usize.checked_sub(fraction.len())? as u32);
    let nanos = number(fraction, 0..=u64::MAX)? * scale;
    Some(Duration::new(number(whole, 0..=9_999_999_999)?, nanos as u32))
}

fn days_since_1970(year: u64, month: u64, day: u64) -> Option<u64> {
    let leap_days = |year: u64| year / 4 - year / 100 + year / 400;
    let years = year.checked_sub(1970)?;
    let february = 28 + leap_days(year) - leap_days(year - 1);
    let lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let (length, earlier) = lengths.get(..month as usize)?.split_last()?;
    let new_year = years * 365 + leap_days(year - 1) - leap_days(1969);
    (1..=*length).contains(&day).then(|| new_year + earlier.iter().sum::<u64>() + day - 1)
}
