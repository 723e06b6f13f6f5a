//! Compiles patterns within limits, and finds their matches.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use fancy_regex::{BytesMode, Regex, RegexBuilder};

use super::translate::{RegexSyntax, translate};
use crate::base::threads::lock;
use crate::php::meter::{self, Overrun};
use crate::php::{Bytes, Evaluated, Halt};

const LONGEST_PATTERN: usize = 8192;
const MOST_BACKTRACKS: usize = 100_000;
const LARGEST_COMPILED: usize = 256 << 10;
const MOST_KEPT: usize = 128;

/// Compiling takes longer than all else that a template does, and each image needs the same ones.
/// The key is the spelling, and whether it is for UTF-8.
static KEPT: Mutex<BTreeMap<(String, bool), Arc<Regex>>> = Mutex::new(BTreeMap::new());

/// Where a match and each of its groups lie in the subject.
pub struct Groups(pub Vec<Option<Range<usize>>>);

impl Groups {
    pub fn whole(&self) -> Range<usize> {
        self.0.first().cloned().flatten().unwrap_or_default()
    }

    /// Empty for a group that took no part.
    pub fn text<'s>(&self, number: usize, subject: &'s [u8]) -> &'s [u8] {
        let range = self.0.get(number).cloned().flatten();
        range
            .and_then(|range| subject.get(range))
            .unwrap_or_default()
    }

    /// How many there are up to the last that took part.
    pub fn used(&self) -> usize {
        self.0
            .iter()
            .rposition(Option::is_some)
            .map_or(0, |last| last + 1)
    }
}

/// A compiled pattern.
pub struct ScriptRegex(Arc<Regex>);

impl ScriptRegex {
    /// `prefix` has flags in the crate's own syntax. The error is a complaint for the author.
    pub fn new(prefix: &str, pattern: &[u8], syntax: RegexSyntax) -> Result<Self, String> {
        if pattern.len() > LONGEST_PATTERN {
            return Err(format!("it is longer than {LONGEST_PATTERN} bytes"));
        }

        let spelling = format!("{prefix}{}", translate(pattern, syntax));
        let key = (spelling, syntax.is_unicode);
        if let Some(regex) = lock(&KEPT).get(&key) {
            return Ok(Self(regex.clone()));
        }

        let mode = if syntax.is_unicode {
            BytesMode::UnicodeBytes
        } else {
            BytesMode::Ascii
        };
        let regex = RegexBuilder::new(&key.0)
            .bytes_mode(mode)
            .backtrack_limit(MOST_BACKTRACKS)
            .delegate_size_limit(LARGEST_COMPILED)
            .delegate_dfa_size_limit(LARGEST_COMPILED)
            .build()
            .map(Arc::new)
            .map_err(|error| error.to_string())?;

        let mut kept = lock(&KEPT);
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        kept.insert(key, regex.clone());
        Ok(Self(regex))
    }

    /// The name of each group, from the whole match on.
    pub fn names(&self) -> Vec<Option<&str>> {
        self.0.capture_names().collect()
    }

    /// The first match from `start` on.
    pub fn first(&self, subject: &[u8], start: usize) -> Evaluated<Option<Groups>> {
        meter::step()?;
        if start > subject.len() {
            return Ok(None);
        }

        let found = self.0.captures_from_pos(subject, start);
        let Some(captures) = found.map_err(|_| Overrun::Backtracking)? else {
            return Ok(None);
        };

        let ranges = captures
            .iter()
            .map(|group| group.map(|group| group.range()));
        Ok(Some(Groups(ranges.collect())))
    }

    /// Calls `visit` for each of the first `most` matches. Returns how many there were.
    pub fn for_each(
        &self,
        subject: &[u8],
        most: usize,
        mut visit: impl FnMut(&Groups) -> Evaluated<()>,
    ) -> Evaluated<usize> {
        let mut count = 0;
        let mut start = 0;

        while count < most
            && let Some(groups) = self.first(subject, start)?
        {
            visit(&groups)?;
            count += 1;

            let whole = groups.whole();
            start = whole.end.max(start) + usize::from(whole.is_empty());
        }
        Ok(count)
    }

    /// Puts what `replace` gives in the place of the first `most` matches, and adds to `count`.
    pub fn replace(
        &self,
        subject: &[u8],
        most: usize,
        count: &mut usize,
        mut replace: impl FnMut(&Groups) -> Evaluated<Bytes>,
    ) -> Evaluated<Bytes> {
        let mut replaced = Bytes::default();
        let mut copied = 0;

        *count += self.for_each(subject, most, |groups| {
            replaced.append(
                subject
                    .get(copied..groups.whole().start)
                    .unwrap_or_default(),
            );
            replaced.append(&replace(groups)?);
            copied = groups.whole().end;
            Ok(())
        })?;

        replaced.append(&subject[copied..]);
        Ok(replaced)
    }
}

/// Whether a pattern in Perl's syntax, without delimiters, is found in `subject`.
pub fn is_found(pattern: &[u8], subject: &[u8]) -> Evaluated<bool> {
    let regex = ScriptRegex::new("", pattern, RegexSyntax::default())
        .map_err(|reason| Halt::Fatal(complaint(&pattern.into(), &reason)))?;
    Ok(regex.first(subject, 0)?.is_some())
}

pub fn complaint(pattern: &Bytes, reason: &str) -> String {
    format!(
        "cannot use the regular expression {}: {reason}",
        pattern.excerpt()
    )
}
