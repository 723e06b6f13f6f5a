//! Reads the text of a target.

use super::{DEEPEST_NESTING, Literal, TargetError, Term, WrittenCall};

/// How many characters of what follows a mistake are quoted.
const QUOTED_REST: usize = 20;

/// A term, and how many calls lie within each other in it.
struct NestedTerm {
    term: Term,
    height: usize,
}

impl NestedTerm {
    fn flat(term: Term) -> Self {
        Self { term, height: 0 }
    }
}

struct TargetParser<'t> {
    text: &'t str,
    /// What is still to be read.
    rest: &'t str,
    /// How many calls are open.
    depth: usize,
}

pub fn parse(text: &str) -> Result<Term, TargetError> {
    let mut parser = TargetParser::new(text);

    let parsed = parser.expression()?;
    if !parser.rest.trim_start().is_empty() {
        return Err(parser.unexpected("a pipe or the end"));
    }
    Ok(parsed.term)
}

/// The path within a series' name such as `scale(a.b,2)`.
pub fn first_path(name: &str) -> &str {
    let mut parser = TargetParser::new(name);
    while parser.name_before('(').is_some() {}
    parser.word()
}

impl<'t> TargetParser<'t> {
    fn new(text: &'t str) -> Self {
        Self {
            text,
            rest: text,
            depth: 0,
        }
    }

    /// A path or a call, with the calls that it is piped into.
    fn expression(&mut self) -> Result<NestedTerm, TargetError> {
        let mut parsed = match self.name_before('(') {
            Some(name) => self.call(name, None)?,
            None => self.path()?,
        };

        while self.eat('|') {
            let Some(name) = self.name_before('(') else {
                return Err(self.unexpected("a function's call"));
            };
            parsed = self.call(name, Some(parsed))?;
        }
        Ok(parsed)
    }

    fn path(&mut self) -> Result<NestedTerm, TargetError> {
        let word = self.word();
        if word.is_empty() {
            return Err(self.unexpected("a path or a function's call"));
        }
        Ok(NestedTerm::flat(Term::Path(word.into())))
    }

    /// What follows a call's opening parenthesis.
    fn call(&mut self, name: &str, piped: Option<NestedTerm>) -> Result<NestedTerm, TargetError> {
        self.depth += 1;
        if self.depth > DEEPEST_NESTING {
            return Err(TargetError::TooDeep);
        }

        let mut highest = piped.as_ref().map_or(0, |piped| piped.height);
        let mut call = WrittenCall {
            name: name.into(),
            positional: Vec::from_iter(piped.map(|piped| piped.term)),
            keywords: Vec::new(),
        };

        let mut is_closed = self.eat(')');
        while !is_closed {
            let keyword = self.name_before('=');
            if keyword.is_none() && !call.keywords.is_empty() {
                return Err(self.unexpected("another name=value"));
            }

            let argument = self.argument()?;
            highest = highest.max(argument.height);
            match keyword {
                Some(keyword) => call.keywords.push((keyword.into(), argument.term)),
                None => call.positional.push(argument.term),
            }

            is_closed = self.eat(')');
            if !is_closed && !self.eat(',') {
                return Err(self.unexpected("a comma or a closing parenthesis"));
            }
        }

        // Pipes make a term higher without opening calls within each other.
        if highest >= DEEPEST_NESTING {
            return Err(TargetError::TooDeep);
        }
        self.depth -= 1;

        Ok(NestedTerm {
            term: Term::Call(call),
            height: highest + 1,
        })
    }

    fn argument(&mut self) -> Result<NestedTerm, TargetError> {
        for quote in ['"', '\''] {
            if self.eat(quote) {
                let text = Literal::Text(self.quoted(quote)?.into());
                return Ok(NestedTerm::flat(Term::Literal(text)));
            }
        }

        let mut parsed = self.expression()?;
        if let Term::Path(word) = &parsed.term
            && let Some(literal) = Literal::bare(word)
        {
            parsed.term = Term::Literal(literal);
        }
        Ok(parsed)
    }

    /// What follows an opening quote, up to the closing one.
    fn quoted(&mut self, quote: char) -> Result<&'t str, TargetError> {
        let mut characters = self.rest.char_indices();

        while let Some((at, c)) = characters.next() {
            if c == '\\' {
                characters.next();
            } else if c == quote {
                let text = &self.rest[..at];
                self.rest = &self.rest[at + 1..];
                return Ok(text);
            }
        }
        Err(TargetError::CutOff("a closing quote"))
    }

    /// A path or a number. It is empty if neither follows.
    fn word(&mut self) -> &'t str {
        let rest = self.rest.trim_start();
        let (word, after) = rest.split_at(word_length(rest));

        self.rest = after;
        word
    }

    /// Reads a name and the `sign` after it, or else nothing.
    fn name_before(&mut self, sign: char) -> Option<&'t str> {
        let is_in_name = |c: char| c.is_ascii_alphanumeric() || c == '_';

        let rest = self.rest.trim_start();
        let (name, after) = rest.split_at(rest.find(|c| !is_in_name(c))?);
        if name.is_empty() || name.starts_with(|c: char| c.is_ascii_digit()) {
            return None;
        }

        self.rest = after.trim_start().strip_prefix(sign)?;
        Some(name)
    }

    fn eat(&mut self, sign: char) -> bool {
        let Some(after) = self.rest.trim_start().strip_prefix(sign) else {
            return false;
        };
        self.rest = after;
        true
    }

    fn unexpected(&self, expected: &'static str) -> TargetError {
        let rest = self.rest.trim_start();
        if rest.is_empty() {
            return TargetError::CutOff(expected);
        }

        let before = &self.text[..self.text.len() - rest.len()];
        TargetError::Unexpected {
            expected,
            position: before.chars().count() + 1,
            rest: rest.chars().take(QUOTED_REST).collect(),
        }
    }
}

/// Icinga's names can hold quotes and parentheses, and its module sends them without escapes. So
/// these belong to a path wherever they can mean nothing else.
fn word_length(text: &str) -> usize {
    let mut open_braces = 0_usize;
    let mut open_parentheses = 0_usize;
    let mut has_dot = false;

    let mut characters = text.char_indices();
    while let Some((at, c)) = characters.next() {
        match c {
            '\\' => _ = characters.next(),
            '{' => open_braces += 1,
            '}' => open_braces = open_braces.saturating_sub(1),
            '.' => has_dot = true,
            '"' | '\'' if at == 0 => return at,
            _ if c.is_whitespace() => return at,
            _ if open_braces > 0 => {}
            '(' if has_dot => open_parentheses += 1,
            ')' if open_parentheses > 0 => open_parentheses -= 1,
            '(' | ')' | ',' | '|' => return at,
            _ => {}
        }
    }
    text.len()
}
