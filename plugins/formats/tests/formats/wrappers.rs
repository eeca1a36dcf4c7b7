//! JSON records in an array inside an object.

use serde_json::json;

use crate::support::{demand, read, read_named};

const ITEMS: &str = r#"[{"ts":1,"v":1},{"ts":2,"v":2}]"#;

#[test]
fn the_only_array_of_objects_has_the_records() {
    for content in [
        format!(r#"{{"Records":{ITEMS}}}"#),
        format!(r#"{{"errors":[],"ids":[1,[{{}}]],"a":{{"b":{ITEMS}}},"next":"]}}"}}"#),
        format!(r#"{{"Records":[]}}{{"Records":{ITEMS}}} {{"Records":[]}}"#),
        format!(r#"{{"made":"2024-01-01T00:00:00Z","items":{ITEMS}}}"#),
    ] {
        let outcome = read(&content, json!({}), &["v"]);
        assert_eq!(outcome.report.warnings, [""; 0], "{content}");
        assert_eq!(outcome.values(), json!([[1], [2]]), "{content}");
    }
    assert_eq!(read(r#"{"Records":[]}"#, json!({}), &[]).values(), json!([]));
}

#[test]
fn a_record_with_an_array_is_still_a_record() {
    for (content, options) in [
        (format!(r#"{{"ts":5,"v":7,"items":{ITEMS}}}"#), json!({})),
        (format!(r#"{{"items":{ITEMS},"v":7,"ts":5}}"#), json!({})),
        (format!(r#"{{"items":{ITEMS},"v":7,"a":{{"t":5}}}}"#), json!({"time_field": "a.t"})),
        (format!(r#"{{"items":{ITEMS},"v":7,"my_ts":5}}"#), json!({"records": "."})),
        (r#"{"items":[{"sku":1}],"v":7,"my_ts":5}"#.into(), json!({})),
        (
            "{\"schema\":[{\"a\":1}],\"b\":1}\n{\"ts\":1,\"v\":7}".into(),
            json!({"on_error": "skip"}),
        ),
    ] {
        assert_eq!(read(&content, options, &["v"]).values(), json!([[7]]), "{content}");
    }
    let orders = "{\"items\":[{\"due\":\"2024-01-01\"}],\"v\":7,\"my_ts\":5}\n".repeat(2);
    assert_eq!(read(orders, json!({}), &["v"]).values(), json!([[7], [7]]));
    read(format!(r#"{{"ts":5,"items":{ITEMS}}}"#), json!({}), &[]).warns_of("--records `items`");
}

#[test]
fn a_choice_between_arrays_is_the_users() {
    let content = format!(r#"{{"users":[{{"id":1}}],"pages":[{{"events":{ITEMS}}}]}}"#);
    read(&content, json!({}), &[]).fails_with(&["`users`, `pages`", "--records"]);
    read(&content, json!({"records": "event"}), &[]).fails_with(&["`event`", "`pages.events`"]);
    assert_eq!(
        read(&content, json!({"records": "pages.events"}), &["v"]).values(),
        json!([[1], [2]])
    );
}

#[test]
fn a_wrapper_may_be_larger_than_any_record() {
    let items: Vec<_> = (0..20_000).map(|time| format!(r#"{{"ts":{time}}}"#)).collect();
    let (items, filler) = (items.join(","), "x".repeat(200_000));
    let content = format!(r#"{{"a":"{filler}","ts":1,"items":[{items}],"b":"{filler}""#);
    let limit = || json!({"max_record_bytes": 100});
    assert_eq!(read(format!("{content}}}"), limit(), &[]).ok().events.len(), 20_000);
    read(&content, limit(), &[]).fails_with(&["never closed"]);
    read(format!(r#"{content},"more":[{{}}]}}"#), limit(), &[])
        .fails_with(&["`more`", "--records"]);
}

#[test]
fn nothing_around_the_records_is_lost_silently() {
    let content = format!("{{\"Records\":{ITEMS}}}\n{{\"ts\":3}}\n");
    read(content, json!({}), &[]).ok().warns_of("without the array of records");
    read(format!("{{\"Records\":{ITEMS}}}\noops"), json!({}), &[])
        .fails_with(&["line 2", "`oops`"]);
}

#[test]
fn cloudtrail_events_have_their_names_as_types() {
    let event = r#"{"eventTime":1,"eventSource":"s3","eventName":"Get","eventType":"AwsApiCall"}"#;
    let kind = |content: &str| {
        read_named("x", content, json!({}), &demand(&["Get", "AwsApiCall"], &[])).events[0].kind
    };
    assert_eq!((kind(&format!(r#"{{"Records":[{event}]}}"#)), kind(event)), (1, 2));
}
