//! The lexer's part for strings: their escapes, and the variables within them.

use std::mem;

use super::lexer::{Lexer, Token, continues_name, starts_name};
use super::{Parsed, SyntaxError};
use crate::php::value::number;
use crate::php::{ArrayKey, Halt};

impl Lexer<'_> {
    pub fn read_single_quoted(&mut self) -> Parsed<()> {
        let first_line = self.line;
        self.take(1);

        let mut text = Vec::new();
        loop {
            match *self.rest {
                [] => return Err(unclosed(first_line)),
                [b'\'', ..] => break,
                [b'\\', b'\\' | b'\'', ..] => text.push(self.take(2)[1]),
                _ => text.extend(self.take(1)),
            }
        }

        self.take(1);
        self.emit(Token::Literal(text.into()));
        Ok(())
    }

    pub fn read_double_quoted(&mut self) -> Parsed<()> {
        let quote = self.take(1).first().copied();
        self.read_interpolated(quote)
    }

    /// They stand for a call of `shell_exec`.
    pub fn read_backticks(&mut self) -> Parsed<()> {
        self.emit(Token::Word("shell_exec".into()));
        self.emit(Token::Symbol("("));
        self.read_double_quoted()?;
        self.emit(Token::Symbol(")"));
        Ok(())
    }

    pub fn read_heredoc(&mut self) -> Parsed<()> {
        let first_line = self.line;
        self.take("<<<".len());
        let opening = self.take_while(|byte| b" \t'\"".contains(&byte));
        let label = self.take_while(continues_name);
        self.take_while(|byte| b"'\"\r".contains(&byte));

        if label.is_empty() || !self.accept("\n") {
            return Err(self.error("expected a name and the end of the line after `<<<`"));
        }
        let (body, after) = split_at_label(self.rest, label).ok_or_else(|| unclosed(first_line))?;

        self.rest = body;
        if opening.contains(&b'\'') {
            let text = self.take(body.len());
            self.emit(Token::Literal(text.into()));
        } else {
            self.read_interpolated(None)?;
        }

        self.rest = after;
        self.line += u32::from(!body.is_empty());
        Ok(())
    }

    /// Reads up to and with `quote`, or without one, all that is left.
    fn read_interpolated(&mut self, quote: Option<u8>) -> Parsed<()> {
        let first_line = self.line;
        self.emit(Token::StringStart);

        let mut text = Vec::new();
        while self.rest.first().copied() != quote {
            match *self.rest {
                [] => return Err(unclosed(first_line)),
                [b'\\', _, ..] => self.read_escape(quote, &mut text),
                [b'$', b'{', ..] | [b'{', b'$', ..] => {
                    self.emit_piece(&mut text);
                    self.read_braced()?;
                }
                [b'$', byte, ..] if starts_name(byte) => {
                    self.emit_piece(&mut text);
                    self.read_bare_variable()?;
                }
                _ => text.extend(self.take(1)),
            }
        }

        self.take(1);
        self.emit_piece(&mut text);
        self.emit(Token::StringEnd);
        Ok(())
    }

    fn emit_piece(&mut self, text: &mut Vec<u8>) {
        if !text.is_empty() {
            self.emit(Token::Literal(mem::take(text).into()));
            self.emit(Token::Symbol(","));
        }
    }

    /// An unknown escape keeps its backslash.
    fn read_escape(&mut self, quote: Option<u8>, text: &mut Vec<u8>) {
        self.take(1);

        let byte = match *self.rest {
            [b'0'..=b'7', ..] => self.take_code(8, 3),
            [b'x', digit, ..] if digit.is_ascii_hexdigit() => {
                self.take(1);
                self.take_code(16, 2)
            }
            _ => match self.take(1)[0] {
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                b'v' => 0x0b,
                b'e' => 0x1b,
                b'f' => 0x0c,
                own if own == b'\\' || own == b'$' || Some(own) == quote => own,
                other => {
                    text.push(b'\\');
                    other
                }
            },
        };
        text.push(byte);
    }

    fn take_code(&mut self, radix: u32, most_digits: usize) -> u8 {
        let next = self.rest.iter().take(most_digits);
        let digits = next.take_while(|byte| char::from(**byte).is_digit(radix));
        number::in_radix(self.take(digits.count()), radix).to_int() as u8
    }

    /// `$name`, with at most one index or property.
    fn read_bare_variable(&mut self) -> Parsed<()> {
        self.read_variable();

        match *self.rest {
            [b'[', ..] => self.read_bare_index()?,
            [b'-', b'>', byte, ..] if starts_name(byte) => {
                self.take("->".len());
                self.emit(Token::Symbol("->"));
                self.read_word();
            }
            _ => {}
        }

        self.emit(Token::Symbol(","));
        Ok(())
    }

    fn read_bare_index(&mut self) -> Parsed<()> {
        self.take(1);
        self.emit(Token::Symbol("["));

        if self.rest.starts_with(b"$") {
            self.read_variable();
        } else {
            let key = self.take_while(|byte| continues_name(byte) || byte == b'-');
            self.emit(Token::Literal(ArrayKey::from(key).to_value()));
        }

        if !self.accept("]") {
            return Err(self.error("within a string, this index needs braces: {$name[...]}"));
        }
        self.emit(Token::Symbol("]"));
        Ok(())
    }

    /// `{$expression}`, `${name}`, `${name[index]}` or `${expression}`.
    fn read_braced(&mut self) -> Parsed<()> {
        let mut gives_name = self.accept("$");
        self.take("{".len());

        let name_length = self.rest.iter().take_while(|c| continues_name(**c)).count();
        if gives_name && matches!(self.rest.get(name_length), Some(b'}' | b'[')) {
            let name = self.take(name_length);
            self.emit(Token::Variable(name.into()));
            gives_name = false;
        }

        if gives_name {
            self.emit(Token::Symbol("$"));
            self.emit(Token::Symbol("{"));
        }
        self.read_to_closing_brace()?;
        if gives_name {
            self.emit(Token::Symbol("}"));
        }

        self.emit(Token::Symbol(","));
        Ok(())
    }

    fn read_to_closing_brace(&mut self) -> Parsed<()> {
        let mut open_braces = 0;
        loop {
            match self.rest.first() {
                None => return Err(self.error("a `{` within a string is not closed")),
                Some(b'}') if open_braces == 0 => break,
                Some(b'}') => open_braces -= 1,
                Some(b'{') => open_braces += 1,
                Some(_) => {}
            }
            self.read_next()?;
        }

        self.take(1);
        Ok(())
    }
}

fn unclosed(line: u32) -> SyntaxError {
    let cause = Halt::Syntax("the string that starts here is not closed".into());
    SyntaxError { line, cause }
}

/// A heredoc's text without its last line end, and what follows the label that closes it.
fn split_at_label<'t>(text: &'t [u8], label: &[u8]) -> Option<(&'t [u8], &'t [u8])> {
    let mut length = 0;
    for line in text.split_inclusive(|byte| *byte == b'\n') {
        if let Some(after) = line.strip_prefix(label)
            && !after.first().copied().is_some_and(continues_name)
        {
            let body = &text[..length.max(1) - 1];
            let body = body.strip_suffix(b"\r").unwrap_or(body);
            return Some((body, &text[length + label.len()..]));
        }
        length += line.len();
    }
    None
}
