//! Gives up early on lists whose aggregates cannot come out right.
//!
//! Without this, `SUM(b.x) > 1000` over small values would try every subset.
//!
//! Any list below the present step is the elements taken so far, plus some of the candidates that are
//! left. That bounds each aggregate: a sum cannot rise above what is taken plus all positive values
//! left, a minimum can only fall, and so on. Interval arithmetic carries the bounds through the
//! condition. If no values within them would make it true, no list below does, and the step fails.
//!
//! This is sound as long as each interval holds every value that is possible. So intervals are
//! widened for rounding, and whatever is not known to be bounded gets [`ANY`], which prunes nothing.

use cep_core::VarSet;
use cep_core::engine::Program;
use cep_core::event::Value;
use cep_core::internal::{Cause, Code, Dependencies, Inputs, Scratch};
use cep_core::language::{Aggregate, Arithmetic, Comparison};

use super::candidates::Domain;
use crate::checks::Progress;

type Interval = (f64, f64);
const ANY: Interval = (f64::NEG_INFINITY, f64::INFINITY);

pub(super) struct Bounds {
    conditions: Vec<(Dependencies, IntervalTest)>,
    trackers: Vec<Tracker>,
}

enum IntervalTest {
    Unknown,
    Compare(Comparison, IntervalExpr, IntervalExpr),
    All(Vec<IntervalTest>),
    Any(Vec<IntervalTest>),
}

enum IntervalExpr {
    Fixed(Interval),
    Tracked(Aggregate, usize),
    Arithmetic(Arithmetic, Box<[IntervalExpr; 2]>),
}

/// Follows one expression over one variable's candidates.
struct Tracker {
    var: usize,
    code: Code,
    values: Vec<Summary>,
    /// Whether some value is neither null nor a number.
    has_non_number: bool,
    /// The last candidate, if every list must end with it.
    pinned: Option<Summary>,
    /// For each position, the candidates from there on, less the pinned one.
    ahead: Vec<Summary>,
    /// For each length, the list so far with the pinned one.
    taken: Vec<Summary>,
    first: Summary,
    /// The position after each element taken.
    next: Vec<usize>,
}

/// Some numbers, nulls aside.
#[derive(Clone, Copy)]
struct Summary {
    count: f64,
    /// The sums of the negative ones and of the positive ones.
    negatives: f64,
    positives: f64,
    min: f64,
    max: f64,
}

impl Summary {
    const NONE: Self = Self { count: 0.0, negatives: 0.0, positives: 0.0, min: ANY.1, max: ANY.0 };

    fn of(x: f64) -> Self {
        Self { count: 1.0, negatives: x.min(0.0), positives: x.max(0.0), min: x, max: x }
    }

    fn and(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            negatives: self.negatives + other.negatives,
            positives: self.positives + other.positives,
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }
}

impl Bounds {
    pub(super) fn new(program: &Program) -> Self {
        let mut bounds = Self { conditions: Vec::new(), trackers: Vec::new() };
        for condition in program.conditions() {
            if condition.chooses.is_none() && condition.uses.aggregated.meets(program.kleene()) {
                let test = bounds.test(program, &condition.code);
                let dependencies = Dependencies::of_condition(program, condition);
                bounds.conditions.push((dependencies, test));
            }
        }
        bounds
    }

    fn test(&mut self, program: &Program, code: &Code) -> IntervalTest {
        match code {
            Code::Compare(op, sides) => IntervalTest::Compare(
                *op,
                self.expr(program, &sides[0]),
                self.expr(program, &sides[1]),
            ),
            Code::And(parts) => {
                IntervalTest::All(parts.iter().map(|x| self.test(program, x)).collect())
            }
            Code::Or(parts) => {
                IntervalTest::Any(parts.iter().map(|x| self.test(program, x)).collect())
            }
            _ => IntervalTest::Unknown,
        }
    }

    fn expr(&mut self, program: &Program, code: &Code) -> IntervalExpr {
        let (function, var, inner) = match *code {
            Code::Constant(ref constant) => {
                return IntervalExpr::Fixed(
                    constant.value().as_f64().map_or(ANY, |x| widened((x, x), x)),
                );
            }
            Code::Arithmetic(op, ref sides) => {
                let sides = sides.each_ref().map(|side| self.expr(program, side));
                return IntervalExpr::Arithmetic(op, Box::new(sides));
            }
            Code::Aggregate(ref call) if program.kleene().contains(call.var) => {
                (call.function, call.var, &call.argument)
            }
            Code::Field { var, .. } | Code::Time(var) if !program.kleene().contains(var) => {
                (Aggregate::First, var, code)
            }
            _ => return IntervalExpr::Fixed(ANY),
        };
        let (values, ahead, taken, next) = Default::default();
        let (code, first) = (inner.clone(), Summary::NONE);
        self.trackers.push(Tracker {
            var,
            code,
            values,
            has_non_number: false,
            pinned: None,
            ahead,
            taken,
            first,
            next,
        });
        IntervalExpr::Tracked(function, self.trackers.len() - 1)
    }

    /// Starts a search. The lists of `pinned` must end with their last candidates.
    pub(super) fn begin(&mut self, inputs: Inputs, domains: &[Domain], pinned: VarSet) {
        for tracker in &mut self.trackers {
            let scratch = Scratch::new();
            inputs
                .meter
                .charge(Cause::Variable(tracker.var), 4 * domains[tracker.var].items.len() as u64);
            tracker.has_non_number = false;
            tracker.values.clear();
            tracker.values.extend(domains[tracker.var].items.iter().map(|candidate| {
                match inputs.value(&tracker.code, tracker.var, candidate.row, &scratch) {
                    Value::Null => Summary::NONE,
                    value => Summary::of(value.as_f64().unwrap_or_else(|| {
                        tracker.has_non_number = true;
                        0.0
                    })),
                }
            }));
            tracker.pinned =
                tracker.values.last().copied().filter(|_| pinned.contains(tracker.var));
            tracker.ahead.clear();
            tracker.ahead.resize(tracker.values.len() + 1, Summary::NONE);
            for at in (0..tracker.values.len() - usize::from(tracker.pinned.is_some())).rev() {
                tracker.ahead[at] = tracker.ahead[at + 1].and(tracker.values[at]);
            }
            tracker.taken.clear();
            tracker.taken.push(tracker.pinned.unwrap_or(Summary::NONE));
            tracker.next.clear();
            tracker.next.push(0);
        }
    }

    /// Notes that `var`'s list now has `sizes[var]` elements and ends with candidate `at`, and tests
    /// whether every condition can still hold.
    #[inline]
    pub(super) fn take(
        &mut self,
        program: &Program,
        var: usize,
        at: usize,
        sizes: &[usize],
        progress: Progress,
    ) -> Result<(), Dependencies> {
        for tracker in self.trackers.iter_mut().filter(|tracker| tracker.var == var) {
            let size = sizes[var];
            let is_counted = tracker.pinned.is_some() && at + 1 == tracker.values.len();
            let added = if is_counted { Summary::NONE } else { tracker.values[at] };
            tracker.taken.truncate(size);
            tracker.taken.push(tracker.taken[size - 1].and(added));
            tracker.next.truncate(size);
            tracker.next.push(at + 1);
            if size == 1 {
                tracker.first = tracker.values[at];
            }
        }
        let interval = |function, tracker: usize| {
            let tracker = &self.trackers[tracker];
            let size = sizes[tracker.var];
            let capacity = if progress.closed.contains(tracker.var) {
                0
            } else {
                program.var(tracker.var).max - size
            };
            tracker.interval(function, size, capacity)
        };
        let failed = self.conditions.iter().find(|(_, test)| !test.may_hold(&interval));
        failed.map_or(Ok(()), |(dependencies, _)| Err(*dependencies))
    }
}

impl Tracker {
    /// Where an aggregate can end up, for a list of `size` with `capacity` for so many more.
    fn interval(&self, function: Aggregate, size: usize, capacity: usize) -> Interval {
        let (taken, next) = (self.taken[size], self.next[size]);
        let ahead = if capacity == 0 { Summary::NONE } else { self.ahead[next] };
        let (both, more) = (taken.and(ahead), ahead.count.min(capacity as f64));
        let (sum, span) = (taken.negatives + taken.positives, |s: Summary| (s.min, s.max));
        let interval = match function {
            Aggregate::Count => return (taken.count, taken.count + more),
            _ if self.has_non_number => return ANY,
            Aggregate::Sum => (
                sum + ahead.negatives.max(more * ahead.min.min(0.0)),
                sum + ahead.positives.min(more * ahead.max.max(0.0)),
            ),
            Aggregate::Avg if taken.count > 0.0 => {
                let toward = |x: f64| {
                    if more > 0.0 { (sum + more * x) / (taken.count + more) } else { f64::NAN }
                };
                (toward(ahead.min).min(sum / taken.count), toward(ahead.max).max(sum / taken.count))
            }
            Aggregate::Min if taken.count > 0.0 => (both.min, taken.min),
            Aggregate::Max if taken.count > 0.0 => (taken.max, both.max),
            Aggregate::First if size > 0 => span(self.first),
            Aggregate::Last => span(self.pinned.unwrap_or_else(|| {
                next.checked_sub(1).map_or(ahead, |last| ahead.and(self.values[last]))
            })),
            // These lie between the least and the greatest of the list's values.
            Aggregate::Avg | Aggregate::Min | Aggregate::Max | Aggregate::First => span(both),
            _ => return ANY,
        };
        widened(interval, both.positives - both.negatives)
    }
}

/// Makes room for rounding in sums of this magnitude. An empty or broken interval becomes [`ANY`].
fn widened((low, high): Interval, magnitude: f64) -> Interval {
    let slack = magnitude.abs() * 1e-9;
    let (low, high) = (low - slack, high + slack);
    if low <= high { (low, high) } else { ANY }
}

impl IntervalTest {
    fn may_hold(&self, tracked: &impl Fn(Aggregate, usize) -> Interval) -> bool {
        match self {
            Self::Unknown => true,
            Self::All(parts) => parts.iter().all(|part| part.may_hold(tracked)),
            Self::Any(parts) => parts.iter().any(|part| part.may_hold(tracked)),
            Self::Compare(op, left, right) => {
                let (left, right) = (left.interval(tracked), right.interval(tracked));
                match op {
                    Comparison::NotEqual => true,
                    Comparison::Equal => left.0 <= right.1 && right.0 <= left.1,
                    Comparison::Less | Comparison::LessOrEqual => left.0 <= right.1,
                    Comparison::Greater | Comparison::GreaterOrEqual => left.1 >= right.0,
                }
            }
        }
    }
}

impl IntervalExpr {
    fn interval(&self, tracked: &impl Fn(Aggregate, usize) -> Interval) -> Interval {
        let (op, [a, b]) = match self {
            Self::Fixed(interval) => return *interval,
            Self::Tracked(function, tracker) => return tracked(*function, *tracker),
            Self::Arithmetic(op, sides) => {
                (op, sides.each_ref().map(|side| side.interval(tracked)))
            }
        };
        let apply: fn(f64, f64) -> f64 = match op {
            Arithmetic::Add => |a, b| a + b,
            Arithmetic::Subtract => |a, b| a - b,
            Arithmetic::Multiply => |a, b| a * b,
            Arithmetic::Divide if b.0 > 0.0 || b.1 < 0.0 => |a, b| a / b,
            _ => return ANY,
        };
        let corners = [apply(a.0, b.0), apply(a.0, b.1), apply(a.1, b.0), apply(a.1, b.1)];
        if corners.iter().any(|corner| corner.is_nan()) {
            return ANY;
        }
        let (low, high) =
            corners.iter().fold((ANY.1, ANY.0), |(low, high), &x| (low.min(x), high.max(x)));
        // Times round to whole nanoseconds.
        (low - 1e-9, high + 1e-9)
    }
}
