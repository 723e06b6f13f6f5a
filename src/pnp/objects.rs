//! `define kind { key value }` blocks, as in a core's object files and in PNP's pages.

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Object {
    pub kind: String,
    pub entries: Vec<(String, String)>,
}

impl Object {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.entries
            .iter()
            .rfind(|(name, _)| name == key)
            .map(|(_, value)| value.as_str())
    }
}

/// `#` and `;` start a comment at the start of a line, and `inline_comment` does so anywhere.
pub fn parse(text: &str, inline_comment: char) -> Vec<Object> {
    let text = text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace("\\\n", "");
    let mut blocks = Vec::new();
    let mut open: Option<Object> = None;

    for line in text
        .lines()
        .map(str::trim)
        .filter(|line| !line.starts_with(['#', ';']))
    {
        let comment = line
            .match_indices(inline_comment)
            .find(|(at, _)| !line[..*at].ends_with('\\'));
        let mut line = line[..comment.map_or(line.len(), |(at, _)| at)].trim_end();

        let definition = line
            .strip_prefix("define")
            .filter(|rest| rest.starts_with(char::is_whitespace));
        if let Some(definition) = definition {
            let (kind, rest) = definition.split_once('{').unwrap_or((definition, ""));
            blocks.extend(open.replace(Object {
                kind: kind.trim().into(),
                entries: Vec::new(),
            }));
            line = rest.trim();
        }

        // A brace that is balanced belongs to a value, such as the pattern `a{2}`.
        let is_closed = line.starts_with('}')
            || (line.ends_with('}') && line.matches('}').count() > line.matches('{').count());
        let entry = if is_closed {
            line.rsplit_once('}').map_or("", |(entry, _)| entry)
        } else {
            line
        };
        if let Some(block) = &mut open
            && let Some((key, value)) = entry.split_once(|c: char| c.is_whitespace() || c == '=')
        {
            block.entries.push((key.into(), value.trim().into()));
        }
        if is_closed {
            blocks.extend(open.take());
        }
    }

    blocks.extend(open);
    blocks
}
