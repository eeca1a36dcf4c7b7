//! Each format of log, as its programs write it.

use cep_core::event::{Batch, SECOND};
use cep_formats::RecordDecoder;
use serde_json::{Value, json};

use crate::log_laws::{LINE_PATTERN, PARSERS, options};
use crate::support::{Outcome, demand, events, gzip, read, read_named, utf16};

pub(crate) fn sample(parser: &str) -> &'static str {
    PARSERS.iter().find(|(name, ..)| *name == parser).unwrap().1
}

/// The options without which a sample cannot be read.
pub(crate) fn least_options(parser: &str) -> Value {
    if parser == "pattern" { options(parser) } else { json!({}) }
}

pub(crate) fn records(outcome: &Outcome) -> Value {
    outcome.events.iter().map(|event| event.record.parse::<Value>().unwrap()).collect()
}

fn seconds_after_first(outcome: &Outcome) -> Vec<f64> {
    outcome.events.iter().map(|event| (event.time - outcome.events[0].time) as f64 / 1e9).collect()
}

#[test]
fn syslog_is_read_in_all_its_forms() {
    let fields = ["host", "program", "pid", "facility", "severity", "message"];
    let outcome = read(sample("syslog"), json!({}), &fields).ok();
    let day = 86_400.0;
    assert_eq!(seconds_after_first(&outcome), [0., 1., 2., 3.25, day + 4., day + 5., day + 6.]);
    let first = json!({
        "ts": "Dec  9 10:00:00", "host": "web1", "program": "sshd", "pid": 10,
        "message": "Failed password for rené from 192.0.2.7 port 5000 ssh2",
    });
    assert_eq!(records(&outcome)[0], first);
    assert_eq!(records(&outcome)[6]["msgid"], "ID47");
    assert_eq!(records(&outcome)[6]["structured_data"], r#"[meta a="b\]"][x y="z"]"#);
    let trace = "checkout failed\n\tat shop.Cart.total(Cart.java:41)\n\nCaused by: empty cart";
    let expected = json!([
        ["web1", "sshd", 10, null, null, first["message"]],
        ["web1", "shop", 77, null, null, trace],
        ["web1", null, null, null, null, "last message repeated 2 times"],
        ["web1", "dropbear", 5, 4, 6, "Exit before auth"],
        ["web1", "Mail Agent", 8, 1, 5, "sent"],
        ["web2", "kernel", null, null, null, "[ 1.5] eth0 up"],
        ["web2", "sshd", 11, 4, 6, "Accepted"],
    ]);
    assert_eq!(outcome.values(), expected);
}

#[test]
fn syslog_senders_may_leave_out_or_bend_any_part() {
    for (line, expected) in [
        ("Jul 1 09:00:55 h su(pam_unix)[7]: opened", json!(["h", "su(pam_unix)", 7, "opened"])),
        ("Jul 01 09:00:55 h sudo:     ann : TTY=1", json!(["h", "sudo", null, "ann : TTY=1"])),
        (
            "Jul  1 09:00:55 h syslogd 1.4.1: restart",
            json!(["h", "syslogd", null, "1.4.1: restart"]),
        ),
        ("Jul  1 09:00:55 h  -- root[9]: LOGIN", json!(["h", "root", 9, "LOGIN"])),
        ("Jul  1 09:00:55 h -- MARK --", json!(["h", null, null, "-- MARK --"])),
        ("Jul  1 09:00:55 h launchd[1] (x[2]): gone", json!(["h", "launchd", 1, "(x[2]): gone"])),
        ("Jul  1 09:00:55 h app:", json!(["h", "app", null, ""])),
        ("<13>Jul  1 09:00:55 app[3]: no host", json!([null, "app", 3, "no host"])),
        ("<166>Jul 01 2024 09:00:55: %FW-6-1: up", json!([null, "%FW-6-1", null, "up"])),
        ("2024-07-01T09:00:55+0200 app[web.1]: up", json!([null, "app", "web.1", "up"])),
        ("45 <40>1 2024-07-01T09:00:55Z h app web.3 - up", json!(["h", "app", "web.3", "up"])),
        ("<0>1 2024-07-01T09:00:55Z - - - - - \u{feff}up", json!([null, null, null, "up"])),
    ] {
        let outcome = read(line, json!({}), &["host", "program", "pid", "message"]);
        assert_eq!(outcome.values(), json!([expected]), "{line}");
    }
}

#[test]
fn a_time_without_a_year_follows_the_one_before() {
    let log = "2023-12-31T23:59:58Z h a: x\nDec 31 23:59:59 h a: x\nJan  1 00:00:00 h a: x\n";
    assert_eq!(seconds_after_first(&read(log, json!({}), &[]).ok()), [0., 1., 2.]);
}

#[test]
fn access_logs_are_read_with_and_without_extra_fields() {
    let fields =
        ["ip", "user", "method", "path", "protocol", "status", "bytes", "referer", "agent"];
    let outcome = read(sample("access"), json!({}), &fields).ok();
    assert_eq!(seconds_after_first(&outcome), [0., 1., 2., 3., 86_404.]);
    let records = records(&outcome);
    assert_eq!(records[0].as_object().unwrap().len(), 10);
    assert_eq!(records[1]["extra"], r#"0.004 "-""#);
    assert_eq!(records[2]["prefix"], "shop.example:443");
    assert_eq!(records[3]["request"], r"\x16\x03\x01\xfc");
    outcome.warns_of("1 record, on line 4, had a part that is garbled");
    let referer = "https://example.org/";
    let expected = json!([
        ["192.0.2.7", null, "GET", "/a?b=1,2", "HTTP/1.1", 200, 512, null, null],
        ["2001:db8::1", "rené b", "POST", "/café", "HTTP/2.0", 401, null, referer, "x \"y\""],
        ["192.0.2.8", null, "GET", "/old", null, 304, 0, null, null],
        ["192.0.2.9", null, null, null, null, 400, 157, null, null],
        ["192.0.2.9", null, null, null, null, 408, null, null, null],
    ]);
    assert_eq!(outcome.values(), expected);
}

#[test]
fn a_client_cannot_move_the_fields_of_an_access_log() {
    let time = "[09/Dec/2024:10:00:00 +0000]";
    let forged = r#"[01/Jan/2030:00:00:00 +0000] \"GET / HTTP/1.1\" 200"#;
    for (rest, expected) in [
        (format!(r#"{forged} {time} "GET /a HTTP/1.1" 401 1"#), json!(["/a", 401, null])),
        (format!(r#"- {time} "GET /a\" 200 1 HTTP/1.1" 401 1"#), json!(["/a\" 200 1", 401, null])),
        (format!(r#"- {time} "GET /a"b HTTP/1.0" 404 -"#), json!(["/a\"b", 404, null])),
        (format!(r#"- {time} "GET /a\" 404 -"#), json!(["/a\\", 404, null])),
        (format!(r#"- {time} "GET /a HTTP/1.1" 200 1 "-" "cut"#), json!(["/a", 200, "cut"])),
        (
            format!("- {time} \"GET /a HTTP/1.1\" 200 1 \"-\" \"a\rb\"\n"),
            json!(["/a", 200, "a\rb"]),
        ),
    ] {
        let outcome = read(format!("192.0.2.7 - {rest}"), json!({}), &["path", "status", "agent"]);
        assert_eq!(outcome.events[0].time, 1_733_738_400 * SECOND, "{rest}");
        assert_eq!(outcome.values(), json!([expected]), "{rest}");
    }
}

#[test]
fn logfmt_has_any_keys_in_any_order() {
    let expected = json!([
        {"time": "2024-12-09T10:00:00Z", "level": "info", "msg": "rené \"signed\" in\n",
         "user": "007", "took": 1.5, "cached": true, "why": null},
        {"time": "2024-12-09T10:00:01Z", "level": "error", "msg": "crash", "ok": false,
         "continuation": "goroutine 1 [running]:\n\tmain.go:12 +0x1d"},
        {"level": "warn", "time": "2024-12-09 10:00:02", "sum": "1,234", "time_4": "5ms", "msg": ""},
    ]);
    let outcome = read(sample("logfmt"), json!({}), &["sum"]).ok();
    assert_eq!((records(&outcome), seconds_after_first(&outcome)), (expected, vec![0., 1., 2.]));
}

#[test]
fn headers_can_change_in_mid_file() {
    let fields = ["id.resp_p", "local", "note", "query"];
    let zeek = read_named("x", sample("zeek"), json!({}), &demand(&["dns", "Conn"], &fields));
    assert_eq!(zeek.events.iter().map(|event| event.kind).collect::<Vec<_>>(), [2, 2, 1]);
    assert_eq!(records(&zeek)[2], json!({"ts": 1_733_738_402.0, "query": "-", "id.resp_p": null}));
    let expected =
        json!([[80, true, "rené\tb", null], [443, false, null, null], [null, null, null, "-"]]);
    assert_eq!(zeek.values(), expected);

    let w3c = read(sample("w3c"), json!({}), &["c_ip", "cs_user_agent", "sc_status"]);
    assert_eq!(seconds_after_first(&w3c), [0., 1., 2., 3., 4.]);
    let expected = json!([
        ["192.0.2.7", "Mozilla/5.0+(rené)", 200],
        ["192.0.2.8", "a \"b\" c", null],
        [null, "curl 8", 404],
        [null, null, 500],
        [null, null, 250],
    ]);
    assert_eq!(w3c.values(), expected);
}

#[test]
fn rows_without_a_header_need_columns() {
    read("1\tx\n", json!({"format": "zeek"}), &[]).fails_with(&["line 1", "--columns"]);
    let named = read("1\tx\n", json!({"format": "zeek", "columns": "ts,v"}), &["v"]);
    assert_eq!(named.values(), json!([["x"]]));
}

#[test]
fn continuation_lines_join_the_message_and_no_other_group() {
    let trace = "java.lang.IllegalStateException: empty cart\n\tat shop.Cart.total(Cart.java:41)";
    let outcome = read(sample("pattern"), options("pattern"), &["thread", "message"]);
    let message = format!("checkout failed\n{trace}");
    assert_eq!(
        outcome.values(),
        json!([["main", "rené signed in"], ["pool-1", message], [null, 42]])
    );
    let closed = json!({"line_pattern": r"^(?<ts>\d\S+ \S+) .* (?<last>\w+)$"});
    let outcome = read(sample("pattern"), closed, &["last", "continuation"]);
    assert_eq!(outcome.values(), json!([["in", null], ["failed", trace], [42, null]]));
}

#[test]
fn wrong_options_are_refused() {
    for (options, word) in [
        (json!({"line_pattern": "(?<ts>"}), "not a valid regex"),
        (json!({"line_pattern": r"(?-u)(?<ts>\xc3)"}), "not a valid regex"),
        (json!({"line_pattern": r"(\d+)"}), "named group"),
        (json!({"line_pattern": r"(?<word>[a-z]+)"}), "needs a time"),
        (json!({"line_pattern": LINE_PATTERN, "format": "csv"}), "not both"),
        (json!({"format": "syslog", "columns": "ts"}), "--columns"),
        (json!({"format": "csv", "records": "a"}), "only for JSON"),
    ] {
        read(sample("pattern"), options, &[]).fails_with(&[word]);
    }
}

#[test]
fn every_sample_reads_the_same_however_it_is_saved() {
    for (parser, text, fields) in PARSERS {
        let expected = read(text, options(parser), fields).ok().events;
        let crlf = text.replace('\n', "\r\n");
        for content in [
            text.into(),
            text.trim_end().into(),
            format!("\u{feff}\n{crlf}").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            gzip(&utf16(&crlf)),
            zstd::encode_all(text.as_bytes(), 1).unwrap(),
        ] {
            assert_eq!(
                read(content, least_options(parser), fields).ok().events,
                expected,
                "{parser}"
            );
        }
    }
}

#[test]
fn spaces_at_the_end_of_a_line_count_only_for_a_regex() {
    for (parser, text, fields) in &PARSERS[..5] {
        let events = |text: &str| read(text, json!({}), fields).ok().events;
        assert_eq!(events(&text.replace('\n', " \n")), events(text), "{parser}");
    }
    let empty = read("2024-12-09 10:00:00 INFO [main] \n", options("pattern"), &["message"]);
    assert_eq!(empty.values(), json!([[null]]));
}

#[test]
fn stray_bytes_are_replaced_and_counted() {
    for (parser, text, fields) in PARSERS.into_iter().filter(|(name, ..)| *name != "wrapper") {
        let latin1: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
        let outcome = read(&latin1, least_options(parser), fields).ok();
        outcome.warns_of("1 record, on line");
        outcome.warns_of("stray bytes");
        let replaced = text.replace('é', "\u{fffd}");
        assert_eq!(outcome.events, read(replaced, options(parser), fields).ok().events);
        let mut named = least_options(parser);
        named["encoding"] = "latin1".into();
        assert_eq!(
            read(latin1, named, fields).ok().events,
            read(text, options(parser), fields).events
        );
    }
}

#[test]
fn lines_that_are_no_records_are_skipped_unless_told_to_stop() {
    let good = |second: u8| format!("Dec  9 10:00:0{second} h app: {second}\n");
    let long = format!("Dec  9 10:00:02 h app: {}\n", "x".repeat(300_000));
    let log = format!("\tat cut\n{}Dec 99 10:00:01 h app: x\n{long}\0\0{}", good(0), good(3));
    let outcome = read(&log, json!({"max_record_bytes": 100}), &["message"]);
    assert_eq!(outcome.report.rejected, 3);
    outcome.warns_of("zero bytes before line 5");
    assert_eq!(outcome.values(), json!([[0], [3]]));
    read(&log, json!({"on_error": "stop"}), &[]).fails_with(&["line 1", "no syslog record"]);

    for start in ["\0".repeat(300_000), long] {
        let options = json!({"max_record_bytes": 100, "format": "syslog"});
        assert_eq!(read(start + &good(1), options, &["message"]).values(), json!([[1]]));
    }

    let rows = read("#fields\tts\ta\tb\n1\tx\n2\tx\ty\tz\n3\tx\ty\n", json!({}), &["b"]);
    rows.warns_of("cut short");
    assert_eq!((rows.report.rejected, rows.values()), (1, json!([[null], ["y"]])));
    read(good(1) + &good(0), json!({}), &[]).fails_with(&["line 2", "out of order", "--max-delay"]);
}

#[test]
fn tables_and_json_that_hold_lines_of_logs_stay_what_they_are() {
    let (syslog, access) = ("Dec  9 10:00:00 h app: x", sample("access").lines().next().unwrap());
    for content in [
        format!("line,ts,v\n{syslog},1,7\n"),
        format!("line\tts\tv\n{access}\t1\t7\n"),
        format!("{syslog}\nts,v\n1,7\n"),
        "site=a export=b\nts,v\n1,7\n".into(),
        "#Exported today\nts,v\n1,7\n".into(),
        "a=b c=d\n{\"ts\":1,\"v\":7}\n".into(),
    ] {
        assert_eq!(
            read(&content, json!({"on_error": "skip"}), &["v"]).values(),
            json!([[7]]),
            "{content}"
        );
    }
    let log = format!("{syslog}, time, v\n{{\"a\":1}}\n{syslog}\n");
    assert_eq!(read(log, json!({}), &["program"]).values(), json!([["app"], ["app"]]));
}

#[test]
fn types_come_from_the_format_the_file_or_a_flag() {
    let kinds = |name: &str, parser: &str, options: Value, types: &[&str]| -> Vec<u32> {
        let outcome = read_named(name, sample(parser), options, &demand(types, &[])).ok();
        outcome.events.iter().map(|event| event.kind).collect()
    };
    assert_eq!(kinds("auth.log", "syslog", json!({}), &["kernel", "sshd"]), [2, 1, 2]);
    assert_eq!(kinds("x", "syslog", json!({"type_field": "host"}), &["web2"]), [1, 1]);
    assert_eq!(kinds("x", "access", json!({}), &["Access"]), [1; 5]);
    assert_eq!(kinds("shop.log.1", "access", json!({}), &["shop"]), [1; 5]);
    assert_eq!(kinds("x", "access", json!({"type_field": "method"}), &["POST"]), [1]);
    assert_eq!(kinds("x", "zeek", json!({"event_type": "Net"}), &["Net"]), [1; 3]);
    assert_eq!(kinds("x", "zeek", json!({}), &["http"]), [0; 0]);
    assert_eq!(kinds("x", "pattern", options("pattern"), &["ERROR"]), [1]);
}

#[test]
fn declared_kinds_and_nulls_apply() {
    let options = json!({"field_types": "user=integer,took=text", "nulls": "info"});
    let outcome = read(sample("logfmt"), options, &["user", "took", "level"]).ok();
    let record = &records(&outcome)[0];
    assert_eq!(json!([record["user"], record["took"], record["level"]]), json!([7, "1.5", null]));
    assert_eq!(outcome.events[0].values, json!([7, "1.5", null]));
}

#[test]
fn single_records_are_decoded_or_refused_by_name() {
    let mut batch = Batch::new(demand(&[], &["message"]));
    let mut decoder = RecordDecoder::new(json!({"format": "syslog"})).unwrap();
    let mut decode = |record: &[u8]| decoder.decode(record, Some(5), &mut batch).ok();
    assert_eq!(decode(b"Jan  1 00:00:09 h app: a\xff\n\tb"), Some(9 * SECOND));
    assert_eq!(decode(b"no record"), None);
    assert_eq!(decode(b"<13>1 - h app - - - untimed"), Some(5));
    let values: Value = events(&batch).into_iter().map(|event| event.values).collect();
    assert_eq!(values, json!([["a\u{fffd}\n\tb"], ["untimed"]]));
    assert!(decoder.report().warnings[0].contains("stray bytes"));

    let mut zeek = RecordDecoder::new(json!({"format": "zeek", "columns": "ts,message"})).unwrap();
    assert_eq!(zeek.decode(b"2\t-", None, &mut batch).unwrap(), 2 * SECOND);
    for (options, name) in
        [(options("zeek"), "zeek"), (options("w3c"), "w3c"), (options("wrapper"), "records")]
    {
        assert!(RecordDecoder::new(options).err().unwrap().to_string().contains(name));
    }
}
