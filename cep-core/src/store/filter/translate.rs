//! Turns compiled conditions into formulas.
//!
//! A condition is true, false or unknown, and a view takes the events for which it is true. `NOT` is
//! moved inwards by asking when a part is false, so that an unknown part is neither.

use foldhash::HashMap;

use super::formula::{Formula, Key, Range, Scalar, Substring};
use super::literals::{Required, required};
use crate::condition::{Call, Code};
use crate::event::Value;
use crate::language::Comparison;

/// With fewer constants than this for a subject, comparing is faster than looking up.
const WORTH_A_LOOKUP: usize = 4;

pub(super) struct Translator<'a> {
    /// How many constants each subject is searched for, over all filters.
    demand: HashMap<&'a Code, usize>,
}

/// A comparison of a subject with constants. It is unknown just when the subject is null.
enum Lookup<'a> {
    Keys(Vec<Key>),
    Unequal(Key),
    Regex(&'a str),
}

impl<'a> Translator<'a> {
    pub(super) fn new(conditions: impl Iterator<Item = &'a Code>) -> Self {
        let mut translator = Self { demand: HashMap::default() };
        conditions.for_each(|condition| translator.count(condition));
        translator
    }

    fn count(&mut self, code: &'a Code) {
        match (code, lookup(code)) {
            (Code::Not(inner), _) => self.count(inner),
            (Code::And(parts) | Code::Or(parts), _) => parts.iter().for_each(|it| self.count(it)),
            (_, Some((subject, Lookup::Keys(list)))) => {
                *self.demand.entry(subject).or_default() += list.len();
            }
            (_, Some((subject, _))) => *self.demand.entry(subject).or_default() += 1,
            (_, None) => {}
        }
    }

    /// The formula that holds just when `code` gives `truth`.
    pub(super) fn translate(&self, code: &'a Code, truth: bool) -> Formula<'a> {
        match code {
            Code::Not(inner) => self.translate(inner, !truth),
            Code::And(parts) | Code::Or(parts) => {
                let parts = parts.iter().map(|part| self.translate(part, truth));
                if matches!(code, Code::And(_)) == truth {
                    Formula::all(parts)
                } else {
                    Formula::any(parts)
                }
            }
            _ => range(code, truth).or_else(|| self.keys(code, truth)).unwrap_or_else(|| {
                Formula::Test(if truth { code.clone() } else { Code::Not(Box::new(code.clone())) })
            }),
        }
    }

    fn keys(&self, code: &'a Code, mut truth: bool) -> Option<Formula<'a>> {
        let (subject, lookup) = lookup(code).filter(|it| self.demand[it.0] >= WORTH_A_LOOKUP)?;
        let found = match lookup {
            Lookup::Keys(keys) => Formula::Keys(subject, keys),
            Lookup::Unequal(key) => {
                truth = !truth;
                Formula::Keys(subject, vec![key])
            }
            Lookup::Regex(regex) => match required(subject, regex) {
                Required { formula, is_enough: true } => formula,
                Required { formula, .. } => Formula::all([formula, Formula::Test(code.clone())]),
            },
        };
        if truth {
            return Some(found);
        }
        let is_known = Code::Not(Box::new(Code::IsNull(Box::new(subject.clone()))));
        Some(Formula::all([Formula::Not(Box::new(found)), Formula::Test(is_known)]))
    }
}

/// Null has no key, and nor has a time: beside another time it is exact, and beside a number rounded.
fn key(constant: Value) -> Option<Key> {
    match constant {
        Value::Text(text) => Some(Key::Text(text.into())),
        Value::Bool(_) | Value::Int(_) | Value::Float(_) => Scalar::of(constant).map(Key::Scalar),
        _ => None,
    }
}

fn lookup(code: &Code) -> Option<(&Code, Lookup<'_>)> {
    match code {
        Code::Among(subject, list) => {
            let keys: Option<_> = list.iter().map(|constant| key(constant.value())).collect();
            Some((subject, Lookup::Keys(keys?)))
        }
        Code::Compare(..) => match with_constant(code)? {
            (subject, Comparison::Equal, key) => Some((subject, Lookup::Keys(vec![key]))),
            (subject, Comparison::NotEqual, key) => Some((subject, Lookup::Unequal(key))),
            _ => None,
        },
        Code::Call(call) => {
            let lookup = call.regex().map(Lookup::Regex);
            Some((call.arguments.first()?, lookup.or_else(|| substring(call))?))
        }
        _ => None,
    }
}

fn substring(call: &Call) -> Option<Lookup<'_>> {
    let (at_start, at_end) = match call.function.name() {
        "CONTAINS" => (false, false),
        "STARTS_WITH" => (true, false),
        "ENDS_WITH" => (false, true),
        _ => return None,
    };
    let [_, Code::Constant(constant)] = &call.arguments[..] else { return None };
    let Value::Text(text) = constant.value() else { return None };
    let substring = Substring { text: text.into(), at_start, at_end, ignores_case: false };
    (!text.is_empty()).then_some(Lookup::Keys(vec![Key::Substring(substring)]))
}

fn range(code: &Code, truth: bool) -> Option<Formula<'_>> {
    use Comparison::*;
    let (subject, op, Key::Scalar(limit)) = with_constant(code)? else { return None };
    if matches!(limit, Scalar::Bool(_)) {
        return None;
    }
    let op = match (op, truth) {
        (Equal | NotEqual, _) => return None,
        (_, true) => op,
        (Less, false) => GreaterOrEqual,
        (LessOrEqual, false) => Greater,
        (Greater, false) => LessOrEqual,
        (GreaterOrEqual, false) => Less,
    };
    let limit = Some((op, limit));
    let (low, high) = if matches!(op, Less | LessOrEqual) { (None, limit) } else { (limit, None) };
    Some(Formula::Range(subject, Range { low, high }))
}

/// A comparison with a constant, turned so that the constant is on the right.
fn with_constant(code: &Code) -> Option<(&Code, Comparison, Key)> {
    let Code::Compare(op, sides) = code else { return None };
    match &**sides {
        [subject, Code::Constant(constant)] => Some((subject, *op, key(constant.value())?)),
        [Code::Constant(constant), subject] => {
            Some((subject, op.mirrored(), key(constant.value())?))
        }
        _ => None,
    }
}
