//! `define kind { key value }` blocks, as in a core's object files and in PNP's pages.

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Block {
    pub kind: String,
    entries: Vec<(String, String)>,
}

impl Block {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.entries.iter().rfind(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }
}

/// `#` and `;` start a comment at the start of a line, and `inline_comment` does so anywhere.
pub fn parse(text: &str, inline_comment: char) -> Vec<Block> {
    let (mut blocks, mut open) = (Vec::new(), None::<Block>);
    for line in text.replace("\\\n", "").lines().map(str::trim).filter(|line| !line.starts_with(['#', ';'])) {
        let is_comment = |(at, _): &(usize, &str)| !line[..*at].ends_with('\\');
        let line = line
            [..line.match_indices(inline_comment).find(is_comment).map_or(line.len(), |(at, _)| at)]
            .trim_end();
        if let Some(kind) = line.strip_prefix("define").filter(|kind| kind.starts_with(char::is_whitespace)) {
            blocks.extend(
                open.replace(Block { kind: kind.trim_matches([' ', '\t', '{']).into(), entries: Vec::new() }),
            );
        } else if line.starts_with('}') {
            blocks.extend(open.take());
        } else if let Some((block, (key, value))) = open.as_mut().zip(line.split_once(char::is_whitespace)) {
            block.entries.push((key.into(), value.trim().into()));
        }
    }
    blocks.extend(open);
    blocks
}
