//! rrdgraph's arguments as one text, which PHP templates and settings such as `graph_opt` give.
//!
//! That text is not trusted: a template puts labels and a plugin's output into it as they are, and
//! a quote in those can start an argument. So [`CheckedArguments`] is the only way from there to
//! librrd. It holds known options and elements alone, and each of its DEFs has been given a file.

mod dark;
mod elements;
mod options;
mod words;

use std::iter::Peekable;
use std::path::PathBuf;
use std::vec::IntoIter;

use serde::{Deserialize, Serialize};

pub use self::elements::{WrittenDef, fields, kind};
pub use self::words::split;
use super::Theme;
use crate::query::catalog::Column;

const MOST_ARGUMENTS: usize = 50_000;

/// Why a text cannot go to librrd.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ArgumentError {
    #[error("a quote is not closed, from {0:?} on; a name or a label before that may have one")]
    OpenQuote(String),
    #[error("there are more than {MOST_ARGUMENTS} arguments")]
    TooMany,
    #[error("the option {0:?} is unknown, or not allowed")]
    Option(String),
    #[error("the option {0:?} lacks its value")]
    NoValue(String),
    #[error("--{0} must be a number up to {1}")]
    TooLarge(&'static str, u32),
    #[error("{0:?} is no element that a graph may have")]
    Element(String),
    #[error("a DEF names no file; does the service lack a data source that the template expects?")]
    NoFile,
    #[error("a DEF names {0:?}, which is outside RRDPATH")]
    Outside(PathBuf),
    #[error("a DEF names {0:?}, which no service has")]
    Unknown(PathBuf),
}

/// Arguments that are safe to give to librrd.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct CheckedArguments {
    list: Vec<CheckedArgument>,
    /// What its DEFs read.
    pub columns: Vec<Column>,
    /// The value of `--title`.
    pub title: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
enum CheckedArgument {
    /// An option, or its value.
    Option(String),
    Element(String),
}

impl CheckedArguments {
    /// Checks the text of a setting, which can have no DEF.
    pub fn of_setting(text: &str) -> Result<Self, ArgumentError> {
        Self::check(split(text)?, |def| {
            Err(ArgumentError::Element(def.file.clone()))
        })
    }

    /// Checks words, and mends those that only RRDtool 1.4 took. `locate` says what a DEF reads.
    pub fn check(
        words: Vec<String>,
        mut locate: impl FnMut(&WrittenDef) -> Result<Column, ArgumentError>,
    ) -> Result<Self, ArgumentError> {
        let mut checked = Self::default();
        let mut words = words.into_iter().peekable();
        while let Some(word) = words.next() {
            if word.starts_with('-') {
                checked.add_option(&word, &mut words)?;
                continue;
            }

            let word = elements::with_plain_variables(&word);
            if let Some(def) = WrittenDef::read(&word) {
                let column = locate(&def)?;
                checked.add_element(def.spelled(&column)?);
                checked.columns.push(column);
            } else if let Some(element) = elements::check(&word)? {
                checked.add_element(element);
            }
        }
        Ok(checked)
    }

    fn add_option(
        &mut self,
        word: &str,
        following: &mut Peekable<IntoIter<String>>,
    ) -> Result<(), ArgumentError> {
        let option = options::check(word, following)?;
        if option.name == "title" {
            self.title = option.value;
        }

        let words = option.words.into_iter();
        self.list.extend(words.map(CheckedArgument::Option));
        Ok(())
    }

    fn add_element(&mut self, element: String) {
        self.list.push(CheckedArgument::Element(element));
    }

    /// The arguments, with the colours that would not show in this theme changed.
    pub fn words(&self, theme: Theme) -> Vec<String> {
        self.list
            .iter()
            .map(|argument| argument.word(theme))
            .collect()
    }

    /// The options among those, with their values.
    pub fn options(&self) -> Vec<String> {
        let options = self.list.iter().filter(|argument| argument.is_option());
        options.map(|option| option.word(Theme::Light)).collect()
    }

    /// The others.
    pub fn elements(&self, theme: Theme) -> Vec<String> {
        let elements = self.list.iter().filter(|argument| !argument.is_option());
        elements.map(|element| element.word(theme)).collect()
    }
}

impl CheckedArgument {
    fn is_option(&self) -> bool {
        matches!(self, Self::Option(_))
    }

    fn word(&self, theme: Theme) -> String {
        match self {
            Self::Element(element) if theme == Theme::Dark => dark::adapt(element),
            Self::Element(word) | Self::Option(word) => word.clone(),
        }
    }
}

/// The start of an argument, for a message.
fn excerpt(word: &str) -> String {
    const MOST_CHARACTERS: usize = 80;
    word.chars().take(MOST_CHARACTERS).collect()
}

#[cfg(test)]
mod tests;
