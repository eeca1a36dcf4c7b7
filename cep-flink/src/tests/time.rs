//! Watermarks, lateness and ties.

use super::cluster::Cluster;

const UNPAID: &str = "PATTERN SEQ(O o, NOT(P p)) WHERE p.k = o.k WITHIN 1 s RETURN o.k AS k";

fn event(kind: &str, ts: f64, k: i64) -> String {
    format!(r#"{{"type":"{kind}","ts":{ts},"k":{k}}}"#)
}

#[test]
fn a_watermark_covers_its_whole_millisecond_and_no_more() {
    let mut cluster = Cluster::new(UNPAID, &[], 1);
    cluster.send(&[event("O", 1.0, 1), event("O", 1.0, 2)]).unwrap();
    cluster.advance(1999);
    assert_eq!(cluster.matches, []);
    cluster.send(&[event("P", 2.0, 1), event("P", 1.9999, 2)]).unwrap();
    cluster.advance(2000);
    let unpaid = r#"{"pattern":"pattern","start":1,"end":1,"values":{"k":2}}"#;
    assert_eq!(cluster.matches, [(2000, unpaid.into())]);
    assert_eq!(cluster.late, [event("P", 1.9999, 2)]);
}

#[test]
fn key_groups_keep_their_own_clocks_until_the_watermark_passes_them() {
    let mut cluster = Cluster::new(UNPAID, &[], 2);
    cluster.send(&(0..20).map(|k| event("O", 1.0, k)).collect::<Vec<_>>()).unwrap();
    cluster.advance_one(0, 5000);
    cluster.advance_one(1, 1500);
    let decided = cluster.matches.len();
    assert!((1..20).contains(&decided));
    cluster.rescale(1);
    cluster.send(&(0..20).map(|k| event("O", 3.0, k)).collect::<Vec<_>>()).unwrap();
    cluster.advance(2500);
    assert_eq!((cluster.matches.len(), cluster.late.len()), (20, decided));
    assert_eq!(cluster.matchers[0].0.shards(), 2);
    cluster.advance(5000);
    assert_eq!((cluster.matches.len(), cluster.matchers[0].0.shards()), (40 - decided, 1));
}

#[test]
fn ties_go_by_null_truth_number_and_text() {
    let pattern = "PATTERN SEQ(B b, ALL(A a)) WITHIN 1 s RETURN a.n AS n";
    let mut cluster = Cluster::new(pattern, &[("tie_break", "n")], 1);
    let tied = [r#""b""#, "10", "true", r#""a""#, "9.5", "null", r#""9""#];
    cluster.send(&tied.map(|n| format!(r#"{{"type":"A","ts":1,"n":{n}}}"#))).unwrap();
    cluster.send(&[r#"{"type":"B","ts":0}"#]).unwrap();
    let found = cluster.finish().concat();
    assert!(found.contains(r#"[null,true,"9",9.5,10,"a","b"]"#), "{found}");
}

#[test]
fn a_stalled_watermark_ends_in_an_error() {
    let mut cluster = Cluster::new(UNPAID, &[("max_state", "1000")], 1);
    let error = cluster.send(&(0..50).map(|k| event("O", 1.0, k)).collect::<Vec<_>>()).unwrap_err();
    assert!(error.to_string().contains("wait for the watermark"), "{error}");
}
