//! Following a log that is rotated.

use std::io::Write;
use std::process::Command;

use fastrand::Rng;
use serde_json::Value;

use crate::Folder;
use crate::metrics::ask;
use crate::process::until;

const EVERY_EVENT: &str = "PATTERN SEQ(A a) WITHIN 1 s RETURN a.n AS n";
const CALL: &str = "run p.cep logs/app.log --follow --checkpoint s";

#[test]
fn a_gap_is_a_warning_a_count_and_a_metric() {
    let folder =
        Folder::new().file("p.cep", EVERY_EVENT).file("logs/app.log", "type,ts,n\nA,1,1\n");
    let mut run = folder.start(CALL);
    assert_eq!(run.found(), "p 1-1");
    run.signal("TERM");
    run.wait();
    std::fs::remove_file(folder.path("logs/app.log")).unwrap();
    folder.write("logs/app.log", "type,ts,n\nA,3,3\n");

    let mut run = folder.start(&format!("{CALL} --metrics 127.0.0.1:0 --report r.json"));
    let note = run.says("metrics are at");
    run.says("logs/app.log: records may be missing");
    assert_eq!(run.found(), "p 3-3");
    let page = || ask(note.split('/').nth(2).unwrap(), "GET /metrics");
    until("the metric", || page().contains("\ncep_gaps_total 1\n").then_some(()));
    run.signal("TERM");
    run.wait();
    assert_eq!(folder.read("r.json").parse::<Value>().unwrap()["gaps"], 1);
}

/// Writes, runs logrotate with these `directives`, and stops and kills cep, in a seeded order.
fn rotate_with(directives: &str, seed: u64) {
    let folder = Folder::new().file("p.cep", EVERY_EVENT).file("logs/app.log", "");
    let (log, mut rng) = (folder.path("logs/app.log"), Rng::with_seed(seed));
    let directives = directives.replace(", ", "\n");
    folder.write(
        "rotate.conf",
        format!("{} {{\nrotate 99\nmissingok\n{directives}\n}}\n", log.display()),
    );
    let start = || folder.start(&format!("{CALL} --checkpoint-interval 5ms -o out.jsonl"));
    let open = || {
        let mut options = std::fs::File::options();
        options.write(true).append(seed.is_multiple_of(2)).create(true).open(&log).unwrap()
    };
    let (mut run, mut writer, mut rest, mut records) = (Some(start()), open(), String::new(), 0);
    until("the first checkpoint", || folder.path("s/checkpoint").exists().then_some(()));
    let lines = || folder.bytes("out.jsonl").iter().filter(|&&byte| byte == b'\n').count();
    for _ in 0..60 {
        match rng.u8(..10) {
            0..4 => {
                for _ in 0..rng.usize(1..200) {
                    rest += &format!("{{\"type\":\"A\",\"ts\":{records},\"n\":{records}}}\n");
                    records += 1;
                }
                let unwritten = rest.split_off(rest.len() - rng.usize(..20));
                writer.write_all(std::mem::replace(&mut rest, unwritten).as_bytes()).unwrap();
            }
            4..7 => {
                let renames = !directives.contains("copytruncate");
                if renames {
                    writer.write_all(std::mem::take(&mut rest).as_bytes()).unwrap();
                }
                // A date in a name has whole seconds.
                if directives.contains("dateext") {
                    std::thread::sleep(std::time::Duration::from_millis(1100));
                }
                let mut logrotate = Command::new("logrotate");
                logrotate.args(["--force", "--state", "rotate.state", "rotate.conf"]);
                assert!(logrotate.current_dir(folder.path("")).status().unwrap().success());
                if renames {
                    writer = open();
                }
            }
            step => match run.take() {
                None => run = Some(start()),
                Some(mut run) => {
                    run.assert_alive();
                    run.signal(if step == 7 { "TERM" } else { "KILL" });
                    run.wait();
                }
            },
        }
        std::thread::sleep(std::time::Duration::from_millis(rng.u64(..80)));
    }
    // With a match that is new, the last run is sure to have caught up.
    drop(run);
    let mut run = start();
    writeln!(writer, "{rest}{{\"type\":\"A\",\"ts\":{records},\"n\":{records}}}").unwrap();
    until("every match", || {
        run.assert_alive();
        (lines() > records).then_some(())
    });
    run.signal("TERM");
    run.wait();
    let n = |line: &str| line.parse::<Value>().unwrap()["values"]["n"].as_u64().unwrap() as usize;
    assert!(folder.read("out.jsonl").lines().map(n).eq(0..=records), "{directives}");
}

#[test]
#[ignore = "needs logrotate"]
fn every_record_is_matched_once_under_logrotate() {
    let setups = [
        "create",
        "create, compress",
        "nocreate, compress, delaycompress",
        "copytruncate",
        "copytruncate, compress",
        "copytruncate, compress, delaycompress, start 0",
        "create, compress, dateext, dateformat -%Y%m%d-%s",
        "nocreate, extension .log, olddir old, createolddir",
    ];
    std::thread::scope(|scope| {
        for (directives, seed) in setups.into_iter().zip(0..) {
            scope.spawn(move || rotate_with(directives, seed));
        }
    });
}
