//! Writing matches.

use cep_core::event::{Event, JsonRecord, Match, SECOND, Shape, Slot, TimeStyle, Value};
use cep_core::registry::Registry;
use cep_core::{ErrorKind, Result, Sink};
use serde_json::json;

const FORMAT: JsonRecord = JsonRecord(TimeStyle::Seconds);

fn event(serial: u64, record: &str) -> Event<'_> {
    Event::new(serial, serial as i64 * SECOND, record.as_bytes(), &FORMAT)
}

/// Writes two matches of a pattern with a list, and one of a pattern with `RETURN`.
fn write_matches(sink: &mut dyn Sink) -> Result<()> {
    let shapes = [
        Shape::new("p", false, vec!["a".into(), "b".into()]),
        Shape::new("q\"", true, vec!["n".into(), "end".into()]),
    ];
    sink.open(&shapes)?;
    let events = [
        event(1, r#"{"k":"=1+1;@x","v":-2}"#),
        event(2, r#"{"k":"日本","v":null}"#),
        event(3, r#"{"k":"\u001b[2J","v":3}"#),
    ];
    sink.write(&Match::new(
        &shapes[0],
        &[Slot::new(0, false, 0..1), Slot::new(1, true, 1..3)],
        &events,
        &[],
    ))?;
    // This serial shares its place in the cache with the first.
    let later = [event(16_385, r#"{"v":4,"new":true}"#)];
    sink.write(&Match::new(&shapes[0], &[Slot::new(0, false, 0..1)], &later, &[]))?;
    let slots = [Slot::new(0, true, 0..2), Slot::new(1, false, 2..3)];
    sink.write(&Match::new(
        &shapes[1],
        &slots,
        &events,
        &[Value::Int(1), Value::Null, Value::Text("007")],
    ))?;
    sink.finish()
}

fn written(name: &str, ids: bool) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut sink =
        Registry::new().build::<dyn Sink>(name, json!({"path": file.path(), "ids": ids})).unwrap();
    write_matches(&mut *sink).unwrap();
    std::fs::read_to_string(file).unwrap()
}

#[test]
fn json_lines() {
    let expected = r#"{"pattern":"p","start":1,"end":3,"events":{"a":{"k":"=1+1;@x","v":-2},"b":[{"k":"日本","v":null},{"k":"\u001b[2J","v":3}]}}
{"pattern":"p","start":16385,"end":16385,"events":{"a":{"v":4,"new":true}}}
{"pattern":"q\"","start":1,"end":3,"values":{"n":[1,null],"end":"007"}}
"#;
    assert_eq!(written("jsonl", false), expected);
}

#[test]
fn ids_are_hexadecimal_text() {
    let (shape, events) = (Shape::new("p", false, vec!["a".into()]), [event(1, "{}")]);
    let (slots, mut out) = ([Slot::new(0, false, 0..1)], Vec::new());
    let found = Match::new(&shape, &slots, &events, &[]);
    cep_formats::write_match_json(&found, true, &mut out);
    let object: serde_json::Value = serde_json::from_slice(&out).unwrap();
    assert_eq!(u128::from_str_radix(object["id"].as_str().unwrap(), 16), Ok(found.id()));
    assert!(written("jsonl", true).lines().all(|line| line.contains("\"id\":\"")));
    assert!(written("csv", true).starts_with("pattern,id,start,"));
}

#[test]
fn csv_loses_nothing_and_holds_no_formula() {
    let expected = r#"pattern,start,end,a.k,a.v,b.k,b.v,n,values.end,other
p,1,3,"'=1+1;'@x",-2,"[""日本"",""\u001b[2J""]","[null,3]",,,
p,16385,16385,,4,,,,,"{""a.new"":true}"
"q""",1,3,,,,,"[1,null]",007,
"#;
    assert_eq!(written("csv", false), expected);
}

#[test]
fn a_table_is_aligned_and_cannot_steer_the_terminal() {
    let expected = r#"pattern  start  end    a.k      a.v  b.k                   b.v       n         values.end
p        1      3      =1+1;@x  -2   ["日本","\u001b[2J"]  [null,3]
p        16385  16385           4                                                          {"a.new":true}
q"       1      3                                                    [1,null]  007
"#;
    assert_eq!(written("table", false), expected);

    let file = tempfile::NamedTempFile::new().unwrap();
    let mut sink =
        Registry::new().build::<dyn Sink>("table", json!({"path": file.path()})).unwrap();
    let shape = Shape::new("p", true, vec!["v".into()]);
    sink.write(&Match::new(&shape, &[Slot::new(0, false, 0..1)], &[], &[Value::Text("\x1b[2J\n")]))
        .unwrap();
    sink.finish().unwrap();
    assert!(std::fs::read_to_string(file).unwrap().ends_with("\\u{1b}[2J\\n\n"));
}

#[test]
fn count_prints_one_number() {
    assert_eq!(written("count", false), "3\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_and_a_closed_pipe_is_told_apart() {
    for name in ["jsonl", "csv", "table", "count"] {
        let mut sink =
            Registry::new().build::<dyn Sink>(name, json!({"path": "/dev/full"})).unwrap();
        assert_eq!(write_matches(&mut *sink).unwrap_err().kind(), ErrorKind::Io);
    }
    let (reader, writer) = std::io::pipe().unwrap();
    let path = format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&writer));
    let mut sink = Registry::new().build::<dyn Sink>("jsonl", json!({"path": path})).unwrap();
    sink.open(&[]).unwrap();
    drop(reader);
    assert_eq!(write_matches(&mut *sink).unwrap_err().kind(), ErrorKind::Closed);
}

#[test]
fn output_that_is_truncated_by_a_rotation_gets_no_hole() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut sink =
        Registry::new().build::<dyn Sink>("jsonl", json!({"path": file.path()})).unwrap();
    write_matches(&mut *sink).unwrap();
    file.as_file().set_len(0).unwrap();
    write_matches(&mut *sink).unwrap();
    assert_eq!(std::fs::read_to_string(file).unwrap(), written("jsonl", false));
}
