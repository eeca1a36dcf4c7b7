//! Finds bounds in conditions with differences, ratios and `ABS` over two events.
//!
//! `ABS(b.x - a.x) / a.x > 0.05` is multiplied out to `b.x - 1.05 * a.x >= 0` or
//! `0.95 * a.x - b.x >= 0`. That needs one value from each event, and a divisor that is one of them.

use super::builder::Builder;
use super::references::Reference;
use crate::Result;
use crate::event::Value;
use crate::language::{Arithmetic, Comparison, Expr};
use crate::program::half_plane::{Coefficient, HalfPlane};
use crate::program::predicate::{RangePredicate, Relation};
use crate::store::key::KeyKind;

/// More alternatives than this are not worth scanning for.
const MOST_CLAUSES: usize = 4;

/// A sum of multiples of references, and a constant.
#[derive(Clone, Default)]
struct Linear {
    terms: Vec<(Reference, Coefficient)>,
    constant: Coefficient,
}

/// `(plain + sign * ABS(inner)) / divisor`, where the divisor is taken to be positive.
#[derive(Clone, Default)]
struct Form {
    plain: Linear,
    absolute: Option<Absolute>,
    divisor: Option<Reference>,
}

#[derive(Clone)]
struct Absolute {
    inner: Linear,
    is_added: bool,
}

/// Sums of which at least one is not negative, with the divisors that were multiplied out.
#[derive(Clone, Default)]
struct Clause {
    sums: Vec<Linear>,
    divisors: Vec<Reference>,
}

impl Builder<'_> {
    /// Range predicates that every pair of events passes for which a conjunct holds.
    pub(super) fn bounding_predicates(&mut self, conjunct: &Expr) -> Result<Vec<RangePredicate>> {
        let clauses = self.clauses(conjunct, true)?;
        let predicates = clauses.iter().filter_map(|clause| self.bounds(clause).transpose());
        predicates.collect()
    }

    fn bounds(&mut self, clause: &Clause) -> Result<Option<RangePredicate>> {
        let Some([(target, _), (source, _)]) = clause.sums.first().map(|sum| &sum.terms[..]) else {
            return Ok(None);
        };
        let half_plane = |sum: &Linear| {
            let (target, source) = (sum.coefficient(target), sum.coefficient(source));
            (sum.terms.len() == 2 && target.is_steady() && source.is_steady())
                .then_some(HalfPlane { target, source, constant: sum.constant })
        };
        let half_planes = clause.sums.iter().map(half_plane).collect::<Option<_>>();
        let divides_by_others = clause.divisors.iter().any(|d| d != target && d != source);
        let Some(half_planes) = half_planes.filter(|_| !divides_by_others) else { return Ok(None) };
        let mut operand = |side: &Reference| {
            let is_divisor = clause.divisors.contains(side);
            self.key_operand(side, if is_divisor { KeyKind::Divisor } else { KeyKind::Order })
        };
        let plain = RangePredicate::new(operand(target)?, Relation::Bounded, operand(source)?, 0);
        Ok(Some(RangePredicate { half_planes, ..plain }))
    }

    /// Clauses that all hold if `condition` has the given truth. What is not understood adds none.
    fn clauses(&mut self, condition: &Expr, truth: bool) -> Result<Vec<Clause>> {
        use Comparison::*;
        let (parts, needs_all) = match condition {
            Expr::Not(inner) => return self.clauses(inner, !truth),
            Expr::Compare(op, sides) => {
                let [left, right] = &**sides;
                return Ok(match (op, truth) {
                    (Greater | GreaterOrEqual, true) | (Less | LessOrEqual, false) => {
                        self.at_least(left, right)?
                    }
                    (Greater | GreaterOrEqual, false) | (Less | LessOrEqual, true) => {
                        self.at_least(right, left)?
                    }
                    (Equal, true) | (NotEqual, false) => {
                        [self.at_least(left, right)?, self.at_least(right, left)?].concat()
                    }
                    (Equal, false) | (NotEqual, true) => Vec::new(),
                });
            }
            Expr::Between(parts) => {
                let compare =
                    |op, end: &Expr| Expr::Compare(op, Box::new([parts[0].clone(), end.clone()]));
                (vec![compare(GreaterOrEqual, &parts[1]), compare(LessOrEqual, &parts[2])], truth)
            }
            Expr::And(parts) => (parts.clone(), truth),
            Expr::Or(parts) => (parts.clone(), !truth),
            _ => return Ok(Vec::new()),
        };
        let parts = parts.iter().map(|part| self.clauses(part, truth));
        let parts = parts.collect::<Result<Vec<_>>>()?.into_iter();
        Ok(if needs_all {
            parts.flatten().collect()
        } else {
            parts.reduce(either).unwrap_or_default()
        })
    }

    fn at_least(&mut self, left: &Expr, right: &Expr) -> Result<Vec<Clause>> {
        let sides = self.form(left)?.zip(self.form(right)?);
        let Some(form) = sides.and_then(|(left, right)| left.plus(right.negated())) else {
            return Ok(Vec::new());
        };
        let clause = |sums| Clause { sums, divisors: form.divisor.iter().cloned().collect() };
        let Some(Absolute { inner, is_added }) = &form.absolute else {
            return Ok(vec![clause(vec![form.plain.clone()])]);
        };
        // `ABS(x)` is the greater of `x` and `-x`.
        let signs = [1.0, -1.0].map(|sign| inner.clone().times(Coefficient::of(sign)));
        let sums = signs.into_iter().map(|inner| form.plain.clone().plus(inner));
        Ok(match sums.collect::<Option<Vec<_>>>() {
            Some(sums) if *is_added => vec![clause(sums)],
            Some(sums) => sums.into_iter().map(|sum| clause(vec![sum])).collect(),
            None => Vec::new(),
        })
    }

    fn form(&mut self, expr: &Expr) -> Result<Option<Form>> {
        let constant = match self.constant(expr)? {
            Some(Value::Int(int)) => Some(Coefficient::of(int as f64)),
            Some(Value::Float(float)) => Some(Coefficient::of(float)),
            _ => None,
        };
        if let Some(constant) = constant.filter(|c| c.is_absent() || c.is_steady()) {
            return Ok(Some(Form::of(Linear { terms: Vec::new(), constant })));
        }
        let form = match expr {
            Expr::Negate(inner) => self.form(inner)?.map(Form::negated),
            Expr::Abs(inner) if self.reference(inner).is_none() => {
                self.form(inner)?.and_then(Form::absolute)
            }
            Expr::Arithmetic(op, sides) => {
                // For a positive divisor, `ABS` changes nothing.
                let right = match &sides[1] {
                    Expr::Abs(inner) if *op == Arithmetic::Divide => {
                        self.form(inner)?.filter(Form::is_reference)
                    }
                    right => self.form(right)?,
                };
                self.form(&sides[0])?.zip(right).and_then(|(left, right)| match op {
                    Arithmetic::Add => left.plus(right),
                    Arithmetic::Subtract => left.plus(right.negated()),
                    Arithmetic::Multiply => left.multiplied(right),
                    Arithmetic::Divide => left.divided(right),
                    Arithmetic::Remainder => None,
                })
            }
            _ => None,
        };
        // Whatever is too involved and names one event is a value of its own.
        Ok(form.or_else(|| Some(Form::of(Linear::of(self.keyed_reference(expr)?)))))
    }
}

/// Clauses that hold if all of `ours` or all of `theirs` do.
fn either(ours: Vec<Clause>, theirs: Vec<Clause>) -> Vec<Clause> {
    let both = |a: &Clause, b: &Clause| Clause {
        sums: [&a.sums[..], &b.sums].concat(),
        divisors: [&a.divisors[..], &b.divisors].concat(),
    };
    ours.iter().flat_map(|a| theirs.iter().map(move |b| both(a, b))).take(MOST_CLAUSES).collect()
}

impl Linear {
    fn of(reference: Reference) -> Self {
        Self { terms: vec![(reference, Coefficient::of(1.0))], constant: Coefficient::default() }
    }

    fn coefficient(&self, reference: &Reference) -> Coefficient {
        let term = self.terms.iter().find(|(known, _)| known == reference);
        term.map_or_else(Coefficient::default, |&(_, coefficient)| coefficient)
    }

    /// `None` if that takes two values from one event.
    fn plus(mut self, other: Self) -> Option<Self> {
        for (reference, coefficient) in other.terms {
            match self.terms.iter_mut().find(|(known, _)| known.names_same_event(&reference)) {
                Some((known, sum)) if *known == reference => *sum = *sum + coefficient,
                Some(_) => return None,
                None => self.terms.push((reference, coefficient)),
            }
        }
        Some(Self { constant: self.constant + other.constant, ..self })
    }

    fn times(mut self, factor: Coefficient) -> Self {
        self.terms.iter_mut().for_each(|(_, coefficient)| *coefficient = *coefficient * factor);
        Self { constant: self.constant * factor, ..self }
    }
}

impl Form {
    fn of(plain: Linear) -> Self {
        Self { plain, ..Self::default() }
    }

    fn as_linear(&self) -> Option<&Linear> {
        (self.absolute.is_none() && self.divisor.is_none()).then_some(&self.plain)
    }

    fn as_constant(&self) -> Option<Coefficient> {
        self.as_linear().filter(|sum| sum.terms.is_empty()).map(|sum| sum.constant)
    }

    /// The reference and its factor, if it is a multiple of one.
    fn as_multiple(&self) -> Option<&(Reference, Coefficient)> {
        let sum =
            self.as_linear().filter(|sum| sum.constant.is_absent() && sum.terms.len() == 1)?;
        sum.terms.first()
    }

    fn is_reference(&self) -> bool {
        self.as_multiple().is_some_and(|(_, factor)| *factor == Coefficient::of(1.0))
    }

    fn negated(self) -> Self {
        self.times(Coefficient::of(-1.0))
    }

    fn times(self, factor: Coefficient) -> Self {
        let absolute = self.absolute.map(|Absolute { inner, is_added }| Absolute {
            inner: inner.times(factor),
            is_added: is_added == (factor.value > 0.0),
        });
        Self { plain: self.plain.times(factor), absolute, divisor: self.divisor }
    }

    fn absolute(self) -> Option<Self> {
        let absolute = Some(Absolute { inner: self.plain, is_added: true });
        let form = Self { plain: Linear::default(), absolute, divisor: self.divisor };
        self.absolute.is_none().then_some(form)
    }

    fn plus(self, other: Self) -> Option<Self> {
        let other = match (&self.divisor, other.as_constant()) {
            _ if self.divisor == other.divisor => other,
            (Some(divisor), Some(constant)) => {
                Self::of(Linear::of(divisor.clone()).times(constant))
            }
            (None, _) if self.as_constant().is_some() => return other.plus(self),
            _ => return None,
        };
        if self.absolute.is_some() && other.absolute.is_some() {
            return None;
        }
        let (plain, absolute) = (self.plain.plus(other.plain)?, self.absolute.or(other.absolute));
        Some(Self { plain, absolute, divisor: self.divisor })
    }

    fn multiplied(self, other: Self) -> Option<Self> {
        match (self.as_constant(), other.as_constant()) {
            (_, Some(factor)) => factor.is_steady().then(|| self.times(factor)),
            (Some(factor), None) => factor.is_steady().then(|| other.times(factor)),
            (None, None) => None,
        }
    }

    fn divided(self, other: Self) -> Option<Self> {
        if let Some(constant) = other.as_constant() {
            return constant.is_steady().then(|| self.times(constant.inverse()));
        }
        let (divisor, factor) = other.as_multiple().filter(|_| self.divisor.is_none())?;
        // A quotient within one event is better taken as a value of its own.
        let inner = self.absolute.iter().flat_map(|absolute| &absolute.inner.terms);
        let names_another =
            inner.chain(&self.plain.terms).any(|(r, _)| !r.names_same_event(divisor));
        (names_another && factor.is_steady())
            .then(|| Self { divisor: Some(divisor.clone()), ..self.times(factor.inverse()) })
    }
}
