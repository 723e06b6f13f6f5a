//! Finds where items and their labels begin and end, in time linear in the input.

use std::borrow::Cow;

use super::{Number, Perfdata, Problem, ProblemKind, fields};

/// Cores write a newline in plugin output as these two characters.
const ESCAPED_NEWLINE: &str = "\\n";
const QUOTES: [char; 2] = ['\'', '"'];
/// It joins a number to its unit, so it ends no word.
const NO_BREAK_SPACE: char = '\u{a0}';
/// What counts as a number's unit across a space, rather than as the start of the next label.
const SPACED_UNITS: [&str; 14] = [
    "%", "ms", "us", "µs", "sec", "kB", "KB", "MB", "GB", "TB", "MiB", "GiB", "°C", "°F",
];
/// These could also start a label, as in `C drive=1`, so they count only at the very end.
const LETTER_UNITS: [&str; 4] = ["s", "B", "C", "F"];
/// Looking no further keeps a long run of quotes from taking quadratic time.
const MOST_OPENING_QUOTES: usize = 6;
/// Looking no further does the same for a long run of opening brackets.
const LONGEST_NOTE: usize = 200;

/// Takes one item after the other off the front of a perfdata string.
pub(super) struct Scanner<'a> {
    /// The text that has not been taken yet.
    rest: &'a str,
    /// The text from the next equals sign on, remembered so that it is searched for once.
    from_equals: &'a str,
    perfdata: Perfdata<'a>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        // Quotes may enclose the items together with the command, or the items alone.
        let (items, command) = split_command(without_outer_quotes(text));
        let items = without_outer_quotes(items);

        Self {
            rest: items,
            from_equals: from_equals(items),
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
            self.read_item();
        }
    }

    /// Takes a metric, or some text that is none.
    fn read_item(&mut self) {
        let from_item = self.rest;
        let Some(label) = self.take_label() else {
            return;
        };
        let fields = self.take_fields();

        let label = without_controls(label);
        if label.trim().is_empty() {
            let item = &from_item[..from_item.len() - self.rest.len()];
            self.report(ProblemKind::NoLabel, item);
            return;
        }

        let metric = fields::read(label, fields, &mut self.perfdata.problems);
        self.perfdata.metrics.push(metric);
    }

    fn skip_separators(&mut self) {
        let is_separator = |c| is_blank(c) || matches!(c, '|' | ',' | ';');

        loop {
            self.rest = self.rest.trim_start_matches(is_separator);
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

    /// Takes `length` bytes, and reports them.
    fn leave_out(&mut self, kind: ProblemKind, length: usize) {
        let text = self.take(length);
        self.report(kind, text);
    }

    /// Takes a label and its equals sign, or else leaves some text out.
    fn take_label(&mut self) -> Option<Cow<'a, str>> {
        let has_passed_equals = self.from_equals.len() > self.rest.len();
        if has_passed_equals {
            self.from_equals = from_equals(self.rest);
        }

        let quote = self.rest.chars().next().filter(|c| QUOTES.contains(c));
        if self.from_equals.is_empty() {
            let kind = match quote {
                Some(_) => ProblemKind::CutOff,
                None => ProblemKind::StrayText,
            };
            self.leave_out(kind, self.rest.len());
            return None;
        }

        let head = &self.rest[..self.rest.len() - self.from_equals.len()];
        if let Some(quote) = quote {
            return self.take_quoted_label(quote, head);
        }
        if let Some(length) = note_length(self.rest).or_else(|| prose_length(head)) {
            self.leave_out(ProblemKind::StrayText, length);
            return None;
        }

        self.take(head.len() + 1);
        Some(Cow::Borrowed(head.trim_end()))
    }

    /// Like [`Self::take_label`], for text that starts with `quote`.
    ///
    /// `head` is the text up to the first equals sign, which may lie inside the quotes.
    fn take_quoted_label(&mut self, quote: char, head: &'a str) -> Option<Cow<'a, str>> {
        let close = closing_quote(self.rest, quote);
        if let Some(close) = close {
            let label = &self.rest[1..close];
            let after = self.rest[close + 1..].trim_start_matches(' ');
            if let Some(fields) = after.strip_prefix('=') {
                self.rest = fields;
                return Some(without_doubled_quotes(label, quote));
            }
        }

        if let Some(label) = badly_quoted_label(head, quote) {
            self.take(head.len() + 1);
            return Some(Cow::Borrowed(label));
        }

        if let Some(close) = close
            && self.rest[close + 1..].starts_with(is_blank)
        {
            self.leave_out(ProblemKind::StrayText, close + 1);
        } else {
            // Only one word goes, so that the items after it are kept.
            let length = self.rest.find(is_blank).unwrap_or(self.rest.len());
            self.leave_out(ProblemKind::CutOff, length);
        }
        None
    }

    /// Takes the value and its limits, which some plugins space out: `= 5 MB; 10; 20`.
    fn take_fields(&mut self) -> &'a str {
        let mut end = word_length(self.rest);
        let mut has_spaced_limits = false;

        while self.rest[end..].starts_with(' ') {
            let (so_far, after) = self.rest.split_at(end);
            let after = after.trim_start_matches(' ');
            let (word, after_word) = after.split_at(word_length(after));
            if word.is_empty() || word.contains('=') || word.starts_with(QUOTES) {
                break;
            }

            let belongs = if so_far.is_empty() {
                is_numeric(word) || word == "U" || word.contains(';')
            } else if so_far.ends_with(';') {
                // A lone number may as well start the next label, as in `a=1;2; 5 min load=3`.
                has_spaced_limits |= word.contains(';');
                has_spaced_limits && (is_numeric(word) || word.contains(';'))
            } else {
                continues_value(so_far, word, after_word)
            };
            if !belongs {
                break;
            }

            end = self.rest.len() - after_word.len();
        }

        self.take(end).trim_end_matches(',')
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control()
}

/// Whether `word` starts like a number or a range.
fn is_numeric(word: &str) -> bool {
    Number::split(word.trim_start_matches(['@', '~', ':'])).is_some()
}

/// Whether `word`, which stands a space behind the fields `so_far`, goes on with their value.
fn continues_value(so_far: &str, word: &str, after_word: &str) -> bool {
    let is_past_value = so_far.contains(';');
    if is_past_value {
        return false;
    }
    if word.contains(';') {
        return true;
    }

    let is_last = after_word.trim_ascii_start().is_empty();
    let is_unit = SPACED_UNITS.contains(&word.trim_end_matches(','))
        || (is_last && LETTER_UNITS.contains(&word));
    is_unit && so_far.ends_with(|c: char| c.is_ascii_digit())
}

/// The text from its first equals sign on, which is empty if it has none.
fn from_equals(text: &str) -> &str {
    let equals = text.bytes().position(|byte| byte == b'=');
    &text[equals.unwrap_or(text.len())..]
}

fn without_controls(label: Cow<'_, str>) -> Cow<'_, str> {
    if label.contains(char::is_control) {
        Cow::Owned(label.replace(char::is_control, ""))
    } else {
        label
    }
}

/// Inside quotes, two of them stand for one.
fn without_doubled_quotes(label: &str, quote: char) -> Cow<'_, str> {
    if !label.contains(quote) {
        return Cow::Borrowed(label);
    }

    let doubled = if quote == '"' { "\"\"" } else { "''" };
    Cow::Owned(label.replace(doubled, &doubled[1..]))
}

/// Drops quotes around all items. Wrapper scripts print those that were meant for their shell.
fn without_outer_quotes(text: &str) -> &str {
    let trimmed = text.trim();

    for quote in QUOTES {
        if let Some(opened) = trimmed.strip_prefix(quote)
            && let Some(inner) = opened.strip_suffix(quote)
            && inner.contains('=')
            && !inner.contains(quote)
        {
            return inner;
        }
    }
    text
}

/// Splits a closing ` [command]` off the items.
fn split_command(text: &str) -> (&str, Option<&str>) {
    if let Some(unclosed) = text.trim_end().strip_suffix(']')
        && let Some((items, command)) = unclosed.rsplit_once('[')
        && items.ends_with(is_blank)
        && !command.is_empty()
        && !command.contains(|c| is_blank(c) || c == '=')
    {
        return (items, Some(command));
    }
    (text, None)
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

/// The position of the first quote that starts a word.
fn opening_quote(text: &str) -> Option<usize> {
    let mut pairs = text.as_bytes().windows(2);
    let space = pairs.position(|pair| matches!(pair, [b' ', b'\'' | b'"']))?;
    Some(space + 1)
}

/// The label in `head`, the text before an equals sign, if its quotes do not pair up.
///
/// It has a lone apostrophe, as `'it's'` does, or Icinga 2 has put quotes around a label that had
/// some, as in `' 'nested''`.
fn badly_quoted_label(head: &str, quote: char) -> Option<&str> {
    let padding = head
        .chars()
        .take(MOST_OPENING_QUOTES)
        .take_while(|&c| c == quote || c == ' ')
        .count();
    let inner = &head[padding..];

    let is_one_label = inner.starts_with(|c| !is_blank(c) && c != quote)
        && opening_quote(inner).is_none()
        && inner.contains(quote);
    if !is_one_label {
        return None;
    }

    Some(inner.trim_end_matches([quote, ' ']))
}

/// Whether `text`, which starts with `quote`, goes on like `'label'=`.
fn starts_with_quoted_label(text: &str, quote: char) -> bool {
    let Some((label, after)) = text[1..].split_once(quote) else {
        return false;
    };
    label.starts_with(|c| !is_blank(c) && c != '=') && after.starts_with('=')
}

/// The length of a note such as `[exit=3]`, if `text` starts with one. In `[sda]=3` it is a label.
fn note_length(text: &str) -> Option<usize> {
    let open = text.chars().next()?;
    let close = match open {
        '[' => ']',
        '(' => ')',
        _ => return None,
    };

    let within_reach = &text[1..text.floor_char_boundary(LONGEST_NOTE)];
    let (inside, _) = within_reach.split_once(close)?;
    let length = inside.len() + "[]".len();

    let is_followed_by_value = text[length..].trim_start().starts_with('=');
    if !inside.contains('=') || inside.contains(open) || is_followed_by_value {
        return None;
    }
    Some(length)
}

/// How much of the text before an equals sign is prose rather than an unquoted label, if any is.
fn prose_length(head: &str) -> Option<usize> {
    let mut is_windows_path = false;

    for (at, byte) in head.bytes().enumerate() {
        match byte {
            b'|' | b'\n' => return Some(at),
            b'\\' => {
                // `C:\new` and `dir\sub\new` have no escaped newline.
                is_windows_path |= head[..at].ends_with(':');
                if !is_windows_path && head[at..].starts_with(ESCAPED_NEWLINE) {
                    return Some(at);
                }
                is_windows_path = true;
            }
            _ => {}
        }
    }

    let ends_in_quoted_label = head.trim_end().ends_with(QUOTES);
    if ends_in_quoted_label {
        return opening_quote(head);
    }
    None
}

/// The length of the run of fields that `text` starts with.
///
/// It ends at a blank, a pipe or an escaped newline, or where the next item is glued to it.
fn word_length(text: &str) -> usize {
    let mut last_separator = None;

    for (at, c) in text.char_indices() {
        match c {
            '0'..='9' | '.' | NO_BREAK_SPACE => {}
            '|' => return at,
            ',' | ';' => {
                // Behind a semicolon, a letter may start a limit, such as `U`.
                let starts_label =
                    |next: char| QUOTES.contains(&next) || (c == ',' && next.is_alphabetic());
                if text[at + 1..].starts_with(starts_label) {
                    return at;
                }
                last_separator = Some(at);
            }
            '=' => {
                // What came since the separator was the next label, as in `3;d=4`.
                if let Some(separator) = last_separator {
                    return separator;
                }
            }
            '\\' if text[at..].starts_with(ESCAPED_NEWLINE) => return at,
            '\'' | '"' if at > 0 && starts_with_quoted_label(&text[at..], c) => return at,
            _ => {
                if is_blank(c) {
                    return at;
                }
            }
        }
    }

    text.len()
}
