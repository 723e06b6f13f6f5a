//! The parser's way through the tokens. The grammar is in `statements`, `expressions` and
//! `operands`.

use std::path::Path;
use std::rc::Rc;

use super::lexer::{PlacedToken, Token};
use super::{Parsed, SyntaxError};
use crate::php::{Bytes, Halt};

/// Dropping a tree takes a level of recursion for each of its own, and cannot fail.
const MOST_NESTING: usize = 400;

pub struct Parser {
    tokens: Vec<PlacedToken>,
    position: usize,
    /// How deep in the tree the next part will lie, at most.
    nesting: usize,
    pub file: Rc<Path>,
}

impl Parser {
    pub fn new(tokens: Vec<PlacedToken>, file: &Rc<Path>) -> Self {
        Self {
            tokens,
            position: 0,
            nesting: 0,
            file: file.clone(),
        }
    }

    /// The token after the next `skipped` ones.
    pub fn ahead(&self, skipped: usize) -> &Token {
        match self.tokens.get(self.position + skipped) {
            Some(placed) => &placed.token,
            None => &Token::End,
        }
    }

    /// That of the next token.
    pub fn line(&self) -> u32 {
        let placed = self.tokens.get(self.position).or(self.tokens.last());
        placed.map_or(1, |placed| placed.line)
    }

    pub fn skip(&mut self) {
        self.position += 1;
    }

    /// The next token in lower case, if it is a symbol or a word. Else it is empty.
    pub fn spelling(&self) -> String {
        match self.ahead(0) {
            Token::Symbol(symbol) => (*symbol).into(),
            Token::Word(word) => word.decoded().to_ascii_lowercase(),
            _ => String::new(),
        }
    }

    /// Whether this symbol or keyword is next.
    pub fn is_at(&self, wanted: &str) -> bool {
        match self.ahead(0) {
            Token::Symbol(symbol) => *symbol == wanted,
            Token::Word(word) => word.eq_ignore_ascii_case(wanted.as_bytes()),
            _ => false,
        }
    }

    /// Takes this symbol or keyword if it is next.
    pub fn accept(&mut self, wanted: &str) -> bool {
        let is_next = self.is_at(wanted);
        if is_next {
            self.skip();
        }
        is_next
    }

    pub fn expect(&mut self, wanted: &str) -> Parsed<()> {
        if self.accept(wanted) {
            return Ok(());
        }
        Err(self.unexpected(&format!("`{wanted}`")))
    }

    pub fn word(&mut self) -> Parsed<Bytes> {
        let Token::Word(word) = self.ahead(0).clone() else {
            return Err(self.unexpected("a name"));
        };
        self.skip();
        Ok(word)
    }

    pub fn variable_name(&mut self) -> Parsed<Bytes> {
        let Token::Variable(name) = self.ahead(0).clone() else {
            return Err(self.unexpected("a variable"));
        };
        self.skip();
        Ok(name)
    }

    /// Items with commas between them, up to and with `end`.
    pub fn list<T>(&mut self, end: &str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        while !self.accept(end) {
            items.push(item(self)?);
            if !self.accept(",") {
                self.expect(end)?;
                break;
            }
        }
        Ok(items)
    }

    /// Parses a part that lies deeper in the tree.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.nesting;
        self.deepen()?;

        let part = parse(self)?;
        self.nesting = outer;
        Ok(part)
    }

    /// Counts a level until the end of the [`Self::nested`] part. A chain such as `1 + 2 + 3`
    /// deepens the tree without any recursion here.
    pub fn deepen(&mut self) -> Parsed<()> {
        self.nesting += 1;
        if self.nesting > MOST_NESTING {
            let complaint = format!("it nests more than {MOST_NESTING} levels deep");
            return Err(self.error(Halt::Syntax(complaint)));
        }
        Ok(())
    }

    pub fn error(&self, cause: Halt) -> SyntaxError {
        let line = self.line();
        SyntaxError { line, cause }
    }

    pub fn unexpected(&self, wanted: &str) -> SyntaxError {
        let found = match self.ahead(0) {
            Token::Variable(name) => format!("`${}`", name.excerpt()),
            Token::Word(word) => format!("`{}`", word.excerpt()),
            Token::Symbol(symbol) => format!("`{symbol}`"),
            Token::Literal(value) => format!("`{}`", value.to_text().excerpt()),
            Token::StringStart | Token::StringEnd => "a quote".into(),
            Token::End => "the end of the file".into(),
        };
        self.error(Halt::Syntax(format!("expected {wanted}, not {found}")))
    }
}
