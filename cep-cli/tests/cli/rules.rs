//! Patterns on the command line, list files, and warnings of patterns that mislead.

use crate::{Folder, Outcome, PAIR};

const TAGGED: &str = r#"{"type":"A","ts":1,"ip":"10.0.0.1","tags":["x","y"]}"#;

fn with_pattern(folder: &Folder, call: &str, pattern: &str) -> Outcome {
    Outcome::of(folder.command(call).args(["-e", pattern]))
}

#[test]
fn a_pattern_on_the_command_line() {
    let folder = Folder::new();
    assert_eq!(with_pattern(&folder, "run --count e.csv", PAIR).output(), "2\n");
    assert_eq!(with_pattern(&folder, "run --count e.csv e.csv", "PATTERN C c").output(), "2\n");
    assert!(with_pattern(&folder, "explain e.csv", PAIR).output().contains("pattern-1"));
    with_pattern(&folder, "check e.csv", "PATTERN Z z").exits(0, &["no event has the type `Z`"]);
    with_pattern(&folder, "run e.csv", "PATTERN A a WHER").exits(2, &["did you mean `WHERE`?"]);
}

#[test]
fn what_would_silently_find_nothing_gets_a_warning() {
    let folder = Folder::new().file("t.jsonl", TAGGED);
    for (clause, words) in [
        ("WHERE a.tags = 'y'", "`'y' IN a.tags`"),
        ("PARTITION BY tags", "a key is the whole array"),
        ("WHERE a.ip NOT IN ('10.0.0.0/8')", "`CIDR_MATCH(a.ip, '10.0.0.0/8')`"),
    ] {
        for call in ["run t.jsonl", "check t.jsonl"] {
            let said =
                with_pattern(&folder, call, &format!("PATTERN A a {clause}")).exits(0, &[]).err;
            assert_eq!(said.matches(words).count(), 1, "{call}: {said}");
        }
    }
    for sound in ["'y' IN a.tags", "a.tags[1] = 'y'", r#"a.tags = '["x","y"]'"#] {
        let pattern = format!("PATTERN A a WHERE {sound}");
        assert_eq!(with_pattern(&folder, "run t.jsonl --count", &pattern).output(), "1\n");
    }
}

#[test]
fn check_points_out_a_trailing_kleene_closure() {
    let pattern = "PATTERN SEQ(A a, KL(B b)) WITHIN 9 s STRATEGY skip-till-next-match";
    with_pattern(&Folder::new(), "check", pattern).exits(0, &["the shortest list"]);
    assert_eq!(with_pattern(&Folder::new(), "run e.csv --count", pattern).output(), "2\n");
}

#[cfg(unix)]
#[test]
fn a_reload_reads_a_list_again_and_keeps_the_state() {
    let pattern = "NAME p PATTERN SEQ(A a, B b) WHERE b.k IN FILE 'keys.txt' WITHIN 9 s";
    let folder = Folder::new().file("rules/p.cep", pattern).file("rules/keys.txt", "x\n");
    let mut run = folder.start("run rules/p.cep");
    run.send("type,ts,k\nA,1,x\nB,2,y\nB,3,x\n");
    assert_eq!(run.found(), "p 1-3");
    folder.write("rules/keys.txt", "y\n");
    run.signal("HUP");
    run.says("kept the state of 1");
    run.send("B,4,x\nB,5,y\n");
    assert_eq!(run.close(0), ["p 1-5"]);
}
