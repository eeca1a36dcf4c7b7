//! The fast paths against the `csv` and `serde_json` crates, and a fuzzer.
//!
//! `CEP_FUZZ_ROUNDS` makes the fuzzer run longer.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{demand, read, read_named};

fn text(random: &mut Rng, letters: &str) -> String {
    let letters: Vec<_> = letters.chars().collect();
    let len = if random.u8(..8) == 0 { random.usize(..150) } else { random.usize(..9) };
    (0..len).map(|_| letters[random.usize(..letters.len())]).collect()
}

#[test]
fn rows_agree_with_the_csv_crate() {
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        let width = random.usize(1..12);
        let names: Vec<_> = (0..width).map(|column| format!("c{column}")).collect();
        let delimiter = b",;\t|"[random.usize(..4)];
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .terminator([csv::Terminator::CRLF, csv::Terminator::Any(b'\n')][random.usize(..2)])
            .quote_style([csv::QuoteStyle::Necessary, csv::QuoteStyle::Always][random.usize(..2)])
            .from_writer(Vec::new());
        writer.write_record(names.iter().map(String::as_str).chain(["ts", "type"])).unwrap();
        let types = ["A", "B", "a type of great length", "a type of other length"];
        // Some inputs are longer than one read.
        for row in 0..if seed % 20 == 0 { 3000 } else { 150 } {
            let letters = ["ab1é", "abcdef1,;|", "abc,\"\n\r"][random.usize(..5) % 3];
            let cells: Vec<_> = (0..width).map(|_| text(random, letters)).collect();
            writer
                .write_record(
                    cells.into_iter().chain([row.to_string(), types[random.usize(..4)].into()]),
                )
                .unwrap();
        }
        let content = writer.into_inner().unwrap();

        let mut reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(&*content);
        let rows = reader
            .records()
            .map(Result::unwrap)
            .filter(|row| [types[0], types[2]].contains(&&row[width + 1]));
        let cell = |cell: &str| if cell.is_empty() { Value::Null } else { cell.into() };
        let expected: Vec<Value> =
            rows.map(|row| row.iter().take(width).map(cell).collect()).collect();

        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let options = json!({"field_types": names.iter().map(|name| format!("{name}=text")).collect::<Vec<_>>()});
        let events =
            read_named("x", &content, options, &demand(&[types[0], types[2]], &names)).ok().events;
        assert_eq!(events.len(), expected.len(), "seed {seed}");
        for (event, expected) in events.iter().zip(&expected) {
            let record: Value = serde_json::from_str(&event.record).unwrap();
            assert_eq!(event.values, *expected, "seed {seed}");
            assert_eq!(names.iter().map(|name| record[name].clone()).collect::<Value>(), *expected);
        }
    }
}

fn value(random: &mut Rng, depth: u32) -> Value {
    match random.u8(..if depth == 0 { 6 } else { 8 }) {
        0 => json!(random.i64(..) >> random.u32(..64)),
        1 => json!(f64::from(random.i32(-99_999..99_999)) / 100.0),
        2 => json!(random.f64() * 10_f64.powi(random.i32(-30..30))),
        3 | 4 => json!(text(random, "abcdefg é\"\\\n{},:")),
        5 => [json!(null), json!(true), json!(false)][random.usize(..3)].clone(),
        6 => (0..random.u8(..3)).map(|_| value(random, depth - 1)).collect(),
        _ => (0..random.u8(..3)).map(|key| (format!("k{key}"), value(random, depth - 1))).collect(),
    }
}

pub(crate) fn mutate(random: &mut Rng, bytes: &mut Vec<u8>, letters: &[u8]) {
    let (at, letter) = (random.usize(..bytes.len()), letters[random.usize(..letters.len())]);
    match random.u8(..3) {
        0 => bytes[at] = letter,
        1 => bytes.insert(at, letter),
        _ => drop(bytes.remove(at)),
    }
}

#[test]
fn objects_agree_with_serde_json_on_values_and_on_validity() {
    let random = &mut Rng::with_seed(4);
    let mut decoder = cep_formats::RecordDecoder::new(json!({})).unwrap();
    let mut batch =
        cep_core::event::Batch::new(demand(&[], &["a", "b.k0", "a_long_key_beyond_two_words"]));
    let mut refused = 0;
    for _ in 0..8_000 {
        let record = json!({"a": value(random, 2), "b": value(random, 1), "a_long_key_beyond_two_words": value(random, 0)});
        let mut line = record.to_string().into_bytes();
        let is_intact = random.bool();
        if !is_intact {
            mutate(random, &mut line, b"{}[]\",:\\0.e-+ \tx\xff\0");
        }
        batch.clear();
        let outcome = decoder.decode(&line, Some(0), &mut batch);
        let is_valid = str::from_utf8(&line)
            .is_ok_and(|line| serde_json::from_str::<serde::de::IgnoredAny>(line).is_ok());
        assert_eq!(outcome.is_ok(), is_valid, "{}: {outcome:?}", line.escape_ascii());
        refused += usize::from(!is_valid);
        if is_intact {
            let flat = |value: &Value| {
                if value.is_array() || value.is_object() {
                    json!(value.to_string())
                } else {
                    value.clone()
                }
            };
            let expected =
                [&record["a"], &record["b"]["k0"], &record["a_long_key_beyond_two_words"]]
                    .map(flat);
            assert_eq!(crate::support::events(&batch)[0].values, json!(expected), "{record}");
        }
    }
    assert!(refused > 1000);
}

/// The decoder takes one record at a time, so it never takes the path for runs.
#[test]
fn runs_agree_with_single_records() {
    let (wanted, mut refused) = (demand(&["A", "a type of great length"], &["k", "v"]), 0);
    for seed in 0..32 {
        let random = &mut Rng::with_seed(seed);
        let (is_json, line_end) = (seed % 2 == 0, ["\n", "\r\n"][random.usize(..2)]);
        let mut time = [95_i64, 1_699_999_000, 1_699_999_999_000, 1_699_999_999_999_999_000]
            [random.usize(..4)];
        let mut lines = Vec::new();
        for row in 0..600 {
            time += random.i64(0..9);
            let kind = ["A", "B", "a type of great length"][random.usize(..3)];
            let k = random.i64(..) >> random.u32(if seed % 8 < 2 { 1 } else { 40 }..64);
            let v = f64::from(random.i32(-9999..9999)) / 100.0;
            let mut line = match is_json {
                true => json!({"type": kind, "ts": time, "k": k, "v": v}).to_string().into_bytes(),
                false => format!("{kind},{time},{k},{v}").into_bytes(),
            };
            if row > 0 && random.u8(..30) == 0 {
                mutate(
                    random,
                    &mut line,
                    if is_json { b"\",\\0.e- x\xff" } else { b",0.e- x\xff" },
                );
            }
            // Only whole lines are comparable: a file's object may go on in the next one.
            if !is_json || line.ends_with(b"}") && line.starts_with(b"{") {
                lines.push(line);
            }
        }
        let mut options =
            if is_json { json!({}) } else { json!({"columns": "type,ts,k,v", "decimal": "."}) };
        let mut decoder = cep_formats::RecordDecoder::new(options.clone()).unwrap();
        let mut batch = cep_core::event::Batch::new(wanted.clone());
        let bad =
            lines.iter().filter(|line| decoder.decode(line, None, &mut batch).is_err()).count();
        (options["on_error"], options["unordered"]) = (json!("skip"), json!(true));
        let outcome = read_named("x", lines.join(line_end.as_bytes()), options, &wanted).ok();
        assert_eq!(outcome.events, crate::support::events(&batch), "seed {seed}");
        assert_eq!((outcome.skipped, outcome.report.rejected), (batch.skipped(), bad as u64));
        refused += bad;
    }
    assert!(refused > 100);
}

#[test]
fn mangled_input_never_panics_and_always_gives_valid_json() {
    let samples = [
        "type,ts,v,w\nA,1700000000000,1.5,x\nB,1700000000001,-2,\"a,\"\"b\"\nA,1700000000002.5,\"1,234.5\",é\r\n",
        "Title\nType;Date;Time;v\nA;13.02.2024;10:00;1,5\nB;14.02.2024;1:00:00 PM +01:00;1.234,5\n",
        "ts\tv\n2024-03-31T01:59:59.5\t(1)\n2024-10-27 02:30:00+0100\t５\nDec 31 23:59:60\t1e5\n20250101T0000Z\t.5\n",
        "{\"type\":\"A\",\"ts\":1,\"v\":{\"x\":[1,{}]}}\n{\"type\":\"A\",\"ts\":2,\"v\":\"\\u00e9\"}\n{\"type\":\"A\",\"ts\":3,\"v\":1e3}\n",
        "[\n {\"ts\": \"2024-01-01T00:00:00Z\",\n \"v\": 1},\n {\"ts\": \"2024-01-01T00:00:01Z\",\n \"v\": {}}\n]",
    ];
    let options = [
        json!({"on_error": "skip"}),
        json!({"on_error": "skip", "unordered": true, "timezone": "Europe/Berlin", "year": 2024, "field_types": "v=number"}),
        json!({"on_error": "skip", "columns": "ts,v", "encoding": "shift_jis", "max_delay": "1h", "max_depth": 2}),
    ];
    let rounds = std::env::var("CEP_FUZZ_ROUNDS").map_or(600, |rounds| rounds.parse().unwrap());
    let mut events = 0;
    for seed in 0..rounds {
        let random = &mut Rng::with_seed(seed);
        let mut content = samples[random.usize(..samples.len())]
            .repeat([1, 2, 12][random.usize(..3)])
            .into_bytes();
        for _ in 0..random.u8(1..12) {
            mutate(random, &mut content, b"{}[]\",;:\\/0129.eTZ-+ \t\n\r\xc3\xff\0");
        }
        for event in read(&content, options[random.usize(..3)].clone(), &["v", "v.x"]).events {
            let valid = serde_json::from_str::<serde::de::IgnoredAny>(&event.record).is_ok();
            assert!(valid && !event.record.contains(['\n', '\r']), "seed {seed}: {}", event.record);
            events += 1;
        }
    }
    assert!(events > rounds / 2);
}
