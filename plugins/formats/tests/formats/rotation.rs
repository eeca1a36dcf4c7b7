//! A followed log that is rotated, while it is read and while it is not.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use cep_core::{ErrorKind, Source};
use serde_json::{Value, json};

use crate::live::{append, available};
use crate::support::{gzip, open};

const LOG: &str = "app.log";

/// A folder with a log, and a source that follows it.
struct Log {
    folder: tempfile::TempDir,
    source: Box<dyn Source>,
    /// Whether the source is restarted before each read, from where the last one ended.
    restarts: bool,
    position: Vec<u8>,
    /// Those of earlier sources.
    gaps: u64,
}

/// Runs a `story` with a source that keeps running, and with one that is down between its reads.
fn running_and_stopped(files: &[(&str, &str)], story: impl Fn(&mut Log)) {
    [false, true].into_iter().for_each(|restarts| story(&mut Log::new(files, restarts)));
}

impl Log {
    fn new(files: &[(&str, &str)], restarts: bool) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| append(&folder.path().join(name), text));
        let mut source = open(&folder.path().join(LOG), json!({"follow": true})).unwrap();
        Self { position: source.position().unwrap(), folder, source, restarts, gaps: 0 }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, text: &str) {
        append(&self.path(LOG), text);
    }

    fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    fn copy_and_truncate(&self, to: &str) {
        fs::copy(self.path(LOG), self.path(to)).unwrap();
        File::create(self.path(LOG)).unwrap();
    }

    fn compress(&self, name: &str) {
        let packed = gzip(&fs::read(self.path(name)).unwrap());
        fs::write(self.path(&format!("{name}.gz")), packed).unwrap();
        self.remove(name);
    }

    fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    /// Checks the next values of `v`, and the number of gaps so far.
    #[track_caller]
    fn gives(&mut self, values: &[i64], gaps: u64) {
        if self.restarts {
            self.gaps += self.source.report().gaps;
            self.source = open(&self.path(LOG), json!({"follow": true})).unwrap();
            self.source.resume(&self.position).unwrap();
        }
        let (mut found, began) = (Vec::<Value>::new(), Instant::now());
        while {
            found.extend(available(&mut *self.source).as_array().unwrap().clone());
            found.len() < values.len() && began.elapsed() < Duration::from_secs(10)
        } {}
        let found = (json!(found), self.gaps + self.source.report().gaps);
        assert_eq!(found, (json!(values), gaps), "with restarts: {}", self.restarts);
        self.position = self.source.position().unwrap();
    }
}

#[test]
fn a_log_without_records_is_found_again() {
    for (start, rest) in [("", "ts,v\n1,1\n"), ("ts,v\n", "1,1\n")] {
        for rotate in [Log::copy_and_truncate, |log: &Log, to: &str| log.rename(LOG, to)] {
            running_and_stopped(&[("app.log.1", "ts,v\n0,0\n"), (LOG, start)], |log| {
                log.gives(&[], 0);
                log.write(rest);
                log.rename("app.log.1", "app.log.2");
                rotate(log, "app.log.1");
                log.write("ts,v\n2,2\n");
                log.gives(&[1, 2], 0);
            });
        }
    }
}

#[test]
fn every_file_between_is_read_in_order() {
    let numbered = ["app.log.11", "app.log.10", "app.log.9"];
    let dated = ["app.log-20240130", "app.log-20240131", "app.log-20240201"];
    let indexed = ["app-2024-01-31.9.log", "app-2024-01-31.10.log", "app-2024-02-01.0.log"];
    let moved = ["old/app.log.3", "old/app.log.2", "old/app.log.1"];
    for names in [numbered, dated, indexed, moved] {
        running_and_stopped(&[(LOG, "ts,v\n1,1\n"), ("app-2.log", "ts,v\n")], |log| {
            log.gives(&[1], 0);
            fs::create_dir(log.path("old")).unwrap();
            for (name, n) in names.iter().zip(2..) {
                log.write(&format!("{n},{n}\n"));
                log.rename(LOG, name);
                log.write("ts,v\n");
            }
            log.compress(names[1]);
            append(&log.path("app-2.log"), "4,99\n");
            log.write("5,5\n");
            // Eight numbers are missing before the live file.
            log.gives(&[2, 3, 4, 5], u64::from(names == numbered));
        });
    }
}

#[test]
fn numbers_may_rise() {
    running_and_stopped(&[(LOG, "ts,v\n1,1\n")], |log| {
        log.gives(&[1], 0);
        for n in 1..4 {
            let hours_ago = SystemTime::now() - Duration::from_secs(3600 * (9 - n));
            File::open(log.path(LOG)).unwrap().set_modified(hours_ago).unwrap();
            log.rename(LOG, &format!("app-{n}.log"));
            log.write(&format!("{0},{0}\n", n + 1));
        }
        log.gives(&[2, 3, 4], 0);
    });
}

#[test]
fn a_compressed_file_is_read_on_and_a_missing_log_is_waited_for() {
    running_and_stopped(&[], |log| {
        log.gives(&[], 0);
        log.write("ts,v\n1,1\n");
        log.gives(&[1], 0);
        log.write("2,2\n");
        log.rename(LOG, "app.log.1");
        log.compress("app.log.1");
        log.gives(&[2], 0);
        log.gives(&[], 0);
        log.write("3,3\n");
        log.gives(&[3], 0);
    });
}

#[test]
fn a_line_that_copytruncate_has_cut_is_put_together() {
    let csv = ["ts,v\n1,1\n2,20", "00\n", "3,3\n"];
    let json = ["{\"ts\":1,\"v\":1}\n{\"ts\":2, \"v\":20", "00}\n", "{\"ts\":3,\"v\":3}\n"];
    let logfmt = ["ts=1 msg=a v=1\nts=2 msg=b v=20", "00\n", "ts=3 msg=c v=3\n"];
    for [before, rest, next] in [csv, json, logfmt] {
        running_and_stopped(&[(LOG, before)], |log| {
            log.gives(&[1], 0);
            log.copy_and_truncate("app.log.1");
            log.gives(&[], 0);
            log.write(rest);
            log.gives(&[2000], 0);
            log.write(next);
            log.gives(&[3], 0);
        });
        // The rest of the line was lost between the copying and the truncating.
        running_and_stopped(&[(LOG, before)], |log| {
            log.gives(&[1], 0);
            log.copy_and_truncate("app.log.1");
            log.write(next);
            log.gives(&[3], 1);
        });
        // Without a copy, nothing shows that the halves belong together.
        running_and_stopped(&[(LOG, before)], |log| {
            log.gives(&[1], 0);
            fs::write(log.path(LOG), [rest, next].concat()).unwrap();
            log.gives(&[3], 1);
        });
    }
}

#[test]
fn a_renamed_file_needs_no_last_line_end() {
    running_and_stopped(&[(LOG, "ts,v\n1,1\n2,2")], |log| {
        log.gives(&[1], 0);
        log.rename(LOG, "app.log.old");
        log.write("v,ts\n3,3\n");
        log.gives(&[2, 3], 0);
    });
}

#[test]
fn the_hole_of_a_writer_that_does_not_append_is_passed_over() {
    running_and_stopped(&[(LOG, "ts,v\n1,1\n")], |log| {
        let writer = File::options().write(true).open(log.path(LOG)).unwrap();
        log.gives(&[1], 0);
        log.copy_and_truncate("app.log.1");
        writer.write_all_at(b"2,2\n", 100_000).unwrap();
        log.gives(&[2], 0);
        writer.write_all_at(b"3,3\n", 100_004).unwrap();
        log.rename("app.log.1", "app.log.2");
        log.copy_and_truncate("app.log.1");
        log.compress("app.log.1");
        // More than a record may have.
        writer.write_all_at(b"4,4\n", 40 << 20).unwrap();
        log.gives(&[3, 4], 0);
    });
}

#[test]
fn what_is_gone_or_unreadable_is_a_gap_and_the_rest_is_read() {
    type Spoil = fn(&Log);
    let spoilers: [Spoil; 3] = [
        |log| log.remove("app.log.2"),
        |log| fs::write(log.path("app.log.2"), b"\xfd7zXZ\0").unwrap(),
        |log| {
            fs::write(log.path("app.log.2.gz"), &gzip(b"ts,v\n")[..20]).unwrap();
            log.remove("app.log.2");
        },
    ];
    let remove_own: Spoil =
        |log| ["app.log.3", "app.log.2"].into_iter().for_each(|it| log.remove(it));
    for spoil in spoilers.into_iter().chain([remove_own]) {
        running_and_stopped(&[(LOG, "ts,v\n1,1\n")], |log| {
            log.gives(&[1], 0);
            for n in 2..5 {
                log.rename(LOG, &format!("app.log.{}", 5 - n));
                log.write(&format!("{n},{n}\n"));
            }
            spoil(log);
            log.gives(&[3, 4], 1);
        });
    }
}

#[test]
fn a_write_to_a_file_that_was_left_is_a_gap() {
    let mut log = Log::new(&[(LOG, "ts,v\n1,1\n")], false);
    log.rename(LOG, "app.log.1");
    log.write("3,3\n");
    log.gives(&[1, 3], 0);
    append(&log.path("app.log.1"), "2,2\n");
    log.gives(&[], 1);
}

#[test]
fn another_log_is_refused_and_so_is_a_rotated_one_without_follow() {
    let mut log = Log::new(&[(LOG, ""), ("other.log", "ts,v\n7,7\n")], false);
    let empty = log.position.clone();
    log.write("ts,v\n1,1\n");
    log.gives(&[1], 0);
    log.rename(LOG, "app.log.1");
    log.write("ts,v\n2,2\n");
    let cases =
        [("other.log", true, &log.position, "other input"), (LOG, false, &empty, "--follow")];
    for (name, follow, position, words) in cases {
        let mut source = open(&log.path(name), json!({"follow": follow})).unwrap();
        let error = source.resume(position).unwrap_err();
        assert!(error.kind() == ErrorKind::State && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_position_without_a_bookmark_goes_on_in_a_compressed_file() {
    let old = "ts;v\n13.01.2024;1,5\n01.02.2024;1.000\n";
    let files = [
        ("app.log.3", "ts;v\n13.01.2023;7\n"),
        ("app.log.2", old),
        ("app.log.1", "02.02.2024;2\n"),
    ];
    let mut log = Log::new(&files, true);
    log.compress("app.log.2");
    log.write("03.02.2024;3\n");
    log.position = include_bytes!("position-1.json").into();
    log.gives(&[1000, 2, 3], 0);
}

/// The fixture was saved with half a line left of `app.log.2`, and a digit more in `app.log.1`.
/// Never write it again.
#[test]
fn a_position_with_a_bookmark_stays_readable() {
    let files =
        [("app.log.3", "ts,v\n0,0\n"), ("app.log.2", "ts,v\n1,1\n2,20"), ("app.log.1", "0")];
    let mut log = Log::new(&files, true);
    log.compress("app.log.1");
    log.write("0\n3,3\n");
    log.position = include_bytes!("position-1-rotated.json").into();
    log.gives(&[2000, 3], 0);
}

#[test]
fn a_followed_file_is_synced_for_a_checkpoint() {
    let mut log = Log::new(&[(LOG, "ts,v\n1,1\n")], false);
    log.gives(&[1], 0);
    log.source.syncing().expect("nothing is synced")().unwrap();
}
