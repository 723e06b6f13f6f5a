//! Cuts a script into tokens. `strings` has the part for what is in quotes.

use memchr::memmem;

use super::{Parsed, SyntaxError};
use crate::php::value::number;
use crate::php::{Bytes, Halt, Value, meter};

/// Where one starts another, the longer comes first.
const SYMBOLS: &str = "=== !== <=> <<= >>= **= == != <> <= >= && || ++ -- += -= *= /= .= %= &= |= \
    ^= << >> -> => :: ** ?? ( ) [ ] { } ; , . = + - * / % < > ! ? : & | ^ ~ @ $";

#[derive(Clone)]
pub enum Token {
    /// Its name, without the `$`.
    Variable(Bytes),
    /// A keyword or a name.
    Word(Bytes),
    Literal(Value),
    Symbol(&'static str),
    /// A string with variables is a list of expressions between these two. Each ends in `,`.
    StringStart,
    StringEnd,
    End,
}

pub struct PlacedToken {
    pub token: Token,
    pub line: u32,
}

pub struct Lexer<'t> {
    /// What is still to be read.
    pub rest: &'t [u8],
    pub line: u32,
    tokens: Vec<PlacedToken>,
}

/// The tokens of a whole file. The last is [`Token::End`].
pub fn tokens(text: &[u8]) -> Parsed<Vec<PlacedToken>> {
    let mut lexer = Lexer {
        rest: text,
        line: 1,
        tokens: Vec::new(),
    };

    lexer.skip_output();
    while !lexer.rest.is_empty() {
        lexer.read_next()?;
    }

    lexer.emit(Token::End);
    Ok(lexer.tokens)
}

pub fn starts_name(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_' || !byte.is_ascii()
}

pub fn continues_name(byte: u8) -> bool {
    starts_name(byte) || byte.is_ascii_digit()
}

impl<'t> Lexer<'t> {
    pub fn emit(&mut self, token: Token) {
        let line = self.line;
        self.tokens.push(PlacedToken { token, line });
    }

    pub fn error(&self, complaint: impl Into<String>) -> SyntaxError {
        SyntaxError {
            line: self.line,
            cause: Halt::Syntax(complaint.into()),
        }
    }

    /// Takes so many bytes, or all that are left.
    pub fn take(&mut self, length: usize) -> &'t [u8] {
        let (taken, rest) = self.rest.split_at(length.min(self.rest.len()));
        self.rest = rest;

        for (position, byte) in taken.iter().enumerate() {
            let next = taken.get(position + 1).or(rest.first());
            if *byte == b'\n' || (*byte == b'\r' && next != Some(&b'\n')) {
                self.line += 1;
            }
        }
        taken
    }

    pub fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'t [u8] {
        let length = self.rest.iter().take_while(|byte| is_wanted(**byte));
        self.take(length.count())
    }

    /// Takes `start` if it comes next, in any case.
    pub fn accept(&mut self, start: &str) -> bool {
        let next = self.rest.get(..start.len());
        let is_next = next.is_some_and(|next| next.eq_ignore_ascii_case(start.as_bytes()));
        if is_next {
            self.take(start.len());
        }
        is_next
    }

    /// Passes over what stands outside of `<?php` and `?>`.
    fn skip_output(&mut self) {
        while let Some(position) = memmem::find(self.rest, b"<?") {
            self.take(position + "<?".len());

            if self.accept("=") {
                return self.emit(Token::Word("echo".into()));
            }
            if self.accept("php") || !self.accept("xml") {
                return;
            }
        }
        self.take(self.rest.len());
    }

    /// Reads a token, or passes over what is none.
    pub fn read_next(&mut self) -> Parsed<()> {
        let _descent = meter::descend().map_err(|overrun| SyntaxError {
            line: self.line,
            cause: overrun.into(),
        })?;

        match *self.rest {
            [byte, ..] if byte.is_ascii_whitespace() => {
                self.take_while(|byte| byte.is_ascii_whitespace());
            }
            [b'#', ..] | [b'/', b'/', ..] => self.skip_line_comment(),
            [b'/', b'*', ..] => self.skip_block_comment(),
            [b'?', b'>', ..] => {
                self.emit(Token::Symbol(";"));
                self.skip_output();
            }
            [b'$', byte, ..] if starts_name(byte) => self.read_variable(),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.read_number(),
            [b'\'', ..] => self.read_single_quoted()?,
            [b'"', ..] => self.read_double_quoted()?,
            [b'`', ..] => self.read_backticks()?,
            [b'<', b'<', b'<', ..] => self.read_heredoc()?,
            // It names the global namespace, which is the only one.
            [b'\\', byte, ..] if starts_name(byte) => {
                self.take(1);
            }
            [byte, ..] if starts_name(byte) => self.read_word(),
            _ => self.read_symbol()?,
        }
        Ok(())
    }

    /// A closing tag ends it too.
    fn skip_line_comment(&mut self) {
        let line_end = memchr::memchr2(b'\n', b'\r', self.rest).unwrap_or(self.rest.len());
        let tag = memmem::find(&self.rest[..line_end], b"?>");
        self.take(tag.unwrap_or(line_end));
    }

    fn skip_block_comment(&mut self) {
        self.take("/*".len());
        let end = memmem::find(self.rest, b"*/").unwrap_or(self.rest.len());
        self.take(end + "*/".len());
    }

    pub fn read_variable(&mut self) {
        self.take("$".len());
        let name = self.take_while(continues_name);
        self.emit(Token::Variable(name.into()));
    }

    pub fn read_word(&mut self) {
        let word = self.take_while(continues_name);
        self.emit(Token::Word(word.into()));
    }

    fn read_number(&mut self) {
        let value = if self.accept("0x") {
            number::in_radix(self.take_while(|byte| byte.is_ascii_hexdigit()), 16).into()
        } else if self.accept("0b") {
            number::in_radix(self.take_while(|byte| matches!(byte, b'0' | b'1')), 2).into()
        } else {
            self.take_decimal_or_octal()
        };
        self.emit(Token::Literal(value));
    }

    fn take_decimal_or_octal(&mut self) -> Value {
        let (numeric, length) = number::scan(self.rest).unwrap_or((number::Numeric::Int(0), 1));
        let spelling = self.take(length);

        if !spelling.starts_with(b"0") || !spelling.iter().all(u8::is_ascii_digit) {
            return numeric.into();
        }

        // PHP 5 drops all from the first digit that is not octal.
        let octal_digits = spelling.iter().take_while(|digit| **digit < b'8').count();
        number::in_radix(&spelling[..octal_digits], 8).into()
    }

    fn read_symbol(&mut self) -> Parsed<()> {
        for symbol in SYMBOLS.split(' ') {
            if self.accept(symbol) {
                self.emit(Token::Symbol(symbol));
                return Ok(());
            }
        }

        let unexpected = self.take(1).escape_ascii();
        Err(self.error(format!("unexpected character `{unexpected}`")))
    }
}
