//! Looks values up in a list file.

use foldhash::HashSet;

use super::definition::Parameter::{Compared, Constant};
use super::definition::{Arguments, BadArgument, Definition, Notation, Prepared, Returns};
use crate::event::{Value, parse_numeral};
use crate::language::list_file::ListFile;
use crate::language::literal::Literal;

pub(super) const FUNCTIONS: &[Definition] =
    &[Definition::new("IN FILE", &[Compared, Constant], Returns::Boolean, is_listed)
        .doc("x [NOT] IN FILE 'path'", "whether x is a line of the file")
        .notation(Notation::Test("IN"))
        .prepared_by(value_set)];

/// A number in a form that equal numbers share.
#[derive(PartialEq, Eq, Hash)]
enum Number {
    Whole(i64),
    FloatBits(u64),
}

impl Number {
    fn of(value: Value) -> Option<Self> {
        if let Value::Int(int) = value {
            return Some(Self::Whole(int));
        }
        let float = value.as_f64()?;
        let is_whole = Value::Int(float as i64).order(Value::Float(float))?.is_eq();
        Some(if is_whole { Self::Whole(float as i64) } else { Self::FloatBits(float.to_bits()) })
    }
}

/// A line that spells a number is in both sets, since a field that is declared as text gives text.
#[derive(Default)]
struct ValueSet {
    texts: HashSet<Box<str>>,
    numbers: HashSet<Number>,
}

impl ValueSet {
    fn of_file(list: &ListFile) -> Self {
        let mut set = Self::default();
        for line in list.values() {
            set.texts.insert(line.into());
            set.numbers.extend(parse_numeral(line.as_bytes()).and_then(Number::of));
        }
        set
    }

    fn contains(&self, value: Value) -> bool {
        let has_any = |words: [&str; 3]| words.iter().any(|&word| self.texts.contains(word));
        match value {
            Value::Text(text) => self.texts.contains(text),
            Value::Bool(true) => has_any(["true", "True", "TRUE"]),
            Value::Bool(false) => has_any(["false", "False", "FALSE"]),
            _ => Number::of(value).is_some_and(|number| self.numbers.contains(&number)),
        }
    }
}

fn value_set(constants: &[Option<&Literal>]) -> Result<Prepared, BadArgument> {
    let Some(Literal::File(list)) = constants[1] else {
        return Err(BadArgument::new(1, "expected `FILE 'path'`"));
    };
    Ok(list.index(|list| Ok::<_, BadArgument>(ValueSet::of_file(list)))?)
}

fn is_listed<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    Some(Value::Bool(args.prepared::<ValueSet>().contains(args.value(0)?)))
}
