//! Holds the parser that `PARSER` names to the laws that the tests check with fixed seeds.
#![no_main]
#![allow(dead_code)]

#[path = "../tests/formats/log_laws.rs"]
mod log_laws;
#[path = "../tests/formats/support.rs"]
mod support;

use std::path::PathBuf;
use std::sync::LazyLock;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").unwrap());
static INPUT: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::temp_dir().join(format!("cep-fuzz-{}", *PARSER)));

libfuzzer_sys::fuzz_target!(|content: &[u8]| log_laws::check(&PARSER, content, &INPUT));
