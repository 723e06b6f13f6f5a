//! Why a script ends early, and what it is told off for.

use std::fmt;
use std::path::PathBuf;

use super::meter::Overrun;

/// The result of running a part of a script.
pub type Evaluated<T = super::Value> = Result<T, Halt>;

/// What stops a script.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    #[error("syntax error: {0}")]
    Syntax(String),
    #[error(transparent)]
    Overrun(#[from] Overrun),
    #[error("there is no function {0}()")]
    UnknownFunction(String),
    #[error("perfspool's PHP has no {0}")]
    Unsupported(&'static str),
    /// One of PHP's fatal errors.
    #[error("{0}")]
    Fatal(String),
    /// An exception, with its message. A script can catch it.
    #[error("{0}")]
    Thrown(String),
    #[error("it calls exit({0})")]
    Exit(String),
    /// Stops only the library function that got the argument, which then returns null.
    #[error("a function got an argument of the wrong type")]
    WrongType,
}

/// A line of a script.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScriptLine {
    pub file: PathBuf,
    /// Counted from 1. It is 0 if the matter is the whole file's.
    pub number: u32,
}

impl fmt::Display for ScriptLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if self.number > 0 {
            write!(f, ", line {}", self.number)?;
        }
        Ok(())
    }
}

/// Where and why a script has stopped.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{line}: {cause}")]
pub struct ScriptError {
    pub line: ScriptLine,
    pub cause: Halt,
}

/// Something that a script asked for in vain, and went on without.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remark {
    pub line: ScriptLine,
    pub text: String,
    /// Whether it is about code that PHP would have run.
    pub is_about_script: bool,
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.line, self.text)
    }
}
