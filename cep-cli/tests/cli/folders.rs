//! Folders as input, and more files than may be open at once.

use std::process::{Command, Stdio};

use fastrand::Rng;

use crate::process::until;
use crate::{EVENTS, Folder, Outcome};

const FILES: usize = 300;
const PATTERNS: &str =
    "NAME pair PATTERN SEQ(A a, B b) WHERE a.k = b.k WITHIN 3 s STRATEGY skip-till-next-match;
    NAME alone PATTERN SEQ(A a, NOT(B b)) WHERE a.k = b.k WITHIN 2 s";

/// `cep` with at most 128 open files.
fn confined(folder: &Folder, arguments: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", r#"ulimit -n 128 && exec "$0" "$@""#, env!("CARGO_BIN_EXE_cep")]);
    command.args(arguments.split_whitespace()).current_dir(folder.path("")).stdin(Stdio::null());
    command
}

/// Files in `in/` whose starts are `step` seconds apart, and their events as one file, `all.jsonl`.
/// Every file has one record that cannot be read.
fn many_files(step: u64) -> Folder {
    let (mut folder, mut rng) = (Folder::new().file("p.cep", PATTERNS), Rng::with_seed(step));
    let (mut all, mut starts) = (Vec::new(), Vec::from_iter(0..FILES as u64));
    rng.shuffle(&mut starts);
    for (file, start) in starts.into_iter().enumerate() {
        let is_csv = rng.bool();
        let (mut text, mut ts) =
            (String::from(if is_csv { "type,ts,k,n\n" } else { "" }), start * step);
        for _ in 0..[0, 1, 30, 90][rng.usize(..4)] {
            ts += rng.u64(..2);
            let (kind, k, n) = (["A", "B", "Z"][rng.usize(..3)], rng.u8(..50), all.len());
            let json = format!("{{\"type\":\"{kind}\",\"ts\":{ts},\"k\":{k},\"n\":{n}}}\n");
            text += &if is_csv { format!("{kind},{ts},{k},{n}\n") } else { json.clone() };
            all.push((ts, json));
        }
        text += if is_csv { "A,never,0,0\n" } else { "{\"type\":\"A\",\"ts\":\"never\"}\n" };
        let name = format!("in/{}/{file:03}.{}", file / 100, if is_csv { "csv" } else { "jsonl" });
        folder = folder.file(&name, text);
    }
    all.sort_by_key(|&(ts, _)| ts);
    folder.file("all.jsonl", all.into_iter().map(|(_, json)| json).collect::<String>())
}

fn sorted(text: &str) -> Vec<&str> {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines
}

#[test]
fn many_files_give_the_matches_of_one() {
    for step in [0, 3, 100] {
        let folder = many_files(step);
        let expected = folder.cep("run p.cep all.jsonl").exits(0, &[]).out;
        assert!(expected.lines().count() > 1000);
        for flags in ["", "--max-delay 5s", "--sort", "--sort --max-state 8MB"] {
            let call = format!("run p.cep in --rejects in/rejects {flags}");
            let found = Outcome::of(&mut confined(&folder, &call)).exits(0, &["skipped 300"]);
            assert!(sorted(&found.out) == sorted(&expected), "step {step} with {flags}");
            assert_eq!(folder.read("in/rejects").lines().count(), FILES);
        }
    }
}

#[test]
fn many_files_go_on_from_checkpoints() {
    for step in [0, 100] {
        let folder = many_files(step);
        let call =
            "run p.cep in --rejects rejects --checkpoint s --checkpoint-interval 0s -o out.jsonl";
        let mut cut_short = 0;
        for _ in 0..4 {
            let before = folder.bytes("out.jsonl").len();
            let mut run = confined(&folder, call).stderr(Stdio::null()).spawn().unwrap();
            let has_ended = until("more matches", || match run.try_wait().unwrap() {
                None => (folder.bytes("out.jsonl").len() > before + 50_000).then_some(false),
                Some(_) => Some(true),
            });
            cut_short += usize::from(!has_ended);
            run.kill().unwrap();
            run.wait().unwrap();
        }
        Outcome::of(&mut confined(&folder, call)).exits(0, &[]);
        let expected = folder.cep("run p.cep all.jsonl --ids").exits(0, &[]).out;
        assert!(
            sorted(&folder.read("out.jsonl")) == sorted(&expected),
            "step {step}, {cut_short} kills"
        );
        assert_eq!(folder.read("rejects").lines().count(), FILES);
        folder.write("in/new.csv", EVENTS);
        folder.cep(call).exits(1, &["300 in all", "301 in all"]);
    }
}

#[test]
fn a_folder_leaves_out_hidden_files_and_those_of_the_run() {
    let folder = Folder::new().file("_SUCCESS", "done").file(".git/config", "[core]");
    for _ in 0..2 {
        folder.cep("run p.cep . -o out.jsonl --checkpoint s").exits(0, &[".git", "and 1 more"]);
        assert_eq!(folder.read("out.jsonl").lines().count(), 2);
    }
    folder.cep("run p.cep . --follow").exits(2, &["--follow takes files"]);
    folder.file("empty/.keep", "").cep("run p.cep empty").exits(2, &["empty", "no files"]);
}

#[test]
fn a_run_that_skips_every_record_fails() {
    let folder =
        Folder::new().file("e.csv", "type,ts,k\nA,never,x\nB,soon,x\n").file("o.jsonl", "precious");
    for flags in ["", "--checkpoint s", "--checkpoint s"] {
        let call = format!("run p.cep e.csv --on-error skip -o o.jsonl {flags}");
        folder.cep(&call).exits(1, &["all 2 records were skipped", "e.csv", "line 2", "`never`"]);
        assert!(!flags.is_empty() || folder.read("o.jsonl") == "precious");
    }
    folder.append("e.csv", "C,1,x\n");
    for _ in 0..2 {
        folder.cep("run p.cep e.csv --on-error skip --checkpoint t").exits(0, &[]);
        folder.append("e.csv", "C,later,x\n");
    }
}

#[test]
fn inputs_that_are_decades_apart_get_a_hint() {
    let folder = Folder::new().file("now.csv", "type,ts,k\nA,1700000000,x\n");
    folder.cep("run p.cep e.csv now.csv").exits(0, &["e.csv: its times are in 1970", "--year"]);
}
