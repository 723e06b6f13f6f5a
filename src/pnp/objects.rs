//! `define kind { key value }` blocks, as in a core's object files and in PNP's pages.

/// One `define` block.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Object {
    /// The word after `define`.
    pub kind: String,
    /// The keys and their values, in the order written.
    pub entries: Vec<(String, String)>,
}

impl Object {
    /// The value of `key`. Of several, the last counts.
    pub fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = self.entries.iter().rfind(|(name, _)| name == key)?;
        Some(value)
    }
}

/// Reads the blocks of a file. One that is never closed ends at the next, or with the file.
///
/// `#` and `;` start a comment at the start of a line, and `inline_comment` does so anywhere.
pub fn parse(text: &str, inline_comment: char) -> Vec<Object> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // A backslash at its end continues a line.
    let text = text.replace("\\\n", "");

    let mut objects = Vec::new();
    let mut is_open = false;

    for line in text.lines() {
        let mut line = without_comment(line.trim(), inline_comment);

        if let Some(definition) = line.strip_prefix("define")
            && definition.starts_with(char::is_whitespace)
        {
            let (kind, rest) = definition.split_once('{').unwrap_or((definition, ""));
            objects.push(Object {
                kind: kind.trim().into(),
                entries: Vec::new(),
            });
            is_open = true;
            line = rest.trim();
        }

        let last_entry = before_closing_brace(line);
        let entry = last_entry.unwrap_or(line);
        if is_open
            && let Some(object) = objects.last_mut()
            && let Some((key, value)) = entry.split_once(|c: char| c.is_whitespace() || c == '=')
        {
            object.entries.push((key.into(), value.trim().into()));
        }

        if last_entry.is_some() {
            is_open = false;
        }
    }

    objects
}

/// A backslash keeps `inline_comment` from starting a comment.
fn without_comment(line: &str, inline_comment: char) -> &str {
    if line.starts_with(['#', ';']) {
        return "";
    }

    for (at, _) in line.match_indices(inline_comment) {
        let before = &line[..at];
        if !before.ends_with('\\') {
            return before.trim_end();
        }
    }
    line
}

/// The text before the brace, if the line closes a block.
fn before_closing_brace(line: &str) -> Option<&str> {
    // A brace that is balanced belongs to a value, such as the pattern `a{2}`.
    let ends_in_spare_brace =
        line.ends_with('}') && line.matches('}').count() > line.matches('{').count();
    if !line.starts_with('}') && !ends_in_spare_brace {
        return None;
    }

    let (entry, _) = line.rsplit_once('}')?;
    Some(entry)
}
