//! From the text of a script to its tree, by the grammar of PHP 5.
//!
//! PHP 8 reads the same text differently: there `#[` starts no comment, `.` binds less than `+`,
//! and `$text{0}` and a chain of `?:` are errors. That rules out the parsers made for it.

mod expressions;
mod lexer;
mod operands;
mod parser;
mod statements;
mod strings;
pub mod tree;

use std::path::Path;
use std::rc::Rc;

use self::parser::Parser;
use self::tree::Statement;
use super::Halt;

/// Why a text is no script.
#[derive(Debug)]
pub struct SyntaxError {
    pub line: u32,
    pub cause: Halt,
}

type Parsed<T> = Result<T, SyntaxError>;

/// The statements of a script. `file` is what `__FILE__` stands for.
pub fn parse(text: &[u8], file: &Rc<Path>) -> Result<Vec<Statement>, SyntaxError> {
    let tokens = lexer::tokens(text)?;
    Parser::new(tokens, file).program()
}
