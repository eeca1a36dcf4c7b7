//! The operands that hold expressions: calls of functions, aggregates, `PREV` and `CASE`.

use super::expr::{Aggregate, Comparison, Expr};
use super::fault::{Fault, Parsed, Span, quote};
use super::function::{Function, Notation};
use super::literal::Literal;
use super::parser::{Enclosing, ExprParser, Mention, Rule};
use super::spelling::AGGREGATES;
use super::term::{Term, Type, check_size};
use super::token::Token;
use super::variable::Role;
use crate::nearest;

impl<'p, 'a> ExprParser<'p, 'a> {
    /// `NAME(…)`.
    pub(super) fn call(&mut self, expression: Rule<'p, 'a>) -> Parsed<Term> {
        let name = self.cursor.peek();
        let aggregate = AGGREGATES.iter().find(|(known, ..)| name.is(known)).map(|entry| entry.1);
        let function =
            Function::named(name.text).filter(|f| f.definition().notation == Notation::Call);
        if aggregate.is_none() && function.is_none() && !name.is("PREV") {
            return Err(unknown_function(name));
        }
        self.cursor.descend()?;
        self.cursor.take();
        self.cursor.take();
        match function {
            Some(function) => self.function(function, name.span, expression),
            None => self.of_list(name, aggregate, expression),
        }
    }

    fn function(
        &mut self,
        function: Function,
        start: Span,
        expression: Rule<'p, 'a>,
    ) -> Parsed<Term> {
        let (mut arguments, mut size) = (Vec::new(), 0);
        let mut has_more = !self.cursor.peek().is(")");
        while has_more {
            let argument = self.list_file()?.map_or_else(|| expression(self), Ok)?;
            size += argument.size;
            check_size(size, self.cursor.since(start))?;
            arguments.push(argument);
            has_more = self.cursor.eat(",");
        }
        self.close("`,` or `)`")
            .map_err(|fault| fault.help(format!("write `{}`", function.usage())))?;
        Term::call(function, arguments, self.cursor.since(start))
    }

    /// `CASE WHEN c THEN x … END`, or `CASE v WHEN w THEN x … END`, which compares `v` with each `w`.
    pub(super) fn case(&mut self, expression: Rule<'p, 'a>) -> Parsed<Term> {
        self.cursor.descend()?;
        let start = self.cursor.take().span;
        let has_subject = !self.cursor.peek().is("WHEN") || self.cursor.ahead(1).is(".");
        let subject = has_subject.then(|| expression(self)).transpose()?;
        self.cursor.expect("WHEN")?;
        let (mut arguments, mut size) = (Vec::new(), 0);
        while arguments.is_empty() || self.cursor.eat("WHEN") {
            let condition = match (&subject, expression(self)?) {
                (Some(subject), value) => subject.clone().compare(Comparison::Equal, value)?,
                (None, condition) => condition,
            };
            self.cursor.expect("THEN")?;
            let result = expression(self)?;
            size += condition.size + result.size;
            check_size(size, self.cursor.since(start))?;
            arguments.extend([condition, result]);
        }
        let has_else = self.cursor.eat("ELSE");
        let null = Term::leaf(Expr::Literal(Literal::Null), start);
        arguments.push(if has_else { expression(self)? } else { null });
        self.cursor.expect("END")?;
        self.cursor.ascend();
        Term::call(Function::known("CASE"), arguments, self.cursor.since(start))
    }

    /// The rest of an aggregate, or without one of `PREV`.
    fn of_list(
        &mut self,
        name: Token,
        aggregate: Option<Aggregate>,
        expression: Rule<'p, 'a>,
    ) -> Parsed<Term> {
        let aggregate = self.with_distinct(aggregate)?;
        let first_mention = self.findings.mentions.len();
        let argument = match aggregate {
            Some(Aggregate::Count) if self.cursor.ahead(1).is(")") => self.counted()?,
            _ => expression(self)?,
        };
        self.close("`)`").map_err(|fault| match aggregate {
            Some(Aggregate::Min | Aggregate::Max) => {
                fault.help("for several values, write `LEAST(x, y)` or `GREATEST(x, y)`")
            }
            _ => fault,
        })?;
        let (span, kind) = (self.cursor.since(name.span), argument.kind);
        let Some(aggregate) = aggregate else {
            let var = self.list_of(name, Enclosing::Previous, first_mention, span)?;
            return argument.wrap(kind, span, |inner| Expr::Previous(var, inner));
        };
        let var = self.list_of(name, Enclosing::Aggregate, first_mention, span)?;
        let (argument, kind) = match (aggregate, kind) {
            (Aggregate::Count | Aggregate::CountDistinct, _) => (argument, Type::Number),
            (Aggregate::ArrayAgg | Aggregate::ArrayAggDistinct, _) => (argument, Type::Unknown),
            (Aggregate::StdDev, _) => (argument.require_number()?, Type::Number),
            (Aggregate::Sum | Aggregate::Avg, Type::Unknown | Type::ComputedText) => {
                (argument, Type::Number)
            }
            (Aggregate::Sum | Aggregate::Avg, _) => (argument.require_number()?, kind),
            _ => (argument, kind),
        };
        argument.wrap(kind, span, |inner| Expr::Aggregate(aggregate, var, inner))
    }

    /// Takes the word `DISTINCT` at the start of an argument, unless it is a variable there.
    fn with_distinct(&mut self, aggregate: Option<Aggregate>) -> Parsed<Option<Aggregate>> {
        if !self.cursor.peek().is("DISTINCT") || self.cursor.ahead(1).is_any(&[".", ")"]) {
            return Ok(aggregate);
        }
        let distinct = aggregate.and_then(Aggregate::distinct);
        let distinct = distinct.ok_or_else(|| self.cursor.unexpected("a value"))?;
        self.cursor.take();
        Ok(Some(distinct))
    }

    /// The one list variable that the mentions from `first` on name, as the argument of `function`.
    fn list_of(
        &mut self,
        function: Token,
        enclosing: Enclosing,
        first: usize,
        call: Span,
    ) -> Parsed<usize> {
        let function = function.text.to_uppercase();
        let mentions = &mut self.findings.mentions[first..];
        let Some(&Mention { var, span, .. }) = mentions.first() else {
            let message = format!("`{function}` needs a field of a list, as in `{function}(b.x)`");
            return Err(call.fault(message));
        };
        for mention in mentions {
            if mention.enclosing != Enclosing::None {
                let message = format!("`{function}` cannot hold `PREV` or an aggregate");
                return Err(mention.span.fault(message));
            }
            if mention.var != var {
                let message = format!("`{function}` takes the fields of one variable");
                return Err(mention.span.fault(message).help("move this out of the brackets"));
            }
            mention.enclosing = enclosing;
        }
        let name = quote(&self.variables[var].name);
        match (enclosing, self.variables[var].role) {
            (_, Role::Kleene) | (Enclosing::Aggregate, Role::All | Role::Recent) => Ok(var),
            (Enclosing::Previous, _) => {
                Err(span.fault(format!("`PREV` is for `KL` variables, and {name} is not one")))
            }
            _ => {
                let message = format!("`{function}` needs a list, and {name} is not one");
                Err(span
                    .fault(message)
                    .help("declare it as `KL(T x)`, `ALL(T x)` or `RECENT(T x)`"))
            }
        }
    }
}

fn unknown_function(name: Token) -> Fault {
    let fault = name.span.fault(format!("unknown function {}", quote(name.text)));
    let of_lists = AGGREGATES.iter().map(|(name, ..)| *name).chain(["PREV"]);
    let near = nearest(name.text, Function::all().map(Function::name).chain(of_lists));
    // Another dialect's name tells more than a similar spelling does: `LEN` is no `LN`.
    let help = match (Function::known_as(name.text), near.and_then(Function::named), near) {
        (Some(function), ..) | (_, Some(function), _) => match function.definition().notation {
            Notation::Call => format!("did you mean `{}`?", function.name()),
            _ => format!("did you mean `{}`?", function.usage()),
        },
        (.., Some(near)) => format!("did you mean `{near}`?"),
        (None, None, None) => "`cep list` shows the functions".into(),
    };
    fault.help(help)
}
