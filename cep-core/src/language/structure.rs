//! The `PATTERN` clause: its grammar, its rules and its expansion into branches.

use super::branch::Branch;
use super::cursor::{Cursor, NEEDS_QUOTES};
use super::fault::{Parsed, Span, quote};
use super::limits;
use super::spelling::CLAUSES;
use super::token::{Token, TokenKind};
use super::variable::{Role, Variable};
use crate::VarSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Seq,
    And,
    Or,
}

impl Operator {
    pub(super) fn keyword(self) -> &'static str {
        match self {
            Self::Seq => "SEQ",
            Self::And => "AND",
            Self::Or => "OR",
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Node {
    Required(usize),
    Optional(usize),
    Group(Operator, Vec<Node>),
}

/// A parsed `PATTERN` clause.
pub(super) struct Structure {
    pub(super) root: Node,
    pub(super) variables: Vec<Variable>,
    /// Where each variable is declared.
    pub(super) places: Vec<Span>,
}

impl Structure {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        let first = cursor.peek().span;
        let mut parser = Parser { cursor, variables: Vec::new(), places: Vec::new() };
        let root = parser.node()?;
        parser.require_positive(&root, first, "the pattern")?;
        let recent = parser.variables.iter().position(|variable| variable.role == Role::Recent);
        if let (Some(var), Node::Group(..)) = (recent, &root) {
            let help = "for the events that come before another, write `SEQ(ALL(T x){3,}, U y)`";
            return Err(parser.places[var].fault("`RECENT` is the whole pattern").help(help));
        }
        if root.branch_count() > limits::BRANCHES {
            let limit = limits::BRANCHES;
            let message =
                format!("`OR` and `OPT` expand to more than the limit of {limit} branches");
            let help = "`(A|B) x` offers several types without adding a branch";
            return Err(parser.cursor.since(first).fault(message).help(help));
        }
        Ok(Self { root, variables: parser.variables, places: parser.places })
    }
}

impl Node {
    pub(super) fn branch_count(&self) -> usize {
        match self {
            Self::Required(_) => 1,
            Self::Optional(_) => 2,
            Self::Group(Operator::Or, parts) => {
                parts.iter().map(Self::branch_count).fold(0, usize::saturating_add)
            }
            Self::Group(_, parts) => {
                parts.iter().map(Self::branch_count).fold(1, usize::saturating_mul)
            }
        }
    }

    /// The disjunctive normal form, as yet without conditions.
    pub(super) fn expand(&self) -> Vec<Branch> {
        let branch = |variables| {
            let mut sequences = Vec::new();
            self.sequences(variables, &mut sequences);
            Branch { sequences, ..Branch::new(variables) }
        };
        self.choices().into_iter().map(branch).collect()
    }

    /// The variables present under each choice of `OR` and `OPT`.
    fn choices(&self) -> Vec<VarSet> {
        match self {
            Self::Required(var) => vec![VarSet::of(*var)],
            Self::Optional(var) => vec![VarSet::of(*var), VarSet::EMPTY],
            Self::Group(Operator::Or, parts) => parts.iter().flat_map(Self::choices).collect(),
            Self::Group(_, parts) => parts.iter().fold(vec![VarSet::EMPTY], |so_far, part| {
                let next = part.choices();
                so_far
                    .iter()
                    .flat_map(|&left| next.iter().map(move |&right| left | right))
                    .collect()
            }),
        }
    }

    /// Collects the sequences among the `present` variables, and gives those under this node.
    fn sequences(&self, present: VarSet, found: &mut Vec<Vec<VarSet>>) -> VarSet {
        match self {
            Self::Required(var) | Self::Optional(var) => VarSet::of(*var) & present,
            Self::Group(operator, parts) => {
                let steps = parts.iter().map(|part| part.sequences(present, found));
                let steps: Vec<_> = steps.filter(|step| !step.is_empty()).collect();
                let all = steps.iter().fold(VarSet::EMPTY, |all, &step| all | step);
                if *operator == Operator::Seq && !steps.is_empty() {
                    found.push(steps);
                }
                all
            }
        }
    }
}

const OPERATORS: [&str; 8] = ["SEQ", "AND", "OR", "KL", "ALL", "NOT", "OPT", "RECENT"];

struct Parser<'p, 'a> {
    cursor: &'p mut Cursor<'a>,
    variables: Vec<Variable>,
    places: Vec<Span>,
}

impl<'a> Parser<'_, 'a> {
    /// The word that is next, if a bracket makes it an operator and not a type.
    fn operator(&self) -> Option<Token<'a>> {
        let word = self.cursor.peek();
        (word.kind == TokenKind::Word && self.cursor.ahead(1).is("(")).then_some(word)
    }

    fn node(&mut self) -> Parsed<Node> {
        let Some(word) = self.operator() else {
            return self.variable(Role::One).map(Node::Required);
        };
        let groups = [Operator::Seq, Operator::And, Operator::Or];
        if let Some(operator) = groups.into_iter().find(|group| word.is(group.keyword())) {
            return self.group(operator);
        }
        if !word.is("OPT") {
            return self.wrapped().map(Node::Required);
        }
        self.cursor.take();
        self.cursor.take();
        let var = match self.operator() {
            None => self.variable(Role::One)?,
            Some(inner) if inner.is("KL") => self.wrapped()?,
            Some(inner) => {
                let help = "an `ALL` that may be empty is `ALL(T x){0,}`; for a group, use `OR`";
                return Err(inner.span.fault("`OPT` takes `T x` or `KL(T x)`").help(help));
            }
        };
        self.cursor.expect(")")?;
        Ok(Node::Optional(var))
    }

    fn group(&mut self, operator: Operator) -> Parsed<Node> {
        self.cursor.descend()?;
        let keyword = self.cursor.take().span;
        self.cursor.take();
        let mut parts = Vec::new();
        loop {
            let first = self.cursor.peek().span;
            let part = self.node()?;
            if operator == Operator::Or {
                self.require_positive(&part, first, "each alternative of an `OR`")?;
            }
            parts.push(part);
            if self.cursor.eat(")") {
                break;
            }
            if !self.cursor.eat(",") {
                let fault = self.cursor.unexpected("`,` or `)`");
                return Err(match self.cursor.peek().text {
                    "{" | "+" | "*" => fault.help("repeat with `KL(T x){2,5}` or `ALL(T x){2,5}`"),
                    _ => fault,
                });
            }
        }
        self.cursor.ascend();
        let group = Node::Group(operator, parts);
        self.require_positive(&group, keyword, &format!("each `{}`", operator.keyword()))?;
        Ok(group)
    }

    fn require_positive(&self, node: &Node, first: Span, what: &str) -> Parsed<()> {
        // Inner groups have passed this check already.
        let has_one = |node: &Node| match node {
            Node::Required(var) => self.variables[*var].is_positive(),
            Node::Optional(_) => false,
            Node::Group(..) => true,
        };
        match node {
            Node::Group(_, parts) if parts.iter().any(has_one) => Ok(()),
            Node::Required(_) if has_one(node) => Ok(()),
            _ => {
                let message = format!("{what} needs a plain or `KL` variable that is not optional");
                let help = "`NOT`, `ALL` and `OPT` stand beside an event, as in `SEQ(A a, NOT(B b))`; \
                            to count the events in a window, write `RECENT(T x){5,}`";
                Err(self.cursor.since(first).fault(message).help(help))
            }
        }
    }

    /// `KL(…)`, `ALL(…)`, `NOT(…)` or `RECENT(…)`.
    fn wrapped(&mut self) -> Parsed<usize> {
        let word = self.cursor.take();
        let roles = [
            ("KL", Role::Kleene),
            ("ALL", Role::All),
            ("NOT", Role::Not),
            ("RECENT", Role::Recent),
        ];
        let Some((keyword, role)) = roles.into_iter().find(|(keyword, _)| word.is(keyword)) else {
            let fault = word.span.fault(format!("unknown operator {}", quote(word.text)));
            let help = format!("the operators are {}", OPERATORS.join(", "));
            return Err(fault.suggest(word.text, OPERATORS).help(help));
        };
        self.cursor.take();
        if let Some(inner) = self.operator() {
            let message = format!("`{keyword}` takes one variable, as in `{keyword}(T x)`");
            return Err(inner.span.fault(message).help("for several types, write `(T|U) x`"));
        }
        let var = self.variable(role)?;
        self.cursor.expect(")")?;
        if role != Role::Not {
            (self.variables[var].min, self.variables[var].max) = self.bounds(role)?;
        }
        Ok(var)
    }

    fn bounds(&mut self, role: Role) -> Parsed<(usize, usize)> {
        let first = self.cursor.peek().span;
        if !self.cursor.eat("{") {
            return Ok((1, usize::MAX));
        }
        let min = self.count()?;
        let max = match self.cursor.eat(",") {
            false => min,
            true if self.cursor.peek().is("}") => usize::MAX,
            true => self.count()?,
        };
        self.cursor.expect("}")?;
        let span = self.cursor.since(first);
        if min > max {
            return Err(span.fault("the lower bound is above the upper bound"));
        }
        if min == 0 && role == Role::Kleene {
            let help = "for a list that may be missing, write `OPT(KL(T x))`";
            return Err(span.fault("a `KL` list has at least one event").help(help));
        }
        if min == 0 && role == Role::Recent {
            let help = "for silence after an event, write `SEQ(T x, NOT(T y))`";
            return Err(span.fault("a `RECENT` list has at least its deciding event").help(help));
        }
        Ok((min, max))
    }

    fn count(&mut self) -> Parsed<usize> {
        let Ok(count) = self.cursor.peek().text.parse::<u32>() else {
            let help = "bounds look like `{3}`, `{2,5}` or `{2,}`";
            return Err(self.cursor.unexpected("a number of events").help(help));
        };
        self.cursor.take();
        Ok(count as usize)
    }

    /// `T x`, `(T|U) x` or `ANY x`.
    fn variable(&mut self, role: Role) -> Parsed<usize> {
        let types = self.types()?;
        let (token, next) = (self.cursor.peek(), self.cursor.ahead(1));
        let may_follow = next.is_any(&[",", ")", ";"]) || next.is_any(&CLAUSES);
        let is_last_word = next.kind == TokenKind::End && token.is_any(&["EMIT", "SUPPRESS"]);
        if !token.is_name() || token.is_any(&CLAUSES) && !may_follow && !is_last_word {
            let fault = self.cursor.unexpected("a variable after the type");
            return Err(fault.help(match token.text {
                "-" | "." | "/" => NEEDS_QUOTES,
                "|" => "several types go in brackets: `(T|U) x`",
                "+" | "*" | "{" => "repeat with `KL(T x)` or `ALL(T x)`",
                _ => "each event has a type and a variable, as in `Login a`",
            }));
        }
        let name = self.cursor.name("a variable")?;
        if self.variables.iter().any(|known| known.name == name) {
            let message = format!("the variable {} is declared twice", quote(&name));
            return Err(token.span.fault(message).help("give each variable its own name"));
        }
        if self.variables.len() == VarSet::CAPACITY {
            let message = format!("a pattern has at most {} variables", VarSet::CAPACITY);
            return Err(token.span.fault(message).help("`KL(T x){n}` stands for n events"));
        }
        self.variables.push(Variable { role, ..Variable::new(name, types) });
        self.places.push(token.span);
        Ok(self.variables.len() - 1)
    }

    fn types(&mut self) -> Parsed<Vec<String>> {
        if self.cursor.eat("ANY") {
            return Ok(Vec::new());
        }
        if !self.cursor.eat("(") {
            return Ok(vec![self.cursor.name("an event type")?]);
        }
        let (mut types, mut seen) = (Vec::new(), std::collections::HashSet::new());
        loop {
            if self.cursor.peek().is("ANY") {
                let help = "write `ANY x` alone, or put a type of that name in double quotes";
                return Err(self.cursor.unexpected("an event type").help(help));
            }
            let name = self.cursor.name("an event type")?;
            if seen.insert(name.clone()) {
                types.push(name);
            }
            if self.cursor.eat(")") {
                return Ok(types);
            }
            if !self.cursor.eat("|") {
                let help = "these brackets list types, as in `(T|U) x`; events go in `SEQ(…)`";
                return Err(self.cursor.unexpected("`|` or `)`").help(help));
            }
        }
    }
}
