use std::sync::{Arc, Mutex};

use cep_runtime::{Config, Listing, Match, Pipeline, Registry, Sink};
use fastrand::Rng;
use serde_json::{Value, json};

/// Patterns whose matches depend on the order among equal times, and on how far time has got.
const PATTERNS: &str = "
    NAME adjacent PATTERN SEQ(A a, B b) WITHIN 5 s STRATEGY relaxed-contiguity;
    NAME oldest PATTERN SEQ(A a, B b) WHERE a.k = b.k WITHIN 4 s STRATEGY skip-till-next-match;
    NAME absent PATTERN SEQ(A a, NOT(B b)) WHERE a.k = b.k WITHIN 3 s";

/// A time and a row.
type Row = (i64, String);

/// The sorted matches in `files`, through a sink added at run time.
fn matches(files: &[&[Row]], settings: Value) -> Vec<String> {
    let (folder, mut config) = (tempfile::tempdir().unwrap(), Config::new());
    for (number, rows) in files.iter().enumerate() {
        let path = folder.path().join(format!("{number}.csv"));
        let rows: String = rows.iter().map(|(_, row)| row.as_str()).collect();
        std::fs::write(&path, format!("type,ts,id,k\n{rows}")).unwrap();
        config.add("sources", path.to_str());
    }
    config.add("patterns", json!({ "text": PATTERNS })).add("sinks", "kept");
    config.set(&["at_end"], "discard").unwrap();
    for (key, value) in settings.as_object().unwrap() {
        config.set(&[key], value.clone()).unwrap();
    }
    let (kept, mut registry) = (Arc::new(Mutex::new(Vec::new())), Registry::new());
    let shared = kept.clone();
    let build =
        move |_: &mut dyn erased_serde::Deserializer| -> cep_runtime::Result<Box<dyn Sink>> {
            let kept = shared.clone();
            Ok(Box::new(move |found: &Match| {
                kept.lock().unwrap().push(cep_runtime::OwnedMatch::from(found).to_string());
            }))
        };
    registry.add::<dyn Sink>(Listing::new("kept", "keeps matches", &[]), build).unwrap();
    let report = Pipeline::with_registry(&config, registry).unwrap().run().unwrap();
    let mut found = kept.lock().unwrap().clone();
    assert_eq!(report.detector.events, files.concat().len() as u64);
    assert_eq!(report.detector.matches, found.len() as u64);
    found.sort();
    found
}

/// Rows that are each at most `disorder` seconds late.
fn rows(rng: &mut Rng, ids: std::ops::Range<i64>, disorder: i64) -> Vec<Row> {
    let mut clock = 10;
    let row = |id| {
        clock += rng.i64(0..2);
        let (time, kind) = (clock - rng.i64(0..=disorder), ["A", "B", "Z"][rng.usize(..3)]);
        (time, format!("{kind},{time},{id},{}\n", rng.u8(..4)))
    };
    ids.map(row).collect()
}

fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_by_key(|&(time, _)| time);
    rows
}

#[test]
fn disordered_files_give_the_matches_of_one_sorted_file() {
    for mut rng in (0..25).map(Rng::with_seed) {
        let (one, other) = (rows(&mut rng, 0..80, 6), rows(&mut rng, 100..160, 6));
        let all = sorted([&one[..], &other].concat());
        let expected = matches(&[&all], json!({}));
        assert!(expected.len() > 10);
        assert_eq!(matches(&[&one, &other], json!({"input": {"max_delay": "6s"}})), expected);
        assert_eq!(matches(&[&one, &other], json!({"sort": true})), expected);
        assert_eq!(matches(&[&sorted(one), &[], &sorted(other)], json!({})), expected);
        let newest_first: Vec<Row> = all.into_iter().rev().collect();
        assert_eq!(matches(&[&newest_first], json!({"sort": true})), expected);
    }
}

#[test]
fn a_delay_does_not_change_what_the_end_decides() {
    let [file, output] = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
    // Nobody wants the last event, but its time closes the first window.
    std::fs::write(&file, "type,ts,k\nA,1,x\nA,3,x\nZ,5,x\n").unwrap();
    let absent = "PATTERN SEQ(A a, NOT(B b)) WITHIN 3 s";
    for delay in ["0s", "7s", "1h"] {
        let mut config = Config::new();
        config.add("patterns", json!({ "text": absent })).add("sources", file.path().to_str());
        config.add("sinks", json!({"name": "count", "path": output.path()}));
        config.set(&["input", "max_delay"], delay).unwrap();
        let report = Pipeline::new(&config).unwrap().run().unwrap().detector;
        assert_eq!((report.matches, report.decided_at_end), (2, 1), "{delay}");
    }
}
