//! Seeded schedules of writes, rotations of each kind, reads, stops and kills. Every record that is
//! still on disk must be read once and in order, and every loss must be reported.
//! `TEST_SEEDS=100..500` tries other seeds.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cep_core::Source;
use cep_core::event::{Batch, Flow};
use fastrand::Rng;
use serde_json::json;

use crate::support::{demand, events, gzip, open};

/// A program that writes numbered records, and the program that rotates its log.
struct Writer {
    folder: PathBuf,
    rng: Rng,
    is_json: bool,
    is_dated: bool,
    appends: bool,
    /// How many archives are kept.
    keeps: usize,
    file: Option<File>,
    /// What is not written yet of the last record.
    rest: Vec<u8>,
    records: u64,
    rotations: u64,
    /// Oldest first.
    archives: Vec<Archive>,
    /// The first record that starts in the live file.
    live_from: u64,
}

struct Archive {
    name: String,
    is_compressed: bool,
    /// The first record that starts in it.
    from: u64,
}

impl Archive {
    fn path(&self, folder: &Path) -> PathBuf {
        folder.join(format!("{}{}", self.name, if self.is_compressed { ".gz" } else { "" }))
    }
}

impl Writer {
    fn log(&self) -> PathBuf {
        self.folder.join("app.log")
    }

    fn file(&mut self) -> &File {
        let log = self.log();
        self.file.get_or_insert_with(|| {
            let mut file =
                File::options().write(true).append(self.appends).create(true).open(log).unwrap();
            if !self.is_json {
                file.write_all(b"ts,v,text\n").unwrap();
            }
            file
        })
    }

    /// Writes some records, and perhaps only a part of the last.
    fn write(&mut self) {
        let mut text = std::mem::take(&mut self.rest);
        for _ in 0..[0, 1, 1, 3, 300][self.rng.usize(..5)] {
            let (ts, v) = (1_700_000_000 + self.records, self.records);
            let record = match self.is_json {
                true => format!("{}\n", json!({"ts": ts, "v": v, "text": "a b"})),
                false => format!("{ts},{v},a b\n"),
            };
            text.extend(record.bytes());
            self.records += 1;
        }
        let unwritten = if self.rng.bool() { self.rng.usize(..16) } else { 0 };
        self.rest = text.split_off(text.len().saturating_sub(unwritten));
        self.file().write_all(&text).unwrap();
    }

    fn finish_line(&mut self) {
        let rest = std::mem::take(&mut self.rest);
        self.file().write_all(&rest).unwrap();
    }

    /// Makes room for a new archive, and gives its path.
    fn shift(&mut self) -> PathBuf {
        if self.archives.len() == self.keeps {
            fs::remove_file(self.archives.remove(0).path(&self.folder)).unwrap();
        }
        self.rotations += 1;
        let count = self.archives.len();
        for (index, archive) in self.archives.iter_mut().enumerate().filter(|_| !self.is_dated) {
            let old = archive.path(&self.folder);
            archive.name = format!("app.log.{}", count - index + 1);
            fs::rename(old, archive.path(&self.folder)).unwrap();
        }
        let date = format!("app.log-{}", 2_024_010_100 + self.rotations);
        let name = if self.is_dated { date } else { "app.log.1".into() };
        self.archives.push(Archive { name, is_compressed: false, from: self.live_from });
        self.archives[count].path(&self.folder)
    }

    /// Rotates step by step, with the reader's turn between any two.
    fn rotate(&mut self, reader: &mut Reader) {
        self.file();
        let archive = self.shift();
        if self.rng.bool() {
            let text = fs::read(self.log()).unwrap();
            for len in [0, text.len()] {
                fs::write(&archive, &text[..len]).unwrap();
                reader.act();
            }
            File::create(self.log()).unwrap();
        } else {
            fs::rename(self.log(), &archive).unwrap();
            if self.rng.bool() {
                File::create(self.log()).unwrap();
            }
            reader.act();
            // The writer goes on in the renamed file until it is told to open the new one.
            self.write();
            self.finish_line();
            self.file = None;
        }
        self.live_from = self.records;
        reader.act();
        let delayed = self.archives.len().saturating_sub(self.rng.usize(..3));
        for archive in self.archives[..delayed].iter_mut().filter(|it| !it.is_compressed) {
            let plain = archive.path(&self.folder);
            let packed = gzip(&fs::read(&plain).unwrap());
            archive.is_compressed = true;
            for len in [packed.len() / 2, packed.len()] {
                fs::write(archive.path(&self.folder), &packed[..len]).unwrap();
                reader.act();
            }
            fs::remove_file(plain).unwrap();
        }
    }
}

/// A source with checkpoints, and the values that it has given.
struct Reader {
    log: PathBuf,
    rng: Rng,
    /// One in this many turns is used, so that some readers fall far behind.
    laziness: u8,
    source: Option<Box<dyn Source>>,
    values: Vec<u64>,
    /// A position, and the number of values before it.
    checkpoint: Option<(Vec<u8>, usize)>,
    gaps: u64,
}

impl Reader {
    fn source(&mut self) -> &mut dyn Source {
        &mut **self.source.get_or_insert_with(|| {
            let mut source = open(&self.log, json!({"follow": true})).unwrap();
            source.set_patience(Duration::ZERO);
            if let Some((position, values)) = &self.checkpoint {
                source.resume(position).unwrap();
                self.values.truncate(*values);
            }
            source
        })
    }

    fn read(&mut self) -> Flow {
        let mut batch = Batch::new(demand(&[], &["v", "text"]));
        let flow = self.source().read(&mut batch).unwrap();
        for event in events(&batch) {
            let v = event.values[0].as_u64().unwrap();
            assert_eq!(
                (event.time / 1_000_000_000 - v as i64, &event.values[1]),
                (1_700_000_000, &json!("a b"))
            );
            self.values.push(v);
        }
        flow
    }

    fn save(&mut self) {
        self.checkpoint = Some((self.source().position().unwrap(), self.values.len()));
    }

    fn kill(&mut self) {
        self.gaps += self.source.take().map_or(0, |source| source.report().gaps);
    }

    fn act(&mut self) {
        match self.rng.u8(..8 * self.laziness) {
            0..3 => drop(self.read()),
            3 | 4 => while self.read() == Flow::More {},
            5 => self.save(),
            6 => self.kill(),
            7 => {
                self.save();
                self.kill();
            }
            _ => {}
        }
    }
}

/// Plays one schedule, and tells whether records were lost.
fn play(seed: u64, keeps: usize) -> bool {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), Rng::with_seed(seed));
    let mut writer = Writer {
        folder: folder.path().into(),
        rng: rng.fork(),
        is_json: rng.bool(),
        is_dated: rng.bool(),
        appends: rng.bool(),
        keeps,
        file: None,
        rest: Vec::new(),
        records: 0,
        rotations: 0,
        archives: Vec::new(),
        live_from: 0,
    };
    // From before the first start, and so never to be read.
    fs::write(writer.shift(), "ts,v,text\n5,5,old\n").unwrap();
    let (log, laziness) = (writer.log(), [1, 1, 3, 10][rng.usize(..4)]);
    let mut reader = Reader {
        log,
        rng: rng.fork(),
        laziness,
        source: None,
        values: Vec::new(),
        checkpoint: None,
        gaps: 0,
    };
    // Without a first row, neither the columns are known after a loss, nor what a time looks like.
    while keeps < usize::MAX && !writer.is_json && reader.values.is_empty() {
        writer.write();
        reader.read();
    }
    reader.save();
    for _ in 0..30 {
        if rng.u8(..3) == 0 {
            writer.rotate(&mut reader)
        } else {
            writer.write()
        }
        reader.act();
    }
    writer.finish_line();
    let (on_disk, began) = (writer.archives[0].from..writer.records, Instant::now());
    let has_all = |values: &[u64]| on_disk.is_empty() || values.last() == Some(&(on_disk.end - 1));
    while (reader.read() == Flow::More || !has_all(&reader.values))
        && began.elapsed().as_secs() < 60
    {
        std::thread::sleep(Duration::from_millis(1));
    }
    reader.kill();
    let Reader { values, gaps, .. } = reader;
    assert!(values.is_sorted_by(|one, next| one < next), "a record is repeated or out of order");
    let missing = on_disk.clone().find(|v| values.binary_search(v).is_err());
    assert_eq!(missing, None, "a record of {on_disk:?} is on disk and was not read");
    let has_lost = values.len() as u64 != writer.records;
    assert!(gaps > 0 || !has_lost, "records were lost in silence");
    assert!(gaps == 0 || keeps < usize::MAX, "nothing was deleted, but there are {gaps} gaps");
    has_lost
}

/// Most of a schedule's time is spent waiting, so many are played at once.
fn play_all(keeps: usize) -> usize {
    let range = |text: String| -> Option<Range<u64>> {
        let (from, to) = text.split_once("..")?;
        Some(from.parse().ok()?..to.parse().ok()?)
    };
    let seeds: Vec<u64> =
        std::env::var("TEST_SEEDS").map_or(0..48, |it| range(it).unwrap()).collect();
    let start = |&seed: &u64| {
        std::thread::Builder::new()
            .name(format!("seed {seed}"))
            .spawn(move || play(seed, keeps))
            .unwrap()
    };
    let groups = seeds.chunks(24).flat_map(|seeds| seeds.iter().map(start).collect::<Vec<_>>());
    groups.map(|thread| usize::from(thread.join().unwrap())).sum()
}

#[test]
fn nothing_is_lost_while_all_archives_are_kept() {
    assert_eq!(play_all(usize::MAX), 0);
}

#[test]
fn what_is_deleted_unread_is_reported() {
    assert!(play_all(2) > 0, "no schedule has lost anything");
}
