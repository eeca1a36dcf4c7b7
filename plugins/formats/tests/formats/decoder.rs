//! Single records.

use cep_core::event::{Batch, SECOND};
use cep_formats::RecordDecoder;
use serde_json::json;

use crate::support::{demand, events};

#[test]
fn rows_are_decoded_in_any_order_and_errors_leave_no_event() {
    let mut decoder = RecordDecoder::new(json!({"columns": "type,ts,v"})).unwrap();
    let mut batch = Batch::new(demand(&["A"], &["v"]));
    let mut decode = |record: &str| decoder.decode(record.as_bytes(), None, &mut batch).ok();
    let records = ["A;9;x", "B;3;y\n", "", "A;soon;z", "A;4;1\nA;5;2", "type;ts;v", "A;2;7\n"];
    let times = [Some(9 * SECOND), Some(3 * SECOND), None, None, None, None, Some(2 * SECOND)];
    assert_eq!(records.map(&mut decode), times);
    let records: Vec<_> = events(&batch).into_iter().map(|event| event.record).collect();
    assert_eq!(records, [r#"{"type":"A","ts":9,"v":"x"}"#, r#"{"type":"A","ts":2,"v":7}"#]);
    assert_eq!(batch.skipped(), 1);
}

#[test]
fn the_fallback_time_never_hides_a_named_field() {
    let mut batch = Batch::new(demand(&[], &[]));
    let mut decoder = RecordDecoder::new(json!({})).unwrap();
    assert_eq!(decoder.decode(br#"{"type":"A"}"#, Some(5), &mut batch).unwrap(), 5);
    assert_eq!(decoder.decode(br#"{"type":"A","ts":1}"#, Some(5), &mut batch).unwrap(), SECOND);
    assert!(decoder.decode(br#"{"type":"A"}"#, None, &mut batch).is_err());
    let mut named = RecordDecoder::new(json!({"time_field": "at"})).unwrap();
    assert!(named.decode(br#"{"type":"A"}"#, Some(5), &mut batch).is_err());
}

#[test]
fn options_for_whole_files_are_refused() {
    for options in [json!({"threads": 2}), json!({"path": "x"}), json!({"format": "csv"})] {
        assert!(RecordDecoder::new(options).is_err());
    }
    assert!(RecordDecoder::new(json!({"format": "jsonl"})).is_ok());
}

/// Programs share a decoder between threads, so this must keep compiling.
const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<RecordDecoder>();
};
