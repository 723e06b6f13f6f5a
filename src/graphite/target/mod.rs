//! The syntax of a target, such as `alias(perfdata.web*.PING.rta|scale(2), "rta")`.
//!
//! [`parse`] gives a [`Term`], without knowing any function. A path in it stays text until it is
//! needed as a [`PathGlob`].

mod braces;
mod glob;
mod parser;
mod template;
#[cfg(test)]
mod tests;

pub use self::glob::{NodeGlob, PathGlob};
pub use self::parser::first_path;

/// In bytes. A dashboard's variable can put a thousand host names into one.
pub const LONGEST_TARGET: usize = 128 << 10;
/// How many calls may lie within each other. A pipe counts as one.
pub const DEEPEST_NESTING: usize = 64;

/// A target, or an argument in it.
#[derive(Debug, Clone, PartialEq)]
pub enum Term {
    /// As it was written, with its wildcards and backslashes.
    Path(String),
    Call(WrittenCall),
    Literal(Literal),
}

/// A function's name and arguments. What was piped into it is its first argument.
#[derive(Debug, Clone, PartialEq)]
pub struct WrittenCall {
    pub name: String,
    pub positional: Vec<Term>,
    pub keywords: Vec<(String, Term)>,
}

/// An argument that is no series.
#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    Integer(i64),
    Float(f64),
    /// What stands between the quotes. Its backslashes stay, as patterns need them.
    Text(String),
    Boolean(bool),
    None,
}

/// Why a text is no target, or no path.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TargetError {
    #[error("expected {expected} at character {position} of the target, before {rest:?}")]
    Unexpected {
        expected: &'static str,
        position: usize,
        /// The start of what follows.
        rest: String,
    },
    #[error("the target ends where {0} must follow")]
    CutOff(&'static str),
    #[error("a target or a path can have at most {} KiB", LONGEST_TARGET >> 10)]
    TooLong,
    #[error("a target can have at most {DEEPEST_NESTING} calls within each other")]
    TooDeep,
    #[error("a path has a {{ without its }}; braces cannot hold a dot")]
    OpenBrace,
    #[error("the braces of a path can stand for at most {0}")]
    TooManyAlternatives(&'static str),
    #[error("template takes a target, and then texts or numbers")]
    BadTemplate,
}

/// Reads a whole target. Within `template()`, the `variables` win over those that it gives.
pub fn parse(text: &str, variables: &[(String, String)]) -> Result<Term, TargetError> {
    if text.len() > LONGEST_TARGET {
        return Err(TargetError::TooLong);
    }
    template::resolve(parser::parse(text)?, variables)
}

impl WrittenCall {
    fn arguments_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let named = self.keywords.iter_mut().map(|(_, term)| term);
        self.positional.iter_mut().chain(named)
    }
}

impl Literal {
    /// What a word without quotes stands for. `None` if it can only be a path.
    pub fn bare(word: &str) -> Option<Self> {
        match word.to_ascii_lowercase().as_str() {
            "true" => Some(Self::Boolean(true)),
            "false" => Some(Self::Boolean(false)),
            "none" => Some(Self::None),
            "inf" => Some(Self::Float(f64::INFINITY)),
            _ => Self::number(word),
        }
    }

    /// `None` unless the word is a number in digits.
    fn number(word: &str) -> Option<Self> {
        if let Ok(integer) = word.parse() {
            return Some(Self::Integer(integer));
        }

        // Rust would also take `nan` and `infinity`.
        let is_in_number = |c: char| c.is_ascii_digit() || "+-.eE".contains(c);
        if !word.chars().all(is_in_number) {
            return None;
        }
        word.parse().ok().map(Self::Float)
    }
}
