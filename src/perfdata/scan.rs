//! Finds where items and their labels begin and end, in time linear in the input.

use std::borrow::Cow;

use super::{Number, Perfdata, Problem, ProblemKind, fields};

/// Cores write a newline in plugin output as these two characters.
const ESCAPED_NEWLINE: &str = "\\n";
const QUOTES: [char; 2] = ['\'', '"'];
/// What counts as a number's unit across a space, rather than as the start of the next label.
const SPACED_UNITS: [&str; 14] = [
    "%", "ms", "us", "µs", "sec", "kB", "KB", "MB", "GB", "TB", "MiB", "GiB", "°C", "°F",
];
/// These could also start a label, as in `C drive=1`, so they count only at the very end.
const LETTER_UNITS: [&str; 4] = ["s", "B", "C", "F"];
/// Looking no further keeps a long run of quotes from taking quadratic time.
const MOST_OPENING_QUOTES: usize = 6;

pub(super) struct Scanner<'a> {
    rest: &'a str,
    /// The text from the next equals sign on, remembered so that it is searched for once.
    from_equals: &'a str,
    perfdata: Perfdata<'a>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let (rest, command) = split_command(without_outer_quotes(text));
        let rest = without_outer_quotes(rest);
        let from_equals = from_equals(rest);
        Self {
            rest,
            from_equals,
            perfdata: Perfdata {
                command,
                ..Perfdata::default()
            },
        }
    }

    pub(super) fn read_all(mut self) -> Perfdata<'a> {
        loop {
            self.skip_separators();
            if self.rest.is_empty() {
                return self.perfdata;
            }
            let item = self.rest;
            let Some(label) = self.label() else { continue };
            let fields = self.fields();
            let label = without_controls(label);
            if label.trim().is_empty() {
                self.report(ProblemKind::NoLabel, &item[..item.len() - self.rest.len()]);
            } else {
                let metric = fields::read(label, fields, &mut self.perfdata.problems);
                self.perfdata.metrics.push(metric);
            }
        }
    }

    fn skip_separators(&mut self) {
        loop {
            self.rest = self
                .rest
                .trim_start_matches(|c| is_blank(c) || matches!(c, '|' | ',' | ';'));
            match self.rest.strip_prefix(ESCAPED_NEWLINE) {
                Some(rest) => self.rest = rest,
                None => return,
            }
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn report(&mut self, kind: ProblemKind, text: &'a str) {
        self.perfdata.problems.push(Problem {
            kind,
            text: text.trim(),
        });
    }

    fn leave_out(&mut self, kind: ProblemKind, length: usize) -> Option<Cow<'a, str>> {
        let text = self.take(length);
        self.report(kind, text);
        None
    }

    /// Takes a label and its equals sign, or else reports some text and takes that.
    fn label(&mut self) -> Option<Cow<'a, str>> {
        if self.from_equals.len() > self.rest.len() {
            self.from_equals = from_equals(self.rest);
        }
        let quote = self.rest.chars().next().filter(|c| QUOTES.contains(c));
        if self.from_equals.is_empty() {
            let kind = quote.map_or(ProblemKind::StrayText, |_| ProblemKind::CutOff);
            return self.leave_out(kind, self.rest.len());
        }
        let head = &self.rest[..self.rest.len() - self.from_equals.len()];
        if let Some(quote) = quote {
            return self.quoted_label(quote, head);
        }
        if let Some(length) = bracketed_note(self.rest).or_else(|| leading_prose(head)) {
            return self.leave_out(ProblemKind::StrayText, length);
        }
        self.take(head.len() + 1);
        Some(Cow::Borrowed(head.trim_end()))
    }

    /// `head` is the text up to the first equals sign, which may lie inside the quotes.
    fn quoted_label(&mut self, quote: char, head: &'a str) -> Option<Cow<'a, str>> {
        let doubled = if quote == '"' { "\"\"" } else { "''" };
        let close = closing_quote(self.rest, quote);
        if let Some(close) = close
            && let Some(fields) = self.rest[close + 1..]
                .trim_start_matches(' ')
                .strip_prefix('=')
        {
            let label = &self.rest[1..close];
            self.rest = fields;
            return Some(match label.contains(quote) {
                true => Cow::Owned(label.replace(doubled, &doubled[1..])),
                false => Cow::Borrowed(label),
            });
        }
        // A lone apostrophe, or the quotes that Icinga 2 puts around a label that has some.
        let padding = head
            .chars()
            .take(MOST_OPENING_QUOTES)
            .take_while(|&c| c == quote || c == ' ')
            .count();
        let inner = &head[padding..];
        if inner.starts_with(|c| !is_blank(c) && c != quote)
            && opening_quote(inner).is_none()
            && inner.contains(quote)
        {
            self.take(head.len() + 1);
            return Some(Cow::Borrowed(inner.trim_end_matches([quote, ' '])));
        }
        match close.filter(|close| self.rest[close + 1..].starts_with(is_blank)) {
            Some(close) => self.leave_out(ProblemKind::StrayText, close + 1),
            None => {
                let word = self.rest.find(is_blank).unwrap_or(self.rest.len());
                self.leave_out(ProblemKind::CutOff, word)
            }
        }
    }

    /// Takes the value and its limits, which some plugins space out: `= 5 MB; 10; 20`.
    fn fields(&mut self) -> &'a str {
        let mut end = word_length(self.rest);
        let mut has_spaced_limits = false;
        while self.rest[end..].starts_with(' ') {
            let (so_far, after) = self.rest.split_at(end);
            let after = after.trim_start_matches(' ');
            let word = &after[..word_length(after)];
            let is_numeric = Number::split(word.trim_start_matches(['@', '~', ':'])).is_some();
            let belongs = if word.is_empty() || word.contains('=') || word.starts_with(QUOTES) {
                false
            } else if so_far.is_empty() {
                is_numeric || word == "U" || word.contains(';')
            } else if so_far.ends_with(';') {
                has_spaced_limits |= word.contains(';');
                has_spaced_limits && (is_numeric || word.contains(';'))
            } else {
                let is_last = after[word.len()..].trim_ascii_start().is_empty();
                let is_unit = SPACED_UNITS.contains(&word.trim_end_matches(','))
                    || (is_last && LETTER_UNITS.contains(&word));
                !so_far.contains(';')
                    && (word.contains(';')
                        || (is_unit && so_far.ends_with(|c: char| c.is_ascii_digit())))
            };
            if !belongs {
                break;
            }
            end = self.rest.len() - after.len() + word.len();
        }
        self.take(end).trim_end_matches(',')
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control()
}

fn from_equals(text: &str) -> &str {
    &text[text
        .bytes()
        .position(|byte| byte == b'=')
        .unwrap_or(text.len())..]
}

fn without_controls(label: Cow<'_, str>) -> Cow<'_, str> {
    match label.contains(char::is_control) {
        true => Cow::Owned(label.replace(char::is_control, "")),
        false => label,
    }
}

/// Wrapper scripts print the quotes that were meant for their shell.
fn without_outer_quotes(text: &str) -> &str {
    for quote in QUOTES {
        let inner = text
            .trim()
            .strip_prefix(quote)
            .and_then(|rest| rest.strip_suffix(quote));
        if let Some(inner) = inner
            && inner.contains('=')
            && !inner.contains(quote)
        {
            return inner;
        }
    }
    text
}

/// Splits a closing ` [command]` off.
fn split_command(text: &str) -> (&str, Option<&str>) {
    let suffix = text
        .trim_end()
        .strip_suffix(']')
        .and_then(|text| text.rsplit_once('['));
    match suffix {
        Some((items, command))
            if items.ends_with(is_blank)
                && !command.is_empty()
                && !command.contains(|c| is_blank(c) || c == '=') =>
        {
            (items, Some(command))
        }
        _ => (text, None),
    }
}

/// The position of the quote that closes the one `text` starts with. A doubled quote is none.
fn closing_quote(text: &str, quote: char) -> Option<usize> {
    let mut from = 1;
    loop {
        let at = from + text[from..].find(quote)?;
        if !text[at + 1..].starts_with(quote) {
            return Some(at);
        }
        from = at + 2;
    }
}

fn starts_with_quoted_label(text: &str, quote: char) -> bool {
    let Some((label, after)) = text[1..].split_once(quote) else {
        return false;
    };
    label.starts_with(|c| !is_blank(c) && c != '=') && after.starts_with('=')
}

/// The position of the first quote that starts a word.
fn opening_quote(text: &str) -> Option<usize> {
    let before = text
        .as_bytes()
        .windows(2)
        .position(|pair| matches!(pair, [b' ', b'\'' | b'"']))?;
    Some(before + 1)
}

/// The length of a note such as `[exit=3]`, if `text` starts with one. In `[sda]=3` it is a label.
fn bracketed_note(text: &str) -> Option<usize> {
    const LONGEST_NOTE: usize = 200;

    let (open, close) = [('[', ']'), ('(', ')')]
        .into_iter()
        .find(|(open, _)| text.starts_with(*open))?;
    let (inside, _) = text[1..text.floor_char_boundary(LONGEST_NOTE)].split_once(close)?;
    let length = inside.len() + 2;
    let is_followed_by_value = text[length..].trim_start().starts_with('=');

    (inside.contains('=') && !inside.contains(open) && !is_followed_by_value).then_some(length)
}

/// How much of the text before an equals sign is prose rather than an unquoted label.
fn leading_prose(head: &str) -> Option<usize> {
    let mut is_windows_path = false;
    for (at, byte) in head.bytes().enumerate() {
        match byte {
            b'|' | b'\n' => return Some(at),
            b'\\'
                if !is_windows_path
                    && !head[..at].ends_with(':')
                    && head[at + 1..].starts_with('n') =>
            {
                return Some(at);
            }
            b'\\' => is_windows_path = true,
            _ => {}
        }
    }
    head.trim_end()
        .ends_with(QUOTES)
        .then(|| opening_quote(head))?
}

/// The length of the run of fields that `text` starts with.
fn word_length(text: &str) -> usize {
    let mut last_separator = None;
    for (at, c) in text.char_indices() {
        match c {
            '0'..='9' | '.' => {}
            ',' | ';' => {
                let starts_label =
                    |next: char| QUOTES.contains(&next) || (c == ',' && next.is_alphabetic());
                if text[at + 1..].starts_with(starts_label) {
                    return at;
                }
                last_separator = Some(at);
            }
            '=' => {
                if let Some(separator) = last_separator {
                    return separator;
                }
            }
            '\\' if text[at..].starts_with(ESCAPED_NEWLINE) => return at,
            '\'' | '"' if at > 0 && starts_with_quoted_label(&text[at..], c) => return at,
            // A no-break space joins a number to its unit.
            _ if c == '|' || (is_blank(c) && c != '\u{a0}') => return at,
            _ => {}
        }
    }
    text.len()
}
