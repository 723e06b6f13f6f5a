//! A path with wildcards: `*`, `?`, `[a-z]`, `[!a-z]` and `{a,b}`, none of which passes a dot.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::braces::{self, Alternatives};
use super::{LONGEST_TARGET, TargetError};

/// Each of these is tried on each name. One without wildcards is looked up.
const MOST_WITH_WILDCARDS: usize = 1000;

/// A path that is ready to be matched.
#[derive(Debug, Clone)]
pub struct PathGlob {
    /// As it was written.
    pub source: String,
    /// The same without its escapes.
    pub text: String,
    pub nodes: Vec<NodeGlob>,
}

/// What stands between two dots.
#[derive(Debug, Clone, Default)]
pub struct NodeGlob {
    literals: BTreeSet<String>,
    patterns: Vec<Vec<Wildcard>>,
}

/// A character of a path. One that was escaped stands for itself.
#[derive(Clone, Copy)]
pub struct Sign {
    pub character: char,
    is_escaped: bool,
}

#[derive(Debug, Clone)]
enum Wildcard {
    AnyText,
    AnyCharacter,
    Exactly(char),
    OneOf(Vec<RangeInclusive<char>>),
    NoneOf(Vec<RangeInclusive<char>>),
}

impl PathGlob {
    pub fn new(path: &str) -> Result<Self, TargetError> {
        if path.len() > LONGEST_TARGET {
            return Err(TargetError::TooLong);
        }

        let signs = signs_of(path);
        let mut nodes = Vec::new();
        let mut all = Alternatives::default();

        for node in signs.split(|sign| sign.character == '.') {
            let alternatives = braces::expand(node)?;
            nodes.push(NodeGlob::new(&alternatives.list)?);

            // The limits are for the whole path, so that many nodes cannot multiply them.
            if alternatives.list.len() > 1 {
                all.append(alternatives)?;
            }
        }

        Ok(Self {
            source: path.into(),
            text: text_of(&signs),
            nodes,
        })
    }
}

impl NodeGlob {
    fn new(alternatives: &[Vec<Sign>]) -> Result<Self, TargetError> {
        let mut node = Self::default();

        for signs in alternatives {
            // A name may have brackets of its own, and Icinga's module does not escape them.
            if !signs.iter().any(|sign| sign.is('*') || sign.is('?')) {
                node.literals.insert(text_of(signs));
            }

            let pattern = wildcards_of(signs);
            if !pattern
                .iter()
                .all(|one| matches!(one, Wildcard::Exactly(_)))
            {
                node.patterns.push(pattern);
            }
        }

        if node.patterns.len() > MOST_WITH_WILDCARDS {
            return Err(TargetError::TooManyAlternatives(
                "1,000 names with wildcards",
            ));
        }
        Ok(node)
    }

    pub fn matches(&self, name: &str) -> bool {
        self.has_literal(name) || self.patterns.iter().any(|pattern| fits(pattern, name))
    }

    pub fn has_literal(&self, name: &str) -> bool {
        self.literals.contains(name)
    }

    /// The names that it spells out.
    pub fn literals(&self) -> impl Iterator<Item = &str> {
        self.literals.iter().map(String::as_str)
    }

    /// For each of its alternatives with wildcards, what comes before the first.
    pub fn prefixes(&self) -> impl Iterator<Item = impl Iterator<Item = char>> {
        let exact = |wildcard: &Wildcard| match wildcard {
            Wildcard::Exactly(c) => Some(*c),
            _ => None,
        };
        self.patterns
            .iter()
            .map(move |pattern| pattern.iter().map_while(exact))
    }

    /// Whether it can match more than its [`Self::literals`].
    pub fn has_wildcards(&self) -> bool {
        !self.patterns.is_empty()
    }
}

impl Sign {
    pub fn is(self, special: char) -> bool {
        self.character == special && !self.is_escaped
    }
}

fn signs_of(path: &str) -> Vec<Sign> {
    let mut signs = Vec::new();

    let mut characters = path.chars();
    while let Some(character) = characters.next() {
        let escaped = if character == '\\' {
            characters.next()
        } else {
            None
        };

        signs.push(Sign {
            character: escaped.unwrap_or(character),
            is_escaped: escaped.is_some(),
        });
    }
    signs
}

fn text_of(signs: &[Sign]) -> String {
    signs.iter().map(|sign| sign.character).collect()
}

fn wildcards_of(mut signs: &[Sign]) -> Vec<Wildcard> {
    let mut pattern = Vec::new();

    while let Some((sign, rest)) = signs.split_first() {
        signs = rest;

        if sign.is('*') {
            if !matches!(pattern.last(), Some(Wildcard::AnyText)) {
                pattern.push(Wildcard::AnyText);
            }
        } else if sign.is('?') {
            pattern.push(Wildcard::AnyCharacter);
        } else if sign.is('[')
            && let Some((class, after)) = class_of(rest)
        {
            pattern.push(class);
            signs = after;
        } else {
            pattern.push(Wildcard::Exactly(sign.character));
        }
    }
    pattern
}

/// The class that follows an opening bracket, and what follows it. `None` if it is never closed.
fn class_of(signs: &[Sign]) -> Option<(Wildcard, &[Sign])> {
    const LONGEST_CLASS: usize = 256;

    let is_negated = signs.first()?.is('!');
    let signs = &signs[usize::from(is_negated)..];

    // A closing bracket in the first place is a member.
    let mut later = signs.iter().skip(1).take(LONGEST_CLASS);
    let length = 1 + later.position(|sign| sign.is(']'))?;

    let mut members = &signs[..length];
    let mut ranges = Vec::new();
    loop {
        members = match members {
            [low, dash, high, rest @ ..] if dash.is('-') => {
                ranges.push(low.character..=high.character);
                rest
            }
            [one, rest @ ..] => {
                ranges.push(one.character..=one.character);
                rest
            }
            [] => break,
        };
    }

    let class = if is_negated {
        Wildcard::NoneOf(ranges)
    } else {
        Wildcard::OneOf(ranges)
    };
    Some((class, &signs[length + 1..]))
}

impl Wildcard {
    fn takes(&self, c: char) -> bool {
        match self {
            Self::AnyText | Self::AnyCharacter => true,
            Self::Exactly(wanted) => c == *wanted,
            Self::OneOf(ranges) => ranges.iter().any(|range| range.contains(&c)),
            Self::NoneOf(ranges) => !ranges.iter().any(|range| range.contains(&c)),
        }
    }
}

/// Only the latest `*` ever takes more, so no pattern needs more than quadratic time.
fn fits(mut pattern: &[Wildcard], name: &str) -> bool {
    let mut text = name.chars();
    let mut after_star = None;

    loop {
        match pattern {
            [Wildcard::AnyText] => return true,
            [Wildcard::AnyText, rest @ ..] => {
                pattern = rest;
                after_star = Some((rest, text.clone()));
                continue;
            }
            [wildcard, rest @ ..] if text.next().is_some_and(|c| wildcard.takes(c)) => {
                pattern = rest;
                continue;
            }
            [] if text.as_str().is_empty() => return true,
            _ => {}
        }

        let Some((rest, untaken)) = &mut after_star else {
            return false;
        };
        if untaken.next().is_none() {
            return false;
        }
        pattern = rest;
        text = untaken.clone();
    }
}
