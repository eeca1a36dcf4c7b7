//! The value of `--time-format`.

use cep_core::event::TimeStyle;
use jiff::tz::TimeZone;

#[derive(Clone)]
pub(crate) enum TimeFormat {
    Auto,
    Epoch(TimeStyle),
    /// Windows' count of 100 ns since 1601.
    Filetime,
    /// A spreadsheet's count of days.
    Excel,
    Strftime(String),
}

impl TimeFormat {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        Some(match text {
            "auto" | "rfc3339" | "iso8601" => Self::Auto,
            "s" => Self::Epoch(TimeStyle::Seconds),
            "ms" => Self::Epoch(TimeStyle::Millis),
            "us" => Self::Epoch(TimeStyle::Micros),
            "ns" => Self::Epoch(TimeStyle::Nanos),
            "filetime" => Self::Filetime,
            "excel" => Self::Excel,
            _ => {
                let sample = jiff::ZonedDateTime::new(jiff::Timestamp::UNIX_EPOCH, TimeZone::UTC);
                jiff::fmt::strtime::format(text, &sample).ok().filter(|out| out != text)?;
                Self::Strftime(text.into())
            }
        })
    }
}
