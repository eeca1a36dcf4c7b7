//! Random events, written as each kind of program writes them, must read back as they were.

use cep_core::Source;
use cep_core::event::{Batch, Flow, SECOND};
use fastrand::Rng;
use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use serde_json::{Value, json};

use crate::live::append;
use crate::log_laws::{PARSERS, check, in_pieces};
use crate::logs::{least_options, records, sample};
use crate::properties::mutate;
use crate::support::{Event, demand, drain, events, open, read};

/// Text that a client could choose, with a letter at each end.
fn hostile(random: &mut Rng, but: &str) -> String {
    let pieces = [
        "a", "é", " ", "\"", "\\", "-", ",", "=", ":", "[", "]", "#", "{", "\t", "\\x41",
        "\" 200 ", "] \"", " ts=1", "日本",
    ];
    let pieces: Vec<_> = pieces.iter().filter(|it| !it.contains(|c| but.contains(c))).collect();
    let middle: String =
        (0..random.usize(..12)).map(|_| *pieces[random.usize(..pieces.len())]).collect();
    format!("x{middle}y")
}

/// One event's text, and the record that it stands for, apart from its time.
fn write(parser: &str, random: &mut Rng, time: Timestamp) -> (String, Value) {
    let (number, text) = (random.u32(100..600), hostile(random, ""));
    let trace = "\n\tat a.b(C.java:1)".repeat(random.usize(..8).saturating_sub(5));
    let local = jiff::ZonedDateTime::new(time, TimeZone::fixed(Offset::constant(random.i8(-1..2))));
    let spelled = |format: &str, time: &jiff::ZonedDateTime| {
        jiff::fmt::strtime::format(format, time).unwrap()
    };
    let utc = |format: &str| spelled(format, &jiff::ZonedDateTime::new(time, TimeZone::UTC));
    let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\t', "\\t");
    match parser {
        "syslog" => {
            let head = match random.u8(..4) {
                0 => format!("{time} h app[{number}]:"),
                1 => format!("<14>1 {time} h app {number} - [a b=\"{}\"]", escaped(&text)),
                _ => format!("{} h app[{number}]:", utc("%b %e %H:%M:%S")),
            };
            (format!("{head} {text}{trace}"), json!({"pid": number, "message": text + &trace}))
        }
        "access" => {
            let (user, agent) = (hostile(random, "-"), hostile(random, ""));
            let time = spelled("%d/%b/%Y:%H:%M:%S %z", &local);
            let [a, b, c] = [&user, &text, &agent].map(|text| escaped(text));
            let extra = ["", " 0.1", " \"-\""][random.usize(..3)];
            let line =
                format!("::1 - {a} [{time}] \"GET /{b} HTTP/1.1\" {number} - \"-\" \"{c}\"{extra}");
            let path = format!("/{text}");
            (
                line,
                json!({"ip": "::1", "user": user, "path": path, "status": number, "agent": agent}),
            )
        }
        "logfmt" => {
            let mut pairs =
                [format!("ts={time}"), format!("n={number}"), format!("v=\"{}\"", escaped(&text))];
            random.shuffle(&mut pairs);
            let rest = trace.get(1..);
            (pairs.join(" ") + &trace, json!({"n": number, "v": text, "continuation": rest}))
        }
        "zeek" => {
            let (second, cell) =
                (time.as_second(), text.replace('\\', "\\\\").replace('\t', "\\x09"));
            let lines = match random.bool() {
                true => format!("#fields\tts\tn\tv\n{second}.000000\t{number}\t{cell}"),
                false => format!("#fields\tv\tu\tts\tn\n{cell}\t-\t{second}.000000\t{number}"),
            };
            (lines, json!({"n": number, "v": text}))
        }
        "w3c" => {
            let (time, cell) = (utc("%Y-%m-%d %H:%M:%S"), text.replace('"', "\"\""));
            let lines = match random.bool() {
                true => format!("#Fields: date time n v\n{time} {number} \"{cell}\""),
                false => format!("#Fields: date time v u n\n{time} \"{cell}\" - {number}"),
            };
            (lines, json!({"n": number, "v": text}))
        }
        "pattern" => {
            let line = format!("{} INFO [{number}] {text}{trace}", utc("%Y-%m-%d %H:%M:%S,000"));
            (line, json!({"thread": number, "message": text + &trace}))
        }
        _ => {
            let record = json!({"at": time.to_string(), "n": number, "v": text});
            let wrapper = json!({&text: [text, {"a": [{}]}], "z": {"items": [record]}, "y": text});
            let wrapper = if random.bool() { format!("{wrapper:#}") } else { wrapper.to_string() };
            (wrapper, json!({"n": number, "v": text}))
        }
    }
}

/// A log that starts late on New Year's Eve, with each event's time and record.
fn random_log(parser: &str, random: &mut Rng, len: usize) -> (String, Vec<(i64, Value)>) {
    let (mut second, mut text, mut expected) = (1_704_067_000, String::new(), Vec::new());
    for _ in 0..len {
        let (lines, record) = write(parser, random, Timestamp::from_second(second).unwrap());
        text += &(lines + "\n");
        expected.push((second * SECOND, record));
        second += [0, 1, 50, 4000][random.usize(..4)];
    }
    (text, expected)
}

fn options_for(parser: &str) -> Value {
    let mut options = least_options(parser);
    options["year"] = 2023.into();
    options
}

#[test]
fn what_programs_write_is_read_back() {
    for (parser, ..) in PARSERS {
        for seed in 0..12 {
            let random = &mut Rng::with_seed(seed);
            let (mut text, expected) = random_log(parser, random, 150);
            if random.bool() {
                text = text.replace('\n', "\r\n");
            }
            let content = in_pieces(text.as_bytes().chunks([7, 100, 60_000][random.usize(..3)]));
            let fields: Vec<_> =
                expected[0].1.as_object().unwrap().keys().map(String::as_str).collect();
            let outcome = read(content, options_for(parser), &fields).ok();
            assert_eq!(
                (outcome.events.len(), outcome.report.rejected),
                (150, 0),
                "{parser} {seed}"
            );
            let written = records(&outcome);
            for (index, (event, (time, record))) in outcome.events.iter().zip(&expected).enumerate()
            {
                let pick = |record: &Value| {
                    fields.iter().map(|name| record[name].clone()).collect::<Value>()
                };
                assert_eq!((event.time, &event.values), (*time, &pick(record)), "{parser} {seed}");
                assert_eq!(pick(&written[index]), pick(record), "{parser} {seed}");
            }
        }
    }
}

#[test]
fn mangled_logs_keep_the_laws() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (parser, text, _) in PARSERS {
        for seed in 0..100 {
            let (random, mut content) = (&mut Rng::with_seed(seed), text.as_bytes().to_vec());
            for _ in 0..random.u8(1..12) {
                mutate(random, &mut content, b"{}[]<>\"#=,:\\x019- \t\n\r\xc3\xff\0");
            }
            check(parser, &content, file.path());
        }
    }
}

/// What a followed file gives until it has given nothing a few times over.
fn settled(source: &mut dyn Source) -> Vec<Event> {
    let (mut all, mut idle) = (Vec::new(), 0);
    while idle < 3 {
        let mut batch = Batch::new(demand(&[], &[]));
        idle += usize::from(source.read(&mut batch).unwrap() == Flow::Idle);
        all.extend(events(&batch));
    }
    all
}

#[test]
fn a_followed_log_can_be_resumed_at_any_byte() {
    for (parser, ..) in PARSERS {
        let random = &mut Rng::with_seed(1);
        let (text, _) = random_log(parser, random, 12);
        let expected = read(&text, options_for(parser), &[]).ok().events;
        let folder = tempfile::tempdir().unwrap();
        let (path, mut options) = (folder.path().join("input"), options_for(parser));
        options["follow"] = true.into();
        let (mut got, mut position, mut rest) = (Vec::new(), None::<Vec<u8>>, text.as_bytes());
        while !rest.is_empty() {
            let mut len = random.usize(1..=text.len() / 4).min(rest.len());
            // A pause after a whole line would rightly end a record.
            len += usize::from(rest[len - 1..].starts_with(b"\n\t"));
            append(&path, &rest[..len]);
            rest = &rest[len..];
            let mut source = open(&path, options.clone()).unwrap();
            position.inspect(|position| source.resume(position).unwrap());
            got.extend(settled(&mut *source));
            position = Some(source.position().unwrap());
        }
        assert_eq!(got, expected, "{parser}");
    }
}

#[test]
fn positions_of_version_1_stay_readable() {
    let positions: Value = include_str!("log-positions-1.json").parse().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    for (parser, _, fields) in PARSERS {
        std::fs::write(&file, sample(parser)).unwrap();
        let mut source = open(file.path(), least_options(parser)).unwrap();
        source.resume(positions[parser].to_string().as_bytes()).unwrap();
        let rest = drain(&mut *source, &demand(&[], fields)).ok().events;
        assert_eq!(
            rest,
            read(sample(parser), least_options(parser), fields).events[1..],
            "{parser}"
        );
    }
}
