//! Search and replace as Python's `re.sub` does it.

use std::iter::Peekable;
use std::str::Chars;

use crate::config::Pattern;
use crate::graphite::Computed;
use crate::graphite::evaluator::ActiveCall;

/// In bytes. A replacement can repeat each match many times.
const LONGEST_RESULT: usize = 256 << 10;

/// A pattern, and what its matches become.
pub struct Substitution {
    pattern: Pattern,
    replacement: Vec<Replacing>,
}

/// A part of a replacement.
enum Replacing {
    Character(char),
    Group(usize),
}

impl Substitution {
    /// The error is a complaint for the target's author.
    pub fn new(search: &str, replace: &str) -> Result<Self, String> {
        let pattern = compile(search)?;

        let mut replacement = Vec::new();
        let mut rest = replace.chars().peekable();
        while let Some(c) = rest.next() {
            if c == '\\' {
                replacement.push(read_escape(&mut rest, &pattern)?);
            } else {
                replacement.push(Replacing::Character(c));
            }
        }

        Ok(Self {
            pattern,
            replacement,
        })
    }

    pub fn apply(&self, call: &ActiveCall<'_>, text: &str) -> Computed<String> {
        let mut result = String::new();
        let mut copied = 0;
        let mut search_from = 0;

        // Unlike in Rust, an empty match counts right after one that was not empty.
        while search_from <= text.len() {
            call.evaluator.source.check_time()?;

            let found = self.pattern.groups_from(text, search_from);
            let groups = found.ok_or_else(|| call.complaint(Pattern::TOO_COSTLY))?;
            let Some(Some(whole)) = groups.first() else {
                break;
            };

            result += text.get(copied..whole.start).unwrap_or_default();
            for part in &self.replacement {
                match part {
                    Replacing::Character(c) => result.push(*c),
                    Replacing::Group(number) => {
                        let group = groups[*number].clone().and_then(|group| text.get(group));
                        result += group.unwrap_or_default();
                    }
                }
                if result.len() > LONGEST_RESULT {
                    return Err(call.complaint("a name would be longer than 256 KiB"));
                }
            }

            copied = whole.end;
            search_from = whole.end;
            if whole.is_empty() {
                search_from += text[copied..].chars().next().map_or(1, char::len_utf8);
            }
        }
        Ok(result + &text[copied..])
    }
}

pub fn compile(pattern: &str) -> Result<Pattern, String> {
    Pattern::new(pattern).map_err(|expected| format!("the pattern must be {expected}"))
}

/// What follows a backslash. One that starts no escape stays.
fn read_escape(rest: &mut Peekable<Chars<'_>>, pattern: &Pattern) -> Result<Replacing, String> {
    let group: String = match rest.next_if(|c| c.is_ascii_digit() || "gnt\\".contains(*c)) {
        None | Some('\\') => return Ok(Replacing::Character('\\')),
        Some('n') => return Ok(Replacing::Character('\n')),
        Some('t') => return Ok(Replacing::Character('\t')),
        Some('g') if rest.next_if_eq(&'<').is_some() => rest.take_while(|c| *c != '>').collect(),
        Some(digit) => {
            let second = rest.next_if(char::is_ascii_digit);
            [digit].into_iter().chain(second).collect()
        }
    };

    match pattern.group_number(&group) {
        Some(number) => Ok(Replacing::Group(number)),
        None => Err(format!("the pattern has no group {group}")),
    }
}
