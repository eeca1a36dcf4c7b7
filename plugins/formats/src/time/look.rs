//! Tells what text looks like, where nothing says that it is a time.

use super::calendar::{self, Day};
use super::epoch::{self, Exact};
use super::format::TimeFormat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Look {
    /// A date with a time of day.
    Instant,
    /// A date alone, with its year in full.
    Date,
    /// A date that could be something else, such as the version `1.2.10`.
    LooseDate,
    TimeOfDay,
    /// A number that would be an epoch in 1973 or later.
    LargeNumber,
    SmallNumber,
    Empty,
    Other,
}

impl Look {
    pub(crate) fn of(text: &str, format: &TimeFormat) -> Self {
        let text = text.trim();
        if text.is_empty() {
            return Self::Empty;
        }
        let fits = |format| calendar::parse_by_format(format, text).is_ok();
        if matches!(format, TimeFormat::Strftime(format) if fits(format)) {
            return Self::Instant;
        }
        if let Some(number) = Exact::parse(text) {
            let is_small = number.times(1).is_some_and(|whole| whole < epoch::LEAST_LIKELY);
            return if is_small { Self::SmallNumber } else { Self::LargeNumber };
        }
        let is_day = |month: i8, day: i8| (1..=12).contains(&month) && (1..=31).contains(&day);
        let year = match calendar::parse_freely(text).map(|parts| parts.day) {
            Some(Day::Known { year, month, day }) if is_day(month, day) => year,
            Some(Day::Unordered { first, second, last })
                if is_day(first, second) || is_day(second, first) =>
            {
                last
            }
            _ if calendar::parse_freely(&format!("1970-01-01 {text}")).is_some() => {
                return if text.contains(':') { Self::TimeOfDay } else { Self::Other };
            }
            _ => return Self::Other,
        };
        match year {
            _ if text.contains([':', '(']) || is_compact(text) => Self::Instant,
            Some(1678..2262) => Self::Date,
            _ => Self::LooseDate,
        }
    }
}

/// Whether the text is like `20240314T150405`.
fn is_compact(text: &str) -> bool {
    matches!(text.as_bytes().get(7..10), Some([b'0'..=b'9', b'T', b'0'..=b'9']))
}
