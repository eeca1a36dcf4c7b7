//! Logs from files, pipes and configurations, and `cep peek`.

use serde_json::json;

use crate::Folder;

const GUESSING: &str = "PATTERN SEQ(sshd a, sshd b)
    WHERE a.message LIKE 'Failed%' AND b.message LIKE 'Accepted%' WITHIN 1 minute RETURN b.pid AS pid";
const FAILED: &str = "Dec  9 10:00:00 web1 sshd[10]: Failed password for root\n";
const ACCEPTED: &str = "Dec  9 10:00:07 web1 sshd[11]: Accepted password for root\n";

#[test]
fn a_garbled_log_is_read_with_warnings() {
    let log = [b"cut off\n", FAILED.as_bytes(), b"\xff\n", ACCEPTED.as_bytes()].concat();
    let folder = Folder::new().file("p.cep", GUESSING).file("auth.log", log);
    let run = folder.cep("run p.cep auth.log --count").exits(0, &["stray bytes", "skipped 1"]);
    assert_eq!(run.out, "1\n");
    folder.cep("run p.cep auth.log --rejects r.jsonl").exits(0, &[]);
    assert!(folder.read("r.jsonl").contains(r#""record":"cut off""#));
    folder.cep("run p.cep auth.log --on-error stop").exits(1, &["auth.log, line 1"]);
    folder.cep("run p.cep auth.log --input-format access").exits(1, &["--line-pattern"]);
    let misspelled = folder.file("p.cep", GUESSING.replace("b.pid", "b.pidd"));
    misspelled.cep("run p.cep auth.log").exits(2, &["did you mean `pid`"]);
}

#[test]
fn a_configuration_describes_each_log() {
    let config = r#"
        patterns = "p.cep"
        count = true
        sources = [
            { path = "a.log", line_pattern = '^(?<ts>\d+) (?<type>\w{1,3}) (?<k>\w+)' },
            { path = "b.json", records = "data.items" },
        ]"#;
    let folder = Folder::new().file("c.toml", config).file("a.log", "1 A x\n  more\n2 A y\n");
    let folder = folder.file("b.json", r#"{"data":{"items":[{"type":"B","ts":3,"k":"x"}]}}"#);
    assert_eq!(folder.cep("run --config c.toml").output(), "1\n");
}

#[cfg(unix)]
#[test]
fn a_live_log_needs_no_further_line_and_goes_on_after_a_restart() {
    let folder =
        Folder::new().file("p.cep", GUESSING).file("auth.log", format!("{FAILED}{ACCEPTED}"));
    let mut piped = folder.start("run p.cep");
    piped.send(&format!("\0{FAILED}Dec 99 10:00:00 web1 sshd: x\n{ACCEPTED}"));
    piped.says("standard input: line 2 was skipped");
    assert!(piped.line().contains(r#"{"pid":11}"#));

    let call = "run p.cep auth.log --follow --checkpoint s";
    let mut first = folder.start(call);
    assert!(first.line().contains(r#"{"pid":11}"#));
    first.signal("TERM");
    assert!(first.wait().0.success());
    std::fs::rename(folder.path("auth.log"), folder.path("auth.log.1")).unwrap();
    folder.append("auth.log", &ACCEPTED.replace("11", "12"));
    assert!(folder.start(call).line().contains(r#"{"pid":12}"#));
}

#[test]
fn peek_describes_an_input() {
    let cron = "Dec  9 10:00:03 web1 CRON[5]: \u{1b}[2J\n";
    let folder = Folder::new().file("auth.log", [FAILED, ACCEPTED, cron].concat());
    let peek = &folder.cep("peek auth.log --format json").json()["groups"][0];
    for (key, expected) in [
        ("format", json!("syslog")),
        ("time_fields", json!(["ts"])),
        ("time_range", json!(["1970-12-09T10:00:00Z", "1970-12-09T10:00:07Z"])),
        ("out_of_order", json!(1)),
        ("types", json!([["sshd", 2], ["CRON", 1]])),
        ("flags", json!(["--max-delay", "5s"])),
    ] {
        assert_eq!(peek[key], expected, "{key}");
    }
    assert_eq!(peek["fields"][3], json!(["pid", [10, 11, 5]]));
    let text = folder.cep("peek auth.log").output();
    assert!(text.contains("--year") && !text.contains('\u{1b}'), "{text}");
    let sampled = &folder.cep("peek auth.log --sample 2 --format json").json()["groups"][0];
    assert_eq!((&sampled["events"], &sampled["is_complete"]), (&json!(2), &json!(false)));
    folder.cep("peek nothing.log").exits(2, &["cannot open"]);
}

#[test]
fn peek_joins_the_files_of_one_format() {
    let folder = Folder::new().file("in/a/1.log", FAILED).file("in/2.log", ACCEPTED);
    let groups = &folder.cep("peek in e.csv --format json").json()["groups"];
    let brief = |at: usize| json!([groups[at]["format"], groups[at]["events"]]);
    assert_eq!([brief(0), brief(1)], [json!(["syslog", 2]), json!(["csv", 5])]);
}

#[cfg(unix)]
#[test]
fn the_commands_that_peek_suggests_find_matches() {
    let rows = (0..40).map(|n| format!("Dec  9 10:00:{:02} h{} my-app'[1]: x\n", n ^ 1, n % 2));
    let folder = Folder::new()
        .file("a b.log", rows.collect::<String>())
        .file(
            "any.csv",
            "Event Type,Paid At,c-ip\nany,2024-02-01,x\nany,2024-01-01,x\nany,soon,x\n",
        )
        .file("app.log", "1 a\n2 a\n");
    let cep = env!("CARGO_BIN_EXE_cep");
    for call in ["e.csv", "'a b.log'", "any.csv", r"app.log --line-pattern '(?<ts>\d+) (?<v>.)'"] {
        let script = format!(r#"cep() {{ "{cep}" "$@"; }}; eval "$(cep peek {call} | tail -n 1)""#);
        let mut shell = std::process::Command::new("sh");
        let run = crate::Outcome::of(shell.args(["-c", &script]).current_dir(folder.path("")));
        assert!(run.exits(0, &[]).out.contains(r#""pattern":"pattern-1""#), "{call}");
    }
}
