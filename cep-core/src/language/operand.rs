//! The operands that name variables: fields, and the elements of their JSON arrays.

use super::expr::Expr;
use super::fault::{Parsed, Span, quote};
use super::function::Function;
use super::limits;
use super::literal::Literal;
use super::parser::{Enclosing, ExprParser, Mention};
use super::term::Term;

impl ExprParser<'_, '_> {
    /// `x.field` or `x.field[0].member`.
    pub(super) fn field(&mut self) -> Parsed<Term> {
        let first = self.cursor.peek().span;
        let var = self.variable()?;
        self.cursor.take();
        let field = self.cursor.field()?;
        let field = self.mention(var, field, self.cursor.since(first));
        if !self.cursor.peek().is("[") {
            return Ok(field);
        }
        let mut path = vec![field];
        loop {
            let start = self.cursor.peek().span;
            let step = if self.cursor.eat("[") {
                self.index()?
            } else if self.cursor.eat(".") {
                Literal::Text(self.cursor.field()?)
            } else {
                return Term::call(Function::known("[]"), path, self.cursor.since(first));
            };
            path.push(Term::leaf(Expr::Literal(step), self.cursor.since(start)));
        }
    }

    /// The rest of `[0]` or `[-1]`.
    fn index(&mut self) -> Parsed<Literal> {
        let sign = if self.cursor.eat("-") { -1 } else { 1 };
        let Ok(index) = self.cursor.peek().text.parse::<i64>() else {
            let help = "`[0]` is the first element and `[-1]` the last; to look at all, write `'y' IN a.tags`";
            return Err(self.cursor.unexpected("a whole number").help(help));
        };
        self.cursor.take();
        self.cursor.expect("]")?;
        Ok(Literal::Int(sign * index))
    }

    fn mention(&mut self, var: usize, field: String, span: Span) -> Term {
        let expr = if field == "ts" { Expr::Time(var) } else { Expr::Field(var, field.clone()) };
        self.findings.mentions.push(Mention { var, field, span, enclosing: Enclosing::None });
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

    /// The `b` of `COUNT(b)`.
    pub(super) fn counted(&mut self) -> Parsed<Term> {
        let token = self.cursor.peek();
        if !token.is_name() {
            return Err(self.cursor.unexpected("a `KL` or `ALL` variable"));
        }
        let var = self.variable()?;
        Ok(self.mention(var, "ts".into(), token.span))
    }
}
