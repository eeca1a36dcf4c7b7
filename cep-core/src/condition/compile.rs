//! Turns expressions into [`Code`], and asks the input for the fields that they name.

use super::code::{AggregateCall, Code, Constant, Regex, rank};
use crate::event::{Demand, Field, Reading, Value, parse_numeral};
use crate::language::{Aggregate, Comparison, Expr, Literal};
use crate::{Error, ErrorKind, Result};

pub(crate) struct Compiler<'a> {
    pub(crate) demand: &'a mut Demand,
    /// Fields that stay text even where they spell a number.
    pub(crate) text_fields: &'a [String],
    /// The number that code uses for each variable of the pattern.
    pub(crate) numbers: &'a [usize],
    /// The distinct aggregates that the branch's code has so far.
    pub(crate) aggregates: &'a mut Vec<AggregateCall>,
}

/// How the surrounding expression wants text. It is applied once, as the field is read.
#[derive(Clone, Copy)]
struct Want {
    reading: Reading,
    upper: Option<bool>,
}

const COMPARED: Want = Want { reading: Reading::Compared, upper: None };
const TEXT: Want = Want { reading: Reading::Text, upper: None };
const WORD: Want = Want { reading: Reading::Word, upper: None };

impl Compiler<'_> {
    pub(crate) fn compared(&mut self, expr: &Expr) -> Result<Code> {
        self.compile(expr, COMPARED)
    }

    pub(crate) fn returned(&mut self, expr: &Expr) -> Result<Code> {
        self.compile(expr, Want { reading: Reading::Written, upper: None })
    }

    fn compile(&mut self, expr: &Expr, want: Want) -> Result<Code> {
        let code = match expr {
            Expr::Literal(literal) => Code::Constant(constant(literal, want)),
            Expr::Field(var, name) => {
                let reading = if self.is_text(expr) { Reading::Text } else { want.reading };
                let field = Field { name: name.clone(), reading, upper: want.upper };
                Code::Field { var: self.numbers[*var], cell: self.demand.add_field(field) }
            }
            Expr::Time(var) => Code::Time(self.numbers[*var]),
            Expr::Previous(var, x) => Code::Previous(self.numbers[*var], self.boxed(x, want)?),
            Expr::Aggregate(function, var, x) => {
                let picks_one = matches!(function, Aggregate::First | Aggregate::Last);
                let argument = self.compile(x, if picks_one { want } else { COMPARED })?;
                self.aggregate(*function, self.numbers[*var], argument)
            }
            Expr::Lower(x) | Expr::Upper(x) => {
                let upper = want.upper.or(Some(matches!(expr, Expr::Upper(_))));
                self.compile(x, Want { upper, ..want })?
            }
            Expr::Negate(x) => Code::Negate(self.boxed(x, COMPARED)?),
            Expr::Abs(x) => Code::Abs(self.boxed(x, COMPARED)?),
            Expr::Arithmetic(op, sides) => Code::Arithmetic(
                *op,
                Box::new([self.compared(&sides[0])?, self.compared(&sides[1])?]),
            ),
            Expr::Compare(op, sides) => self.comparison(*op, &sides[0], &sides[1])?,
            Expr::Between(parts) => Code::And(vec![
                self.comparison(Comparison::GreaterOrEqual, &parts[0], &parts[1])?,
                self.comparison(Comparison::LessOrEqual, &parts[0], &parts[2])?,
            ]),
            Expr::In(x, list) => self.membership(x, list)?,
            Expr::Like(x, pattern) => Code::Matches(self.boxed(x, TEXT)?, regex(&like(pattern))?),
            Expr::Matches(x, pattern) => Code::Matches(self.boxed(x, TEXT)?, regex(pattern)?),
            Expr::IsNull(x) => Code::IsNull(self.boxed(x, COMPARED)?),
            Expr::Not(x) => Code::Not(self.boxed(x, COMPARED)?),
            Expr::And(parts) => Code::And(self.each(parts)?),
            Expr::Or(parts) => Code::Or(self.each(parts)?),
        };
        Ok(folded(code))
    }

    fn aggregate(&mut self, function: Aggregate, var: usize, argument: Code) -> Code {
        let is_same = |known: &AggregateCall| {
            (known.function, known.var, &known.argument) == (function, var, &argument)
        };
        let number = self.aggregates.iter().position(is_same).unwrap_or_else(|| {
            let number = self.aggregates.len();
            self.aggregates.push(AggregateCall { function, var, argument, number });
            number
        });
        Code::Aggregate(Box::new(self.aggregates[number].clone()))
    }

    fn boxed(&mut self, expr: &Expr, want: Want) -> Result<Box<Code>> {
        self.compile(expr, want).map(Box::new)
    }

    fn each(&mut self, parts: &[Expr]) -> Result<Vec<Code>> {
        parts.iter().map(|part| self.compared(part)).collect()
    }

    fn comparison(&mut self, op: Comparison, left: &Expr, right: &Expr) -> Result<Code> {
        let mut side = |side, other| match op {
            Comparison::Equal | Comparison::NotEqual if is_truth_word(other) => {
                self.compile(side, WORD)
            }
            _ => self.beside(side, other),
        };
        Ok(Code::Compare(op, Box::new([side(left, right)?, side(right, left)?])))
    }

    /// Compiles one side of a comparison: beside a text field, `'42'` is text too.
    fn beside(&mut self, side: &Expr, other: &Expr) -> Result<Code> {
        let stays_text = side.uses().all().is_empty() && self.is_text(other);
        self.compile(side, if stays_text { TEXT } else { COMPARED })
    }

    fn membership(&mut self, x: &Expr, list: &[Expr]) -> Result<Code> {
        let (mut constants, mut parts) = (Vec::new(), Vec::new());
        for item in list {
            match self.beside(item, x)? {
                Code::Constant(known) if known.value() != Value::Null && !is_truth_word(item) => {
                    constants.push(known)
                }
                _ => parts.push(self.comparison(Comparison::Equal, x, item)?),
            }
        }
        constants.sort_by(|a, b| rank(a.value(), b.value()));
        let among = Code::Among(self.boxed(x, COMPARED)?, constants);
        if parts.is_empty() {
            return Ok(among);
        }
        parts.insert(0, among);
        Ok(Code::Or(parts))
    }

    fn is_text(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Field(_, name) => self.text_fields.contains(name),
            Expr::Aggregate(Aggregate::Count, ..) => false,
            Expr::Previous(_, x) | Expr::Aggregate(_, _, x) | Expr::Lower(x) | Expr::Upper(x) => {
                self.is_text(x)
            }
            _ => false,
        }
    }
}

/// Whether it is text that a CSV reader would take for a boolean.
fn is_truth_word(expr: &Expr) -> bool {
    let is_word = |text: &str| ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(text));
    matches!(expr, Expr::Literal(Literal::Text(text)) if is_word(text))
}

fn constant(literal: &Literal, want: Want) -> Constant {
    Constant::Scalar(match literal {
        Literal::Null => Value::Null,
        Literal::Bool(truth) => Value::Bool(*truth),
        Literal::Int(int) => Value::Int(*int),
        Literal::Float(float) => Value::float(*float),
        Literal::Duration(nanos) => Value::Duration(*nanos),
        Literal::Time(nanos) => Value::Time(*nanos),
        Literal::Text(text) => match (parse_numeral(text.as_bytes()), want.upper) {
            (Some(number), _) if want.reading == Reading::Compared => number,
            (_, Some(true)) => return Constant::Text(text.to_uppercase().into()),
            (_, Some(false)) => return Constant::Text(text.to_lowercase().into()),
            (_, None) => return Constant::Text(text.as_str().into()),
        },
    })
}

/// Works out arithmetic on constants.
fn folded(code: Code) -> Code {
    let is_constant = |code: &Code| matches!(code, Code::Constant(_));
    let foldable = match &code {
        Code::Negate(x) | Code::Abs(x) => is_constant(x),
        Code::Arithmetic(_, sides) => sides.iter().all(is_constant),
        _ => false,
    };
    if !foldable {
        return code;
    }
    Code::Constant(Constant::Scalar(match code.value(()) {
        Value::Int(int) => Value::Int(int),
        Value::Float(float) => Value::Float(float),
        Value::Time(nanos) => Value::Time(nanos),
        Value::Duration(nanos) => Value::Duration(nanos),
        _ => Value::Null,
    }))
}

/// The regex that says the same as a `LIKE` pattern.
fn like(pattern: &str) -> String {
    let mut regex = String::from("(?s)^");
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            '%' => regex.push_str(".*"),
            '_' => regex.push('.'),
            '\\' => regex.push_str(&regex::escape(&characters.next().unwrap_or('\\').to_string())),
            plain => regex.push_str(&regex::escape(&plain.to_string())),
        }
    }
    regex + "$"
}

fn regex(pattern: &str) -> Result<Regex> {
    let refuse = |error: regex::Error| Error::new(ErrorKind::Pattern, error.to_string());
    regex::Regex::new(pattern).map(Regex).map_err(refuse)
}
