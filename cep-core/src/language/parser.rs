//! What the parts of the grammar of expressions share.

use super::cursor::Cursor;
use super::fault::{Parsed, Span};
use super::spelling::INFIX_WORDS;
use super::term::Term;
use super::token::TokenKind;
use super::variable::Variable;

/// A place where an expression names a variable.
#[derive(Clone, Debug)]
pub(super) struct Mention {
    pub(super) var: usize,
    pub(super) field: String,
    pub(super) span: Span,
    pub(super) enclosing: Enclosing,
}

/// The function that a [`Mention`] stands in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Enclosing {
    None,
    Previous,
    Aggregate,
}

pub(super) struct ExprParser<'p, 'a> {
    pub(super) cursor: &'p mut Cursor<'a>,
    pub(super) variables: &'p [Variable],
    pub(super) mentions: &'p mut Vec<Mention>,
}

/// A rule of the grammar. An operand that holds an expression is handed the rule to parse it with.
pub(super) type Rule<'p, 'a> = fn(&mut ExprParser<'p, 'a>) -> Parsed<Term>;

impl ExprParser<'_, '_> {
    /// Takes a closing bracket and goes up a level.
    pub(super) fn close(&mut self, expected: &str) -> Parsed<()> {
        if !self.cursor.eat(")") {
            return Err(self.cursor.unexpected_among(expected, &INFIX_WORDS));
        }
        self.cursor.ascend();
        Ok(())
    }

    pub(super) fn text(&mut self, what: &str) -> Parsed<(String, Span)> {
        if self.cursor.peek().kind != TokenKind::Text {
            return Err(self.cursor.unexpected(what));
        }
        let token = self.cursor.take();
        Ok((token.content(), token.span))
    }
}
