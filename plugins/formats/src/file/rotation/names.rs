//! Tells from a file's name whether it is an archive of a log, and where it stands among them.

const COMPRESSED: [&str; 8] = [".gz", ".zst", ".zstd", ".xz", ".bz2", ".lz4", ".zip", ".Z"];

/// What orders the archives of one series.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// `app.log.3`.
    Number(u64),
    /// `app.log-20240131`, or `app-2024-01-31.2.log`: the numbers in it, the year first.
    Date(Vec<u64>),
    /// Only the time of its last change.
    None,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct ArchiveName {
    /// The name without its rank and compression. The archives of one series share it.
    pub(super) series: String,
    /// The name without its compression. A file has both forms while it is being compressed.
    pub(super) plain: String,
    pub(super) rank: Rank,
    pub(super) is_compressed: bool,
    /// Whether the name leaves no doubt. `app-2.log` or `app.log.bak` may be something else, and
    /// counts only once it turns out to hold what we were reading.
    pub(super) is_certain: bool,
}

impl ArchiveName {
    /// `None` unless `name` starts like `log`, the name of the live file.
    pub(super) fn parse(log: &str, name: &str) -> Option<Self> {
        let (stem, extension) =
            log.split_at(log.rfind('.').filter(|&at| at > 0).unwrap_or(log.len()));
        if name == log || !name.starts_with(stem) {
            return None;
        }
        let plain = COMPRESSED.iter().find_map(|it| name.strip_suffix(it)).unwrap_or(name);
        let is_compressed = plain != name;
        let tagged = [(log, ""), (stem, extension)].into_iter().find_map(|(before, after)| {
            let rest = plain.strip_prefix(before)?.strip_suffix(after)?;
            let tag = rest.strip_prefix(['.', '-', '_'])?;
            let has_dot = rest.starts_with('.');
            let rank = rank(tag, has_dot)?;
            let (series, is_certain) = match rank {
                Rank::Number(_) => {
                    ("number", has_dot || is_compressed || !extension.is_empty() && before == log)
                }
                Rank::Date(_) => ("date", true),
                Rank::None => ("other", before == log),
            };
            Some((format!("{before}{}<{series}>{after}", &rest[..1]), rank, is_certain))
        });
        let (series, rank, is_certain) = tagged.unwrap_or((plain.into(), Rank::None, false));
        Some(Self { series, plain: plain.into(), rank, is_compressed, is_certain })
    }
}

/// `None` unless `tag` is made of numbers.
fn rank(tag: &str, follows_dot: bool) -> Option<Rank> {
    let parts: Vec<&str> = tag.trim_end_matches('Z').split(['.', '-', '_', ':', 'T']).collect();
    let numbers: Vec<u64> = parts.iter().map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let digits = parts[0].len();
    // Seconds since 1970 have ten digits.
    let is_date = digits >= 10 || (digits >= 4 && parts[0].starts_with("20"));
    Some(match numbers[..] {
        [number] if digits <= 3 || (follows_dot && digits <= 5) => Rank::Number(number),
        _ if is_date => Rank::Date(numbers),
        _ => Rank::None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_names_are_certain_and_other_logs_are_not() {
        let rank =
            |name| ArchiveName::parse("app.log", name).filter(|it| it.is_certain).map(|it| it.rank);
        for name in ["app.log.2", "app.log.2.gz", "app.2.log", "app-2.log.gz"] {
            assert_eq!(rank(name), Some(Rank::Number(2)), "{name}");
        }
        assert_eq!(rank("app.log-20240131.zst"), Some(Rank::Date(vec![20240131])));
        assert_eq!(rank("app-2024-01-31.10.log"), Some(Rank::Date(vec![2024, 1, 31, 10])));
        assert_eq!(rank("app.log.31-01-2024"), Some(Rank::None));
        for name in [
            "app.log",
            "app2.log",
            "app-2.log",
            "app-8080.log",
            "app-error.log.1",
            "app.log.bak",
            "b.log.1",
        ] {
            assert_eq!(rank(name), None, "{name}");
        }
    }
}
