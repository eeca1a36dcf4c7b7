//! The grammar of expressions, from the loosest operator to the tightest.

use super::expr::{Comparison, Expr};
use super::fault::{Fault, Parsed, Span};
use super::literal::Literal;
use super::number;
use super::parser::ExprParser;
use super::spelling::{CLAUSES, COMPARISONS, Name, PRODUCTS, SUMS};
use super::term::{Term, Type, check_size};
use super::token::TokenKind;

impl ExprParser<'_, '_> {
    pub(super) fn expression(&mut self) -> Parsed<Term> {
        self.joined("OR", Self::conjunction, |parts, span| {
            Term::operator(parts, Type::Boolean, span, Expr::Or)
        })
    }

    fn conjunction(&mut self) -> Parsed<Term> {
        self.joined("AND", Self::negation, Term::all)
    }

    fn joined(
        &mut self,
        keyword: &str,
        part: fn(&mut Self) -> Parsed<Term>,
        join: fn(Vec<Term>, Span) -> Parsed<Term>,
    ) -> Parsed<Term> {
        let first = part(self)?;
        if !self.cursor.peek().is(keyword) {
            return Ok(first);
        }
        let (start, mut size) = (first.span, first.size);
        let mut parts = vec![first.require_condition()?];
        while self.cursor.eat(keyword) {
            let next = part(self)?.require_condition()?;
            size += next.size;
            check_size(size, self.cursor.since(start))?;
            parts.push(next);
        }
        join(parts, self.cursor.since(start))
    }

    fn negation(&mut self) -> Parsed<Term> {
        let first = self.cursor.peek();
        if !first.is("NOT") || self.cursor.ahead(1).is(".") {
            let subject = self.sum()?;
            return self.comparison(subject);
        }
        self.cursor.descend()?;
        self.cursor.take();
        let inner = self.negation()?.require_condition()?;
        self.cursor.ascend();
        inner.wrap(Type::Boolean, self.cursor.since(first.span), Expr::Not)
    }

    fn comparison(&mut self, subject: Term) -> Parsed<Term> {
        let start = subject.span;
        let is_null_test = self.cursor.eat("IS");
        let negated = self.cursor.eat("NOT");
        let test = if is_null_test {
            self.cursor.expect("NULL")?;
            subject.wrap(Type::Boolean, self.cursor.since(start), Expr::IsNull)
        } else if self.cursor.eat("IN") {
            self.in_list(subject)
        } else if self.cursor.eat("BETWEEN") {
            self.between(subject)
        } else if self.cursor.eat("LIKE") {
            self.like(subject)
        } else if negated {
            Err(self
                .cursor
                .unexpected_among("`IN`, `BETWEEN` or `LIKE`", &["IN", "BETWEEN", "LIKE"]))
        } else {
            self.chain(subject)
        }?;
        if negated {
            test.wrap(Type::Boolean, self.cursor.since(start), Expr::Not)
        } else {
            Ok(test)
        }
    }

    fn in_list(&mut self, subject: Term) -> Parsed<Term> {
        let (start, kind, mut size) = (subject.span, subject.kind, subject.size);
        self.cursor.expect("(")?;
        self.cursor.descend()?;
        let mut parts = vec![subject];
        while parts.len() == 1 || self.cursor.eat(",") {
            let item = self.sum()?.coerced_to(kind)?;
            size += item.size;
            check_size(size, self.cursor.since(start))?;
            parts.push(item);
        }
        self.close("`,` or `)`")?;
        Term::operator(parts, Type::Boolean, self.cursor.since(start), |mut list| {
            Expr::In(Box::new(list.remove(0)), list)
        })
    }

    fn between(&mut self, subject: Term) -> Parsed<Term> {
        let low = self.sum()?.coerced_to(subject.kind)?;
        self.cursor.expect("AND")?;
        let high = self.sum()?.coerced_to(subject.kind)?;
        let span = self.cursor.since(subject.span);
        let subject = subject.coerced_to(low.kind)?;
        Term::operator(vec![subject, low, high], Type::Boolean, span, |parts| {
            Expr::Between(parts.try_into().expect("three parts were given"))
        })
    }

    fn like(&mut self, subject: Term) -> Parsed<Term> {
        let (pattern, place) = self.text("a pattern in single quotes")?;
        if pattern.chars().rev().take_while(|&c| c == '\\').count() % 2 == 1 {
            let help = "in `LIKE`, write `\\\\` for a backslash";
            return Err(place.fault("the last `\\` escapes nothing").help(help));
        }
        let span = self.cursor.since(subject.span);
        subject.wrap(Type::Boolean, span, |subject| Expr::Like(subject, pattern))
    }

    /// Any number of comparisons in a row.
    fn chain(&mut self, first: Term) -> Parsed<Term> {
        let start = first.span;
        let (mut size, mut operands, mut operators) = (first.size, vec![first], Vec::new());
        while let Some(operator) = self.operator(&COMPARISONS) {
            let operand = self.sum()?;
            size += operand.size;
            check_size(size, self.cursor.since(start))?;
            operators.push(operator);
            operands.push(operand);
        }
        let span = self.cursor.since(start);
        match operators[..] {
            [] => return Ok(operands.remove(0)),
            [operator] => return operands.remove(0).compare(operator, operands.remove(0)),
            _ => {}
        }
        let every_pair = operators.iter().all(|&operator| operator == Comparison::Equal);
        if every_pair {
            check_size(size.saturating_mul(operators.len()), span)?;
        }
        let mut pairs = Vec::new();
        for (at, &operator) in operators.iter().enumerate() {
            for right in operands[at + 1..].iter().take(if every_pair { usize::MAX } else { 1 }) {
                pairs.push(operands[at].clone().compare(operator, right.clone())?);
            }
        }
        Term::all(pairs, span)
    }

    fn operator<T: Copy>(&mut self, table: &[(&str, T)]) -> Option<T> {
        table.iter().find(|(symbol, _)| self.cursor.eat(symbol)).map(|&(_, operator)| operator)
    }

    fn sum(&mut self) -> Parsed<Term> {
        let mut sum = self.product()?;
        while let Some(operator) = self.operator(&SUMS) {
            sum = sum.arithmetic(operator, self.product()?)?;
        }
        Ok(sum)
    }

    fn product(&mut self) -> Parsed<Term> {
        let mut product = self.signed()?;
        while let Some(operator) = self.operator(&PRODUCTS) {
            product = product.arithmetic(operator, self.signed()?)?;
        }
        Ok(product)
    }

    fn signed(&mut self) -> Parsed<Term> {
        let first = self.cursor.peek();
        let negative = first.is("-");
        if negative || first.is("+") && self.cursor.ahead(1).kind == TokenKind::Number {
            self.cursor.take();
        }
        if self.cursor.peek().kind == TokenKind::Number {
            let number = number::parse(self.cursor, negative)?;
            return Ok(Term::leaf(Expr::Literal(number), self.cursor.since(first.span)));
        }
        if !negative {
            return self.primary();
        }
        self.cursor.descend()?;
        let inner = self.signed()?.require_number()?;
        self.cursor.ascend();
        let kind = if inner.kind == Type::Duration { Type::Duration } else { Type::Number };
        inner.wrap(kind, self.cursor.since(first.span), Expr::Negate)
    }

    fn primary(&mut self) -> Parsed<Term> {
        let (first, second) = (self.cursor.peek(), self.cursor.ahead(1));
        let literal = match first.kind {
            TokenKind::Word | TokenKind::Quoted if second.is(".") => return self.field(),
            TokenKind::Word if second.is("(") => return self.call(Self::expression),
            TokenKind::Text => Literal::Text(first.content()),
            _ if first.is("NULL") => Literal::Null,
            _ if first.is_any(&["TRUE", "FALSE"]) => Literal::Bool(first.is("TRUE")),
            _ if first.is("(") => {
                self.cursor.descend()?;
                self.cursor.take();
                let mut inner = self.expression()?;
                self.close("`)`")?;
                inner.span = self.cursor.since(first.span);
                return Ok(inner);
            }
            _ => return Err(self.expected_value()),
        };
        Ok(Term::leaf(Expr::Literal(literal), self.cursor.take().span))
    }

    fn expected_value(&self) -> Fault {
        let (fault, token) = (self.cursor.unexpected("a value"), self.cursor.peek());
        let name = token.content();
        if token.is_name() && self.variables.iter().any(|known| known.name == name) {
            return fault.help(format!("name one of its fields, as in `{}.ts`", token.text));
        }
        let example = Name(&self.variables[0].name);
        match token.kind {
            TokenKind::Word if token.is_any(&CLAUSES) && name == name.to_uppercase() => fault,
            TokenKind::Word | TokenKind::Quoted if name.len() < 60 => {
                fault.suggest(&name, ["NULL", "TRUE", "FALSE"]).help(format!(
                    "write `{example}.{}` for a field, or '{name}' for text",
                    token.text
                ))
            }
            _ if token.is(".") => fault.help("a number starts with a digit, as in `0.5`"),
            _ => fault,
        }
    }
}
