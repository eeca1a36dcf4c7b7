//! Functions on the values that random streams lack, with answers worked out from the language.

use cep_runtime::{Detector, DetectorBuilder, Matches, Query};
use serde_json::{Value, json};

use crate::harness::patterns;

const EVENT: &str = r#"{"type":"A","ts":"2024-03-31T01:30:00Z","name":"Zoë","price":1.50,"zip":"10115",
    "big":9223372036854775807,"due":"2024-03-31 03:30","epoch":1711848600.123456789,
    "items":[{"id":"7","user":{"name":"a\"b"},"flat.key":1},
        [1e2,18446744073709551616,true]],"mixed":[1,null],"csv":"[\"x\"]"}"#;

fn found(builder: DetectorBuilder) -> Matches {
    let mut found = Matches::new();
    builder.build().unwrap().push_json(EVENT, &mut found).unwrap();
    found
}

#[track_caller]
fn assert_values(cases: &[(&str, Value)]) {
    for (expression, expected) in cases {
        let found = found(patterns(&format!("PATTERN A a RETURN {expression} AS v")));
        assert_eq!(&found[0]["v"], expected, "{expression}");
        assert!(!found[0].to_string().contains('\n'), "{expression}");
    }
}

#[test]
fn text() {
    assert_values(&[
        ("a.name || ' ' || a.price || 1 + 1", json!("Zoë 1.502")),
        ("a.name || a.missing", json!(null)),
        ("CONCAT(a.missing, NULL)", json!("")),
        ("LENGTH(a.name) + LENGTH(a.price)", json!(7)),
        ("SUBSTRING(a.name, 3)", json!("ë")),
        ("SUBSTRING(a.name, 0, 2)", json!("Z")),
        ("SUBSTRING(a.name, a.big, a.big)", json!("")),
        ("SUBSTRING(a.name, -a.big - 1, 1)", json!("")),
        ("SUBSTRING(a.name, 1, -1)", json!(null)),
        ("SUBSTRING(a.name, 1.5)", json!(null)),
        ("SUBSTRING(a.zip, 1, 2)", json!("10")),
        ("SUBSTRING(a.zip, 1, 2) + 1", json!(11)),
        ("REPLACE(a.name, '', 'x')", json!("Zoë")),
        ("SPLIT_PART('a---b', '--', -1)", json!("-b")),
        ("SPLIT_PART(a.name, 'o', 3)", json!("")),
        ("SPLIT_PART(a.name, 'o', -a.big - 1)", json!("")),
        ("SPLIT_PART(a.name, 'o', 0)", json!(null)),
        ("a.name ILIKE 'z_Ë'", json!(true)),
        ("REGEXP_EXTRACT(a.name, '(?<head>.)(?<tail>.+)', 'tail')", json!("oë")),
        ("REGEXP_EXTRACT(a.name, '(x)?o')", json!(null)),
        ("REGEXP_EXTRACT(a.name, '(Z)o', 0)", json!("Zo")),
    ]);
}

#[test]
fn text_cannot_grow_without_bound() {
    let grown = |times| {
        format!(
            "LENGTH({}'x'{})",
            "REPLACE(".repeat(times),
            ", 'x', 'xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx')".repeat(times)
        )
    };
    assert_values(&[(&grown(3), json!(1 << 15)), (&grown(5), json!(null))]);
}

#[test]
fn numbers() {
    assert_values(&[
        ("ROUND(2.5) || ROUND(-2.5) || ROUND(0.49999999999999994)", json!("3-30")),
        ("ROUND(2.675, 2)", json!(2.68)),
        ("ROUND(-1.005, 2)", json!(-1.01)),
        ("ROUND(-0.001, 2) || ''", json!("0.0")),
        ("ROUND(1.5e-30, 30)", json!(2e-30)),
        ("ROUND(1e300, 20)", json!(1e300)),
        ("ROUND(a.price, a.big)", json!(1.5)),
        ("ROUND(a.price, -a.big)", json!(0)),
        ("ROUND(-150, -2)", json!(-200)),
        ("ROUND(1250.0, -2)", json!(1300)),
        ("ROUND(a.big, -1)", json!(9.223_372_036_854_776e18)),
        ("FLOOR(a.big)", json!(i64::MAX)),
        ("FLOOR(-a.price) || CEIL(a.price)", json!("-22")),
        ("CEIL(1e300)", json!(1e300)),
        ("ABS(-a.big - 1)", json!(9.223_372_036_854_776e18)),
        ("POWER(3, 39)", json!(4_052_555_153_018_976_267_i64)),
        ("POWER(2, -1)", json!(0.5)),
        ("COALESCE(SQRT(-1), LN(0), EXP(1000), POWER(-1, 0.5), SQRT(a.name))", json!(null)),
        ("ROUND(DISTANCE_KM(0, 0, 0, 180), 3)", json!(20_015.114)),
        ("ROUND(DISTANCE_KM(0, 179.5, 0, -179.5), 3)", json!(111.195)),
    ]);
}

#[test]
fn times() {
    let same = |other: &str| format!("TIMESTAMP({other}) = a.ts");
    for other in [
        "a.due, 'Europe/Berlin'",
        "a.due, '+02:00'",
        "'2024/03/31 01:30'",
        "'2024-03-31 01:30:00 UTC'",
        "'Sun, 31 Mar 2024 01:30:00 GMT'",
        "'[31/Mar/2024:02:30:00 +0100]'",
        "1711848600",
        "1711848600000",
        "'1711848600000000'",
        "1711848600000000000",
        "'1.7118486e9'",
    ] {
        assert_values(&[(&same(other), json!(true))]);
    }
    assert_values(&[
        ("HOUR(a.ts, 'Europe/Berlin') || HOUR(a.ts - 31 min, 'Europe/Berlin')", json!("31")),
        ("MINUTE(a.ts, 'Asia/Kathmandu')", json!(15)),
        ("WEEKDAY(a.ts) || WEEKDAY(a.ts, '-05:00')", json!("76")),
        ("DATE(a.ts, 'America/New_York')", json!("2024-03-30")),
        ("HOUR(a.due)", json!(3)),
        ("TIMESTAMP(a.epoch)", json!("2024-03-31T01:30:00.123456789Z")),
        ("TIMESTAMP(-0.5)", json!("1969-12-31T23:59:59.5Z")),
        (
            "COALESCE(TIMESTAMP(a.name), TIMESTAMP('9999-01-01'), TIMESTAMP(99999999999))",
            json!(null),
        ),
    ]);
}

#[test]
fn addresses() {
    for (address, networks, expected) in [
        ("10.255.255.255", "'10.1.2.3/8'", json!(true)),
        ("11.0.0.0", "'10.0.0.0/8', '10.1.0.0/16', '11.0.0.1'", json!(false)),
        ("10.2.0.0", "'10.0.0.0/8', '10.1.0.0/16'", json!(true)),
        ("255.255.255.255", "'0.0.0.0/0'", json!(true)),
        ("1.2.3.4", "'::/0'", json!(false)),
        ("::1", "'0.0.0.0/0'", json!(false)),
        ("::ffff:10.0.0.1", "'10.0.0.0/8'", json!(true)),
        ("fe80::1%eth0", "'fe80::/10'", json!(true)),
        ("10.0.0", "'10.0.0.0/8'", json!(null)),
    ] {
        assert_values(&[(&format!("CIDR_MATCH('{address}', {networks})"), expected)]);
    }
}

#[test]
fn arrays() {
    assert_values(&[
        ("a.items[0].id", json!("7")),
        ("a.items[0].id = 7", json!(true)),
        ("a.items[0].user.name || a.items[0].flat.key", json!("a\"b1")),
        ("a.items[-1][0]", json!(100.0)),
        ("a.items[1][1]", json!("18446744073709551616")),
        ("a.items[1][-1]", json!(true)),
        ("COALESCE(a.items[2], a.items[-3], a.items[0][0], a.items[1].id, a.name[0])", json!(null)),
        ("a.items[0].user", json!(r#"{"name":"a\"b"}"#)),
        ("JSON(a.items[0].user)", json!({"name": "a\"b"})),
        ("COALESCE(JSON(a.missing), JSON(a.mixed))", json!([1, null])),
        ("JSON(a.items) IS NULL OR ARRAY_LENGTH(JSON(a.items)) = 2", json!(true)),
        ("JSON('[1,\t2]')", json!([1, 2])),
        ("JSON('[1,')", json!("[1,")),
        ("'1' IN a.mixed", json!(true)),
        ("2 IN a.mixed", json!(null)),
        ("'x' IN a.csv", json!(true)),
        ("'Z' IN a.name", json!(null)),
    ]);
}

#[test]
fn a_field_that_is_declared_as_text_stays_text() {
    for (condition, holds) in [
        ("COALESCE(a.zip, '0') = '10115'", true),
        ("COALESCE(a.zip, '0') = 10115", false),
        ("GREATEST(a.zip, '9') = '9'", true),
        ("a.zip = '101' || '15'", true),
        ("SUBSTRING(a.zip, 1, 3) = 101", true),
    ] {
        let builder = patterns(&format!("PATTERN A a WHERE {condition}")).text_field("zip");
        assert_eq!(found(builder).len(), usize::from(holds), "{condition}");
    }
}

#[test]
fn lists_of_one_name_in_two_folders_stay_apart() {
    let with_list = |(name, list): (&str, &str)| {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("list.txt"), list).unwrap();
        let text = "PATTERN A a WHERE a.name IN FILE 'list.txt'";
        Query::parse_all_in(text, name, folder.path()).unwrap().remove(0)
    };
    let queries = [("other", "Ada"), ("listed", "Zoë")].map(with_list);
    let found = found(queries.into_iter().fold(Detector::builder(), DetectorBuilder::pattern));
    assert!(found.iter().map(|found| found.pattern()).eq(["listed"]));
}
