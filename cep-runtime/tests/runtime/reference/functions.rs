//! The scalar functions, each written the plain way and apart from the product's.

use std::cell::RefCell;
use std::collections::HashMap;
use std::net::IpAddr;
use std::rc::Rc;

use cep_core::language::Comparison;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use regex::Regex;

use super::value::Value::{self, Bool, Float, Int, Nanos, Null, Text};
use super::value::{any, like};

/// A list file comes as its values, each an argument of its own.
pub(super) fn call<'a>(name: &str, args: &[Value<'a>]) -> Value<'a> {
    let known = || args.iter().filter(|value| **value != Null).cloned();
    match name {
        "CASE" => {
            let chosen = args.chunks_exact(2).find(|pair| pair[0] == Bool(true));
            chosen.map_or(args.last(), |pair| pair.last()).unwrap().clone()
        }
        "COALESCE" => known().next().unwrap_or(Null),
        "NULLIF" if args[0].compare(Comparison::Equal, &args[1]) == Some(true) => Null,
        "NULLIF" => args[0].clone(),
        "CONCAT" => text(known().filter_map(Value::spelling).collect::<String>()),
        _ if args.contains(&Null) => Null,
        _ => of_known(name, args).unwrap_or(Null),
    }
}

fn text(text: impl Into<String>) -> Value<'static> {
    Text(text.into().into())
}

fn of_known<'a>(name: &str, args: &[Value<'a>]) -> Option<Value<'a>> {
    let extreme = |beats| {
        let beats_all =
            |value: &&Value| args.iter().all(|other| value.compare(beats, other) == Some(true));
        args.iter().find(beats_all).map(Value::plain)
    };
    let is_among =
        |items: &[Value]| any(items.iter().map(|item| args[0].compare(Comparison::Equal, item)));
    let json =
        |at: usize| serde_json::from_str::<serde_json::Value>(&args[at].clone().spelling()?).ok();
    let owned = |json: &serde_json::Value| match Value::from_json(Some(json)) {
        Text(borrowed) => text(borrowed),
        Null => Null,
        Bool(truth) => Bool(truth),
        Int(int) => Int(int),
        Float(float) => Float(float),
        Nanos(nanos) => Nanos(nanos),
    };
    match name {
        "GREATEST" => extreme(Comparison::GreaterOrEqual),
        "LEAST" => extreme(Comparison::LessOrEqual),
        "IN FILE" => is_among(&args[1..]).map(Bool),
        "IN" => is_among(&json(1)?.as_array()?.iter().map(owned).collect::<Vec<_>>()).map(Bool),
        "ARRAY_LENGTH" => Some(Int(json(0)?.as_array()?.len() as i64)),
        "JSON" => Some(json(0).map_or_else(|| args[0].clone(), |json| owned(&json))),
        "[]" => Some(owned(args[1..].iter().try_fold(&json(0)?, step)?)),
        "ROUND" | "FLOOR" | "CEIL" | "SQRT" | "POWER" | "LN" | "EXP" | "DISTANCE_KM" => {
            let numbers: Vec<f64> =
                args.iter().map(|value| value.plain().real()).collect::<Option<_>>()?;
            Some(of_numbers(name, &numbers)).filter(|result| result.is_finite()).map(Float)
        }
        "HOUR" | "MINUTE" | "WEEKDAY" | "DATE" | "TIMESTAMP" => of_time(name, args),
        _ => of_text(name, args),
    }
}

fn step<'j>(json: &'j serde_json::Value, step: &Value) -> Option<&'j serde_json::Value> {
    match *step {
        Int(index @ 0..) => json.as_array()?.get(index as usize),
        Int(index) => json.as_array()?.iter().nth_back((-index - 1) as usize),
        _ => step.clone().spelling()?.split('.').try_fold(json, |json, key| json.get(key)),
    }
}

/// Right for the quarters that random streams have, which floats hold exactly.
fn of_numbers(name: &str, numbers: &[f64]) -> f64 {
    match (name, numbers) {
        ("ROUND", &[x]) => x.round(),
        ("ROUND", &[x, digits]) => (x * 10f64.powf(digits)).round() / 10f64.powf(digits),
        ("FLOOR", &[x]) => x.floor(),
        ("CEIL", &[x]) => x.ceil(),
        ("SQRT", &[x]) => x.sqrt(),
        ("POWER", &[x, y]) => x.powf(y),
        ("LN", &[x]) => x.ln(),
        ("EXP", &[x]) => x.exp(),
        ("DISTANCE_KM", &[lat1, lon1, lat2, lon2]) => {
            let point = |lat: f64, lon: f64| {
                let (lat, lon) = (lat.to_radians(), lon.to_radians());
                [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()]
            };
            let (a, b) = (point(lat1, lon1), point(lat2, lon2));
            let chord = (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
            6371.0088 * 2.0 * (chord / 2.0).asin()
        }
        _ => panic!("the reference lacks {name} of {numbers:?}"),
    }
}

/// Random streams have times as RFC 3339 text and as whole seconds.
fn of_time(name: &str, args: &[Value]) -> Option<Value<'static>> {
    let instant = match args[0].plain() {
        Nanos(nanos) => Timestamp::from_nanosecond(nanos.into()).ok()?,
        Int(seconds) => Timestamp::from_second(seconds).ok()?,
        other => other.spelling()?.parse().ok()?,
    };
    let zone = args.get(1).map_or(TimeZone::UTC, |zone| {
        let name = zone.clone().spelling().unwrap();
        jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name).unwrap()
    });
    let spelled =
        |format| jiff::ZonedDateTime::new(instant, zone.clone()).strftime(format).to_string();
    Some(match name {
        "TIMESTAMP" => Nanos(instant.as_nanosecond() as i64),
        "DATE" => text(spelled("%Y-%m-%d")),
        "HOUR" => Int(spelled("%H").parse().unwrap()),
        "MINUTE" => Int(spelled("%M").parse().unwrap()),
        _ => Int(spelled("%u").parse().unwrap()),
    })
}

fn of_text(name: &str, args: &[Value]) -> Option<Value<'static>> {
    let texts: Vec<String> = args.iter().cloned().map(Value::spelling).collect::<Option<_>>()?;
    let whole = |at: usize| Some(args[at].plain().real().filter(|x| x.fract() == 0.0)? as i64);
    let folded = |text: &str| text.to_lowercase().chars().collect::<Vec<_>>();
    let x = &texts[0];
    Some(match name {
        "||" => text(texts.concat()),
        "LENGTH" => Int(x.chars().count() as i64),
        "TRIM" => text(x.trim()),
        "SUBSTRING" => {
            let (from, length) = (whole(1)?, if args.len() > 2 { whole(2)? } else { 1 << 40 });
            let kept = (1..).zip(x.chars()).filter(|(at, _)| (from..from + length).contains(at));
            (length >= 0).then(|| text(kept.map(|(_, c)| c).collect::<String>()))?
        }
        "REPLACE" if texts[1].is_empty() => text(x),
        "REPLACE" => text(x.replace(&texts[1], &texts[2])),
        "SPLIT_PART" => {
            let parts: Vec<&str> =
                if texts[1].is_empty() { vec![x] } else { x.split(&texts[1]).collect() };
            let number = whole(2).filter(|&number| number != 0)?;
            let at = if number > 0 { number - 1 } else { parts.len() as i64 + number };
            text(*usize::try_from(at).ok().and_then(|at| parts.get(at)).unwrap_or(&""))
        }
        "CONTAINS" => Bool(x.contains(&texts[1])),
        "STARTS_WITH" => Bool(x.starts_with(&texts[1])),
        "ENDS_WITH" => Bool(x.ends_with(&texts[1])),
        "ILIKE" => Bool(like(&folded(x), &folded(&texts[1]))),
        "REGEXP_EXTRACT" => {
            let groups = regex(&texts[1]).captures(x)?;
            let default = usize::from(groups.len() > 1);
            text(groups.get(if args.len() > 2 { whole(2)? as usize } else { default })?.as_str())
        }
        "CIDR_MATCH" => {
            let address = bits(x)?;
            let holds = |network: &String| {
                let (first, length) = network.split_once('/').unwrap();
                let (first, length) = (bits(first).unwrap(), length.parse().unwrap());
                first.len() == address.len() && first[..length] == address[..length]
            };
            Bool(texts[1..].iter().any(holds))
        }
        unknown => panic!("the reference lacks {unknown}"),
    })
}

/// An address in binary digits.
fn bits(address: &str) -> Option<String> {
    Some(match address.parse().ok()? {
        IpAddr::V4(v4) => format!("{:032b}", v4.to_bits()),
        IpAddr::V6(v6) => format!("{:0128b}", v6.to_bits()),
    })
}

pub(super) fn regex(source: &str) -> Rc<Regex> {
    thread_local!(static COMPILED: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default());
    COMPILED.with_borrow_mut(|compiled| {
        let compile = || Regex::new(source).expect("the parser checks regular expressions").into();
        compiled.entry(source.to_owned()).or_insert_with(compile).clone()
    })
}
