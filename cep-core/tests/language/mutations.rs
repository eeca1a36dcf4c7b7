//! Damaged patterns never panic: each is refused at a place, or is valid and prints back to itself.

use cep_core::language::Query;
use fastrand::Rng;

use crate::assert_round_trip;

const SAMPLES: [&str; 7] = [
    "NAME p PATTERN SEQ ( ALL ( F f ) { 3 , } , ( A | \"B.c\" ) a ) WHERE f . u = a . u \
     WITHIN 5 min PARTITION BY ip , u . id RETURN a . ip AS ip , COUNT ( f ) , f . x * 2",
    "PATTERN SEQ ( A a , OPT ( KL ( ANY b ) { 1 , 2 } ) , NOT ( C c ) ) \n WHERE b . x > PREV ( b . x ) \
     AND ( c . k IN ( 'p' , - 1.5 , NULL ) OR NOT a . ts BETWEEN '2024-01-01' AND b . ts + 5 s ) \
     \n WITHIN 1.5 h STRATEGY relaxed-contiguity",
    "PATTERN OR ( AND ( A a , B b ) , KL ( C c ) ) -- either \n WHERE a . x = b . x = MAX ( c . x ) \
     AND LOWER ( a . s ) NOT LIKE 'é%' AND ABS ( - b . x % 2 ) IS NOT NULL WITHIN 1 d",
    "PATTERN A a WHERE MATCHES ( a . s , '^a+' ) WITHIN 1 s ; PATTERN B b WITHIN 2 ms",
    "PATTERN A a WITHIN 1 s WHERE ( a . x - ( 1 - a . y ) / - ( 2 ) < 3 <= a . z ) = ( NOT a . p OR TRUE )",
    "PATTERN A a WHERE CASE a . k WHEN 1 THEN a . m [ - 1 ] . id || 'p' ELSE COALESCE ( a . x , NULL ) END \
     NOT ILIKE 'p%' AND a . x IN a . m [ 0 ] RETURN CASE WHEN a . p THEN JSON ( a . m ) END",
    "PATTERN KL ( A a ) WHERE CIDR_MATCH ( a . ip , '::/0' ) AND HOUR ( TIMESTAMP ( a . t ) , '+01:00' ) \
     > ROUND ( SUM ( LENGTH ( a . s ) ) , 2 ) OR REGEXP_EXTRACT ( a . s , '(a)' , 1 ) IN a . m WITHIN 1 s",
];

const ODDITIES: [&str; 22] = [
    "'",
    "\"",
    "\"\"",
    "''",
    "--",
    "\r",
    "\t",
    "\0",
    "\u{a0}",
    "\u{feff}",
    "\u{fffd}",
    "\u{301}",
    "“",
    "日本",
    "🙂",
    "\\",
    "0",
    "-0.0",
    "1e400",
    "1e-400",
    "9223372036854775808",
    "\u{202e}",
];

fn mutant(rng: &mut Rng, words: &[&'static str]) -> String {
    let mut parts: Vec<_> = SAMPLES[rng.usize(..SAMPLES.len())].split(' ').collect();
    for _ in 0..rng.usize(1..4) {
        let (at, other) = (rng.usize(..parts.len()), rng.usize(..parts.len()));
        let word = words[rng.usize(..words.len())];
        match rng.u8(..12) {
            0..=1 if parts.len() > 1 => drop(parts.remove(at)),
            2..=3 => parts.insert(at, word),
            4 => parts.swap(at, other),
            5 => parts.truncate(at + 1),
            6 => drop(parts.drain(at.min(other)..at.max(other))),
            7 => {
                let copy = parts[at..parts.len().min(at + rng.usize(1..8))].to_vec();
                parts.splice(other..other, copy);
            }
            _ => parts[at] = word,
        }
    }
    parts.iter().flat_map(|&part| [part, if rng.u8(..60) == 0 { "" } else { " " }]).collect()
}

/// `PATTERN_MUTATIONS` sets the number of patterns, for a longer run.
#[test]
fn damaged_patterns_are_refused_at_a_place_or_round_trip() {
    let count = std::env::var("PATTERN_MUTATIONS").map_or(5_000, |count| count.parse().unwrap());
    let words: Vec<_> = SAMPLES.iter().flat_map(|text| text.split(' ')).chain(ODDITIES).collect();
    let mut valid = 0;
    for seed in 0..count {
        let text = mutant(&mut Rng::with_seed(seed), &words);
        let outcome = std::panic::catch_unwind(|| Query::parse_all(&text, "f.cep"));
        match outcome.unwrap_or_else(|_| panic!("seed {seed}: {text:?}")) {
            Ok(queries) => {
                queries.iter().for_each(assert_round_trip);
                valid += 1;
            }
            Err(error) => {
                let error = error.to_string();
                let is_placed = error.contains("--> f.cep:") && error.contains('^');
                assert!(is_placed, "seed {seed}: {text:?}\n{error}");
            }
        }
    }
    assert!(valid > count / 100, "only {valid} mutants were valid");
}
