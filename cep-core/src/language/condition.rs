//! The grammar of expressions, from the loosest operator to the tightest.

use super::expr::{Comparison, Expr};
use super::fault::{Fault, Parsed, Span};
use super::function::Function;
use super::literal::Literal;
use super::number;
use super::parser::ExprParser;
use super::spelling::{CLAUSES, COMPARISONS, Name, PRODUCTS, SUMS};
use super::term::{FILE_HELP, OR_HELP, Term, Type, check_size};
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
            let subject = self.concatenation()?;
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
            if self.cursor.peek().is("DISTINCT") {
                let help = "write `x != y`; to count null as a value, `COALESCE(x, '') != COALESCE(y, '')`";
                return Err(self
                    .cursor
                    .peek()
                    .span
                    .fault("there is no `IS DISTINCT FROM`")
                    .help(help));
            }
            self.cursor.expect("NULL")?;
            subject.wrap(Type::Boolean, self.cursor.since(start), Expr::IsNull)
        } else if self.cursor.eat("IN") {
            self.membership(subject)
        } else if self.cursor.eat("BETWEEN") {
            self.between(subject)
        } else if self.cursor.peek().is_any(&["LIKE", "ILIKE"]) {
            self.like(subject)
        } else if negated {
            let tests = ["IN", "BETWEEN", "LIKE", "ILIKE"];
            Err(self.cursor.unexpected_among("`IN`, `BETWEEN`, `LIKE` or `ILIKE`", &tests))
        } else {
            self.chain(subject)
        }?;
        if negated {
            test.wrap(Type::Boolean, self.cursor.since(start), Expr::Not)
        } else {
            Ok(test)
        }
    }

    /// What follows `IN`: a list in brackets, a list file, or a JSON array.
    fn membership(&mut self, subject: Term) -> Parsed<Term> {
        if self.cursor.peek().is("(") {
            return self.in_list(subject);
        }
        let (function, within) = match self.list_file()? {
            Some(list) => {
                self.note_equality(&subject, std::slice::from_ref(&list));
                ("IN FILE", list)
            }
            // Only a field or a call can be an array, so no brackets are needed to print one.
            None if self.cursor.peek().is_name() && self.cursor.ahead(1).is_any(&[".", "("]) => {
                ("IN", self.primary()?)
            }
            None if self.cursor.peek().is("CASE") => ("IN", self.primary()?),
            None => {
                let help =
                    "write `x IN (1, 2)`, `x IN FILE 'path'`, or `x IN a.tags` for a JSON array";
                return Err(self.cursor.unexpected("a list").help(help));
            }
        };
        let span = self.cursor.since(subject.span);
        Term::call(Function::known(function), vec![subject, within], span)
    }

    fn in_list(&mut self, subject: Term) -> Parsed<Term> {
        let (start, kind, mut size) = (subject.span, subject.kind, subject.size);
        self.cursor.expect("(")?;
        self.cursor.descend()?;
        let mut parts = vec![subject];
        while parts.len() == 1 || self.cursor.eat(",") {
            let item = self.concatenation()?.coerced_to(kind)?;
            size += item.size;
            check_size(size, self.cursor.since(start))?;
            parts.push(item);
        }
        self.close("`,` or `)`")?;
        self.note_equality(&parts[0], &parts[1..]);
        Term::operator(parts, Type::Boolean, self.cursor.since(start), |mut list| {
            Expr::In(Box::new(list.remove(0)), list)
        })
    }

    fn between(&mut self, subject: Term) -> Parsed<Term> {
        let low = self.concatenation()?.coerced_to(subject.kind)?;
        self.cursor.expect("AND")?;
        let high = self.concatenation()?.coerced_to(subject.kind)?;
        let span = self.cursor.since(subject.span);
        let subject = subject.coerced_to(low.kind)?;
        Term::operator(vec![subject, low, high], Type::Boolean, span, |parts| {
            Expr::Between(parts.try_into().expect("three parts were given"))
        })
    }

    fn like(&mut self, subject: Term) -> Parsed<Term> {
        let function = Function::known(self.cursor.take().text);
        if self.cursor.peek().kind != TokenKind::Text {
            let help = "to look for a value, write `CONTAINS(x, y)`, `STARTS_WITH(x, y)` or `ENDS_WITH(x, y)`";
            return Err(self.cursor.unexpected("a pattern in single quotes").help(help));
        }
        let (pattern, span) = (self.primary()?, self.cursor.since(subject.span));
        if self.cursor.peek().is("||") {
            let help = "to join conditions, write `OR`; to look for a value, `CONTAINS(x, y)`";
            return Err(self.cursor.peek().span.fault("a `LIKE` pattern is one text").help(help));
        }
        Term::call(function, vec![subject, pattern], span)
    }

    /// Any number of comparisons in a row.
    fn chain(&mut self, first: Term) -> Parsed<Term> {
        let start = first.span;
        let (mut size, mut operands, mut operators) = (first.size, vec![first], Vec::new());
        let mut follows_bare_concatenation = false;
        while let Some(operator) = self.operator(&COMPARISONS) {
            // As in `a.x = 1 || a.y = 2`, which would otherwise compare with `1 || a.y`.
            if let Some(middle) = operands[1..].last().filter(|_| follows_bare_concatenation) {
                return Err(middle
                    .span
                    .fault("this `||` stands between two comparisons")
                    .help(OR_HELP));
            }
            let parts = self.concatenated()?;
            follows_bare_concatenation = parts.len() > 1;
            let operand = self.concatenate(parts)?;
            if matches!(operator, Comparison::Equal | Comparison::NotEqual) {
                let previous = &operands[operands.len() - 1];
                self.note_equality(previous, std::slice::from_ref(&operand));
                self.note_equality(&operand, std::slice::from_ref(previous));
            }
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

    fn concatenation(&mut self) -> Parsed<Term> {
        let parts = self.concatenated()?;
        self.concatenate(parts)
    }

    /// One or more sums with `||` between them.
    fn concatenated(&mut self) -> Parsed<Vec<Term>> {
        let mut parts = vec![self.sum()?];
        let mut size = parts[0].size;
        while self.cursor.eat("||") {
            let part = self.sum()?;
            size += part.size;
            check_size(size, self.cursor.since(parts[0].span))?;
            parts.push(part);
        }
        Ok(parts)
    }

    fn concatenate(&self, mut parts: Vec<Term>) -> Parsed<Term> {
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        if let Some(condition) = parts.iter().find(|part| part.kind == Type::Boolean) {
            return Err(condition.span.fault("expected text, found a condition").help(OR_HELP));
        }
        let span = self.cursor.since(parts[0].span);
        Term::call(Function::known("||"), parts, span)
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
            _ if first.is("CASE") => return self.case(Self::expression),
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
            _ if token.is("FILE") => fault.help(FILE_HELP),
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
