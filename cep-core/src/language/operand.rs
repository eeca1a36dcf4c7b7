//! The operands that name variables: fields and function calls.

use super::expr::{Aggregate, Expr};
use super::fault::{Parsed, Span, quote};
use super::limits;
use super::parser::{Enclosing, ExprParser, Mention, Rule};
use super::spelling::AGGREGATES;
use super::term::{Term, Type};
use super::token::Token;
use super::variable::Role;

const FUNCTIONS: [&str; 5] = ["ABS", "LOWER", "UPPER", "MATCHES", "PREV"];

impl<'p, 'a> ExprParser<'p, 'a> {
    /// `x.field`.
    pub(super) fn field(&mut self) -> Parsed<Term> {
        let first = self.cursor.peek().span;
        let var = self.variable()?;
        self.cursor.take();
        let field = self.cursor.field()?;
        Ok(self.mention(var, field, self.cursor.since(first)))
    }

    fn mention(&mut self, var: usize, field: String, span: Span) -> Term {
        let expr = if field == "ts" { Expr::Time(var) } else { Expr::Field(var, field.clone()) };
        self.mentions.push(Mention { var, field, span, enclosing: Enclosing::None });
        let mut term = Term::leaf(expr, span);
        term.size += self.variables[var].name.len() / limits::BYTES_PER_TERM;
        term
    }

    fn variable(&mut self) -> Parsed<usize> {
        let token = self.cursor.take();
        let name = token.content();
        let names = || self.variables.iter().map(|known| known.name.as_str());
        names().position(|known| known == name).ok_or_else(|| {
            let mut fault = token.span.fault(format!("unknown variable {}", quote(&name)));
            if let Some(typed) = self.variables.iter().find(|known| known.types.contains(&name)) {
                fault =
                    fault.help(format!("that is a type; its variable is {}", quote(&typed.name)));
            }
            // Any single letter is one edit away from any other, so that would be no suggestion.
            let is_short = name.chars().count() == 1;
            let near = names().filter(|known| !is_short || known.eq_ignore_ascii_case(&name));
            let all = names().map(quote).collect::<Vec<_>>().join(", ");
            fault.suggest(&name, near).help(format!("the variables are {all}"))
        })
    }

    /// `FUNCTION(…)`.
    pub(super) fn call(&mut self, expression: Rule<'p, 'a>) -> Parsed<Term> {
        let function = self.cursor.peek();
        let aggregate = AGGREGATES.iter().find(|(name, _)| function.is(name)).map(|entry| entry.1);
        if aggregate.is_none() && !function.is_any(&FUNCTIONS) {
            let names = || FUNCTIONS.into_iter().chain(AGGREGATES.map(|(name, _)| name));
            let fault = function.span.fault(format!("unknown function {}", quote(function.text)));
            let help = format!("the functions are {}", names().collect::<Vec<_>>().join(", "));
            return Err(fault.suggest(function.text, names()).help(help));
        }
        self.cursor.descend()?;
        self.cursor.take();
        self.cursor.take();
        let first_mention = self.mentions.len();
        let argument = match aggregate {
            Some(Aggregate::Count) if self.cursor.ahead(1).is(")") => self.counted()?,
            _ => expression(self)?,
        };
        self.finish_call(function, aggregate, argument, first_mention)
    }

    /// The `b` of `COUNT(b)`.
    fn counted(&mut self) -> Parsed<Term> {
        let token = self.cursor.peek();
        if !token.is_name() {
            return Err(self.cursor.unexpected("a `KL` or `ALL` variable"));
        }
        let var = self.variable()?;
        Ok(self.mention(var, "ts".into(), token.span))
    }

    fn finish_call(
        &mut self,
        function: Token,
        aggregate: Option<Aggregate>,
        argument: Term,
        first_mention: usize,
    ) -> Parsed<Term> {
        let regex = if function.is("MATCHES") { Some(self.regex()?) } else { None };
        self.close("`)`")?;
        let (span, kind) = (self.cursor.since(function.span), argument.kind);
        if let Some(regex) = regex {
            argument.wrap(Type::Boolean, span, |text| Expr::Matches(text, regex))
        } else if let Some(aggregate) = aggregate {
            let var = self.list_of(function, Enclosing::Aggregate, first_mention, span)?;
            let (argument, kind) = match aggregate {
                Aggregate::Count => (argument, Type::Number),
                Aggregate::Sum | Aggregate::Avg if kind == Type::Unknown => {
                    (argument, Type::Number)
                }
                Aggregate::Sum | Aggregate::Avg => (argument.require_number()?, kind),
                _ => (argument, kind),
            };
            argument.wrap(kind, span, |inner| Expr::Aggregate(aggregate, var, inner))
        } else if function.is("PREV") {
            let var = self.list_of(function, Enclosing::Previous, first_mention, span)?;
            argument.wrap(kind, span, |inner| Expr::Previous(var, inner))
        } else if function.is("ABS") {
            let kind = if kind == Type::Duration { kind } else { Type::Number };
            argument.require_number()?.wrap(kind, span, Expr::Abs)
        } else if holds_extreme(&argument.expr) {
            let message = "`LOWER` and `UPPER` cannot go around `MIN` or `MAX`";
            Err(span.fault(message).help("put them inside, as in `MIN(LOWER(b.x))`"))
        } else {
            let build = if function.is("LOWER") { Expr::Lower } else { Expr::Upper };
            argument.wrap(Type::Text, span, build)
        }
    }

    fn regex(&mut self) -> Parsed<String> {
        self.cursor.expect(",")?;
        let (regex, span) = self.text("a regular expression in single quotes")?;
        match regex::Regex::new(&regex) {
            Ok(_) => Ok(regex),
            Err(error) => {
                // The lines before the last repeat the expression.
                let error = error.to_string();
                let cause = error.lines().last().unwrap_or("").trim_start_matches("error: ");
                Err(span.fault(format!("bad regular expression: {cause}")))
            }
        }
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
        let mentions = &mut self.mentions[first..];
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
            (_, Role::Kleene) | (Enclosing::Aggregate, Role::All) => Ok(var),
            (Enclosing::Previous, _) => {
                Err(span.fault(format!("`PREV` is for `KL` variables, and {name} is not one")))
            }
            _ => {
                let message = format!("`{function}` needs a list, and {name} is not one");
                Err(span.fault(message).help("declare it as `KL(T x)` or `ALL(T x)`"))
            }
        }
    }
}

fn holds_extreme(expr: &Expr) -> bool {
    matches!(expr, Expr::Aggregate(Aggregate::Min | Aggregate::Max, ..))
        || expr.children().any(holds_extreme)
}
