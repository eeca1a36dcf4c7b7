//! What `gzip -d` and `zstd -d` read, we read.

use std::io::Write;

use serde_json::json;

use crate::support::{gzip, read};

#[test]
fn gzip_may_be_padded_with_zeros() {
    let (first, second) = (gzip(b"ts,v\n1,5\n"), gzip(b"2,6\n"));
    for padding in [1, 512, 100_000].map(|len| vec![0; len]) {
        let padded = [&first[..], &padding, &second, &padding].concat();
        assert_eq!(read(padded, json!({}), &["v"]).values(), json!([[5], [6]]));
    }
    for damaged in [&[&first[..], &[0; 9], b"no gzip at all"].concat(), &first[..first.len() - 1]] {
        read(damaged, json!({}), &["v"]).fails_with(&["gzip data is damaged"]);
    }
}

#[test]
fn zstd_may_have_a_long_window() {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.window_log(28).unwrap();
    encoder.write_all(b"ts,v\n1,5\n").unwrap();
    assert_eq!(read(encoder.finish().unwrap(), json!({}), &["v"]).values(), json!([[5]]));
}
