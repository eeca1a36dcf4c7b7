//! Metrics, on a port of the loopback interface that the system chooses.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::process::until;
use crate::{EVENTS, Folder, PAIR};

pub(crate) fn ask(address: &str, request: &str) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "{request} HTTP/1.1\r\nHost: {address}\r\n\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn metrics_tell_of_the_run_while_slow_clients_hang_on() {
    let wide = "NAME wide PATTERN SEQ(KL(A a), C c) WITHIN 9 s";
    let folder = Folder::new().file("p.cep", format!("NAME \"a\\b\" {PAIR}; {wide}"));
    let flags = "--on-error skip --max-matches-per-event 2 --checkpoint s";
    let mut run = folder.start(&format!("run p.cep --metrics 127.0.0.1:0 {flags}"));
    let note = run.says("metrics are at");
    let address = note.split('/').nth(2).unwrap();
    let mut slow: Vec<_> = (0..70).map(|_| TcpStream::connect(address).unwrap()).collect();
    slow[69].write_all(b"GET /met").unwrap();
    run.send(&format!("{EVENTS}A,1,late\n"));
    let shows = |lines: &[&str]| {
        until(&format!("{lines:?}"), || {
            let page = ask(address, "GET /metrics");
            lines.iter().all(|wanted| page.lines().any(|line| line == *wanted)).then_some(page)
        })
    };
    let counts =
        ["cep_events_total 5", "cep_rejected_total 1", r#"cep_matches_total{pattern="a\\b"} 2"#];
    shows(&counts);
    let page = shows(&[r#"cep_pattern_stopped{pattern="wide"} 1"#, "cep_event_time_seconds 5"]);
    for name in ["state_bytes", "retained_events", "lag_seconds", "checkpoints_total"] {
        let value = page.lines().find_map(|line| line.strip_prefix(&format!("cep_{name} ")));
        assert!(value.unwrap().parse::<f64>().unwrap() > 0.0, "{page}");
    }
    run.signal("HUP");
    shows(
        &[&counts[..], &["cep_reloads_total 1", r#"cep_pattern_stopped{pattern="wide"} 0"#]]
            .concat(),
    );

    assert!(ask(address, "GET /other").starts_with("HTTP/1.1 404"));
    assert!(ask(address, "POST /metrics").starts_with("HTTP/1.1 405"));
    folder.cep(&format!("run p.cep e.csv --metrics {address}")).exits(2, &["cannot serve metrics"]);
    run.close(0);
}
