//! What is guessed without flags, and which flag a message suggests.

use cep_core::event::{Batch, SECOND};
use serde_json::{Value, json};

use crate::support::{demand, read};

fn message(content: impl AsRef<[u8]>) -> String {
    read(content, json!({}), &[]).error.unwrap().to_string()
}

/// The flags in a message.
fn flags(message: &str) -> Vec<&str> {
    let words = message.split([' ', '(']).filter(|word| word.starts_with("--"));
    let mut flags: Vec<_> = words.map(|flag| flag.trim_end_matches([',', ';'])).collect();
    flags.dedup();
    flags
}

#[test]
fn the_only_field_that_looks_like_a_time_is_taken() {
    for (content, name) in [
        ("id,transaction_timestamp,v\n1700000005,1700000000,7\n", "transaction_timestamp"),
        ("Sales\n\nFecha;response_time;v\n2023-11-14 22:13:20;250;7\n", "Fecha"),
        (r#"{"v":7,"version":"1.2.10","meta":{"sentAt":1700000000000}}"#, "meta.sentAt"),
        ("t=2023-11-14T22:13:20+0000 v=7", "t"),
    ] {
        let outcome = read(content, json!({}), &["v"]).ok();
        outcome.warns_of(&format!("the time is taken from `{name}`"));
        assert_eq!(
            (outcome.events[0].time, outcome.values()),
            (1_700_000_000 * SECOND, json!([[7]]))
        );
    }
    assert_eq!(read("id,transaction_timestamp\n", json!({}), &[]).values(), json!([]));
    let headless = read("7,2023-11-14\n", json!({"columns": "v,day"}), &["v"]);
    assert_eq!(headless.values(), json!([[7]]));
}

#[test]
fn a_guess_gives_way_to_a_known_name_and_to_a_decoders_fallback() {
    let after_banner = read("{\"started\":\"1970-01-01\"}\n{\"ts\":1e9}\n", json!({}), &[]).ok();
    assert_eq!(after_banner.events.last().unwrap().time, 1_000_000_000 * SECOND);
    let mut decoder = cep_formats::RecordDecoder::new(json!({})).unwrap();
    let mut decode =
        |time| decoder.decode(br#"{"paid":"2024-01-01"}"#, time, &mut Batch::new(demand(&[], &[])));
    assert!(decode(None).unwrap_err().to_string().contains("`paid`"));
    assert_eq!(decode(Some(3)).unwrap(), 3);
}

#[test]
fn a_message_names_only_the_flag_that_helps() {
    let cases: [(&str, &str, Value); 7] = [
        ("ordered,shipped_at\n2024-01-01,\n", "--time-field", json!({"time_field": "ordered"})),
        (
            "day,clock_time\n2024-01-01,10:00:00\n",
            "--time-field",
            json!({"time_field": "day,clock_time"}),
        ),
        ("{\"tick\":1}\n{\"tick\":2}\n", "--time-field", json!({"time_field": "tick"})),
        (
            "A,2024-01-01 10:00,1\nB,2024-01-01 10:01\n",
            "--columns",
            json!({"columns": "type,ts,v"}),
        ),
        ("type ts v\nA 1 2\nB 2 3\n", "--delimiter", json!({"delimiter": "space"})),
        ("ts\n133782120000000000\n", "--time-format", json!({"time_format": "filetime"})),
        ("1 up\n2 down, again\n", "--line-pattern", json!({"line_pattern": r"(?<ts>\d+)"})),
    ];
    for (content, flag, options) in cases {
        assert_eq!(flags(&message(content)), [flag], "{}", message(content));
        assert!(!read(content, options, &[]).ok().events.is_empty());
    }
    for hopeless in
        [&b"name,city\nann,rome\n"[..], b"{\"name\":\"ann\"}\n", b"\x07\0\0\0\x02\xfe\0\0\n\0"]
    {
        assert_eq!(flags(&message(hopeless)), [""; 0], "{}", message(hopeless));
    }
}

#[test]
fn skipping_is_suggested_only_if_it_would_leave_most_records() {
    let suggests = |content: &str| message(content).contains("--on-error skip");
    assert!(suggests("ts\n1\nsoon\n2\n3\n"));
    assert!(suggests("ts\nseconds\n1\n"));
    assert!(suggests("ts\n1\ntotal\n"));
    assert!(!suggests("ts\n1 mars\n2 mars\n"));
    assert!(!suggests("ts\n4\n3\n2\n1\n"));
}

#[test]
fn the_suggested_line_pattern_reads_the_log() {
    for line in [
        "2024-12-09 10:00:00,123 INFO [main] started",
        "[Mon Dec 09 10:00:00.123456 2024] [core:notice] started",
        "2024/12/09 10:00:00 [error] 7#7: started",
        "2024-12-09T10:00:00Z INFO server: started",
        "api.log 7 2024-12-09 10:00:00.008 INFO started",
        "Dec 09, 2024 10:00:00 AM shop.Main started",
    ] {
        let content = format!("{line}\n\tat a.b(C.java:1)\n{line}\n");
        let message = message(&content);
        assert_eq!(flags(&message), ["--line-pattern"], "{message}");
        let outcome = read(content, json!({"line_pattern": message.split('\'').nth(1)}), &[]).ok();
        let seconds: Vec<_> = outcome.events.iter().map(|event| event.time / SECOND).collect();
        assert_eq!(seconds, [1_733_738_400; 2], "{message}");
    }
}

#[test]
fn numbers_beside_a_time_do_not_mislead_the_advice() {
    let android = message("03-17 16:13:38.811  1702  2395 D Power: on\n");
    assert!(android.contains(r"(?<ts>\d+-\d+ +\d+:\d+:\d+\.\d+)"), "{android}");
    let audit = read("type=CWD msg=audit(1.5:2): syscall=2\n", json!({"on_error": "stop"}), &[]);
    assert_eq!(flags(&audit.error.unwrap().to_string()), ["--line-pattern"]);
}

#[test]
fn a_refused_encoding_is_named() {
    for (encoding, text) in [
        (encoding_rs::WINDOWS_1252, "Crème brûlée à la française"),
        (encoding_rs::WINDOWS_1251, "Заказ оплачен и отправлен покупателю"),
        (encoding_rs::SHIFT_JIS, "ご注文の商品を発送しました"),
    ] {
        let name = encoding.name().to_lowercase();
        for content in [format!("ts,v\n1,{text}\n"), json!({"ts": 1, "v": text}).to_string()] {
            let content = encoding.encode(&content).0;
            assert!(
                message(&content).contains(&format!("--encoding {name}")),
                "{}",
                message(&content)
            );
            assert_eq!(read(content, json!({"encoding": name}), &["v"]).values(), json!([[text]]));
        }
    }
    let damaged = ["ts,v\n1,ééé\n2,".as_bytes(), b"\xff\n", "3,ééé\n".as_bytes()].concat();
    assert_eq!(flags(&message(damaged)), ["--on-error"]);
}
