//! Reading the lists that patterns name with `FILE`.

use cep_core::language::{Expr, Literal, Pattern, Query};
use cep_core::{ErrorKind, Result};

use crate::assert_round_trip;

/// Reads `rules/p.cep`, beside which lies `list.txt`.
fn with_list(condition: &str, list: impl AsRef<[u8]>) -> Result<Query> {
    let folder = tempfile::tempdir().unwrap();
    let rules = folder.path().join("rules");
    std::fs::create_dir(&rules).unwrap();
    std::fs::write(rules.join("list.txt"), list).unwrap();
    std::fs::write(rules.join("p.cep"), format!("PATTERN A a\nWHERE {condition}")).unwrap();
    Ok(Query::read_file(rules.join("p.cep"))?.remove(0))
}

#[test]
fn a_list_is_read_as_an_editor_may_have_saved_it() {
    let text = "\u{feff}# users\r\n root \r\n\r\nZoë\n  # not this\na#b\rlast";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let query = with_list("a.user IN FILE 'list.txt'", bytes).unwrap();
        let [Expr::Call(_, arguments)] = &query.branches()[0].conditions[..] else {
            panic!("a call")
        };
        let Expr::Literal(Literal::File(list)) = &arguments[1] else { panic!("a list") };
        assert!(list.values().eq(["root", "Zoë", "a#b", "last"]));
    }
}

#[test]
fn a_bad_list_is_an_error_at_its_place() {
    for (condition, list, place, expected) in [
        ("a.user IN FILE 'lost.txt'", &b""[..], "p.cep:2:22", "lost.txt: "),
        ("a.user IN FILE '.'", b"", "p.cep:2:22", "not a regular file"),
        ("a.user IN FILE 'list.txt'", b"ada\nZo\xeb\n", "p.cep:2:22", "line 2 is not valid UTF-8"),
        (
            "CIDR_MATCH(a.ip, FILE 'list.txt')",
            b"# ours\n::1\n10.0/8",
            "p.cep:2:24",
            "list.txt:3: `10.0/8`",
        ),
        ("LENGTH(FILE 'list.txt') = 1", b"", "p.cep:2:14", "takes no list"),
    ] {
        let error = with_list(condition, list).unwrap_err();
        let message = error.to_string();
        assert!(message.contains(place) && message.contains(expected), "{message}");
        assert_eq!(error.kind(), ErrorKind::Pattern);
    }
}

#[test]
fn the_contents_are_no_part_of_a_patterns_identity() {
    let [old, new] =
        ["ada", "bob"].map(|list| with_list("a.user IN FILE 'list.txt'", list).unwrap());
    assert_eq!(old.identity(), new.identity());
    assert_ne!(old.branches(), new.branches());
}

#[test]
fn a_pattern_with_lists_prints_back_to_itself() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("it's.txt");
    std::fs::write(&path, "::1").unwrap();
    let file = format!("FILE '{}'", path.to_str().unwrap().replace('\'', "''"));
    let text = format!("PATTERN A a WHERE a.x NOT IN {file} AND CIDR_MATCH(a.ip, {file}, '::2')");
    assert_round_trip(&text.parse().unwrap());
}

#[test]
fn networks_in_a_list_of_values_get_a_warning() {
    let query = with_list("a.ip NOT IN FILE 'list.txt'", "10.0.0.1\n10.1.0.0/16").unwrap();
    assert!(query.warnings()[0].contains("`CIDR_MATCH(a.ip, FILE 'list.txt')`"));
    assert!(with_list("a.ip IN FILE 'list.txt'", "10.0.0.1").unwrap().warnings().is_empty());
}
