//! PNP's page files, which each collect graphs from many services.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use super::{Pattern, syntax, values};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::text;
use crate::pnp::objects::{self, Object};

const PAGE_KEYS: [&str; 3] = ["page_name", "use_regex", "background_pdf"];
const GRAPH_KEYS: [&str; 3] = ["host_name", "service_desc", "source"];

/// One file in the page folder. A mistake in it is a complaint, and the rest of it still counts.
#[derive(Debug, Default)]
pub struct PageFile {
    /// The file's name without `.cfg`.
    pub name: String,
    pub title: String,
    /// Whether the names in `graphs` are patterns, and not lists with commas.
    pub uses_regex: bool,
    pub graphs: Vec<Selection>,
    /// What is wrong with the file.
    pub complaints: Vec<String>,
}

/// The graphs that one `define graph` block asks for.
#[derive(Debug, PartialEq, Eq)]
pub struct Selection {
    pub hosts: String,
    pub services: String,
    /// The number of one of the template's graphs. `None` is all of them.
    pub figure_number: Option<usize>,
}

impl PageFile {
    /// Sorted by name. Editors and macOS leave dot files, which are no pages.
    pub fn all(page_dir: Option<&Path>) -> Result<Vec<Self>, FileError> {
        let Some(page_dir) = page_dir else {
            return Ok(Vec::new());
        };
        let Some(folder) = if_present(Folder::open(page_dir))? else {
            return Ok(Vec::new());
        };

        let names = folder.names_with_extension(".cfg")?;
        let pages = names
            .iter()
            .filter_map(|name| Self::read(folder.path(), name));
        Ok(pages.collect())
    }

    /// `None` for a link that leads nowhere.
    fn read(folder: &Path, name: &str) -> Option<Self> {
        let path = folder.join(format!("{name}.cfg"));

        match if_present(text::read(&path)) {
            Ok(Some(text)) => Some(Self::parse(name, &text)),
            Ok(None) => None,
            Err(error) => Some(Self {
                complaints: vec![error.to_string()],
                ..Self::empty(name)
            }),
        }
    }

    fn empty(name: &str) -> Self {
        Self {
            name: name.into(),
            title: name.into(),
            ..Self::default()
        }
    }

    /// `text` is the content of the file `<name>.cfg`.
    pub fn parse(name: &str, text: &str) -> Self {
        let mut page = Self::empty(name);
        let blocks = objects::parse(text, '#');

        // Wherever it stands, this block comes first: `use_regex` decides how the others are read.
        if let Some(block) = blocks.iter().find(|block| block.kind == "page") {
            page.read_page_block(block);
        }

        for block in &blocks {
            match block.kind.as_str() {
                "page" => {}
                "graph" => page.read_graph_block(block),
                other => page.complain(format!(
                    "`define {other}` is ignored; there are page and graph"
                )),
            }
        }

        if page.graphs.is_empty() && page.complaints.is_empty() {
            page.complain("it has no `define graph { ... }`");
        }
        page
    }

    fn read_page_block(&mut self, block: &Object) {
        let mut entries = self.entries(block, &PAGE_KEYS);
        if let Some(title) = entries.remove("page_name") {
            self.title = title;
        }

        if let Some(value) = entries.get("use_regex") {
            match values::switch(value) {
                Ok(uses_regex) => self.uses_regex = uses_regex,
                Err(expected) => self.complain(format!("use_regex must be {expected}")),
            }
        }
    }

    fn read_graph_block(&mut self, block: &Object) {
        let complaints_before = self.complaints.len();
        let mut entries = self.entries(block, &GRAPH_KEYS);
        let has_unknown_key = self.complaints.len() > complaints_before;

        // As a pattern, a key that is left out selects everything. A mistyped one must not.
        let may_leave_out = self.uses_regex && !has_unknown_key;
        let has_both = entries.contains_key("host_name") && entries.contains_key("service_desc");
        if !has_both && !may_leave_out {
            self.complain("a graph without host_name and service_desc is left out");
            return;
        }

        let mut figure_number = None;
        if let Some(text) = entries.get("source") {
            match text.parse() {
                Ok(number) => figure_number = Some(number),
                Err(_) => self.complain("source must be a number, so all graphs are shown"),
            }
        }

        let hosts = entries.remove("host_name").unwrap_or_default();
        let services = entries.remove("service_desc").unwrap_or_default();
        if self.uses_regex {
            for names in [&hosts, &services] {
                if let Err(expected) = Pattern::new(names) {
                    self.complain(format!(
                        "a graph is left out: its names must each be {expected}"
                    ));
                    return;
                }
            }
        }

        self.graphs.push(Selection {
            hosts,
            services,
            figure_number,
        });
    }

    /// The values of the `known` keys in a block. Any other key gets a complaint.
    fn entries(&mut self, block: &Object, known: &[&str]) -> HashMap<String, String> {
        let mut entries = HashMap::new();
        for (key, text) in &block.entries {
            if known.contains(&key.as_str()) {
                entries.extend(split_entry(key, text, block, known));
            } else {
                let place = format!("{}.cfg", self.name);
                let complaint = syntax::unknown_key(&place, key, known.iter().copied());
                self.complaints.push(complaint);
            }
        }
        entries
    }

    fn complain(&mut self, complaint: impl fmt::Display) {
        let complaint = format!("{}.cfg: {complaint}", self.name);
        self.complaints.push(complaint);
    }
}

/// The keys and values in one of a block's entries. There can be several, as a block on one line
/// has its further keys in the first one's `text`.
fn split_entry(
    first_key: &str,
    text: &str,
    block: &Object,
    known: &[&str],
) -> Vec<(String, String)> {
    let without_comment = text.split(" ;").next().unwrap_or(text);
    let mut words = without_comment.split(' ').peekable();

    let mut entries = Vec::new();
    let mut key = first_key;
    let mut value = Vec::new();
    while let Some(word) = words.next() {
        // A name may have a key as one of its words, as in `Disk source`.
        let is_between_values = !value.is_empty() && words.peek().is_some();
        let is_next_key = is_between_values && known.contains(&word) && block.get(word).is_none();

        if is_next_key {
            entries.push((key.into(), plain_value(&value.join(" "))));
            key = word;
            value.clear();
        } else {
            value.push(word);
        }
    }

    entries.push((key.into(), plain_value(&value.join(" "))));
    entries
}

/// Without the equals sign and the quotes that other config files have.
fn plain_value(text: &str) -> String {
    let text = text.trim().trim_start_matches('=');
    let text = text.trim_end_matches(';').trim();

    for quote in ['"', '\''] {
        if let Some(rest) = text.strip_prefix(quote)
            && let Some(inside) = rest.strip_suffix(quote)
        {
            return inside.into();
        }
    }
    text.into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PAGE_LIKE_TEXT: &str = "(define |page|graph|host_name |service_desc |source |use_regex 1\
                                  |[{}=;#\"' \r\n]|\\PC){0,30}";

    #[test]
    fn reads_the_spellings_of_other_config_files() {
        let with_equals_signs = concat!(
            "define page {\n use_regex 1 ; note\n}\n",
            "define graph {\n host_name = ^a{2}\n service_desc \"Disk source\"\n source=1\n}",
        );
        let with_blocks_on_one_line = concat!(
            "define page { use_regex yes }\n",
            "define graph { host_name ^a{2} service_desc 'Disk source' source 1 }",
        );
        let with_carriage_returns = concat!(
            "define page\r{\r\tuse_regex\t1\r}\r",
            "define graph{\r\thost_name ^a{2}\r\tservice_desc Disk source\r source 1\r}\r",
        );
        let expected = [Selection {
            hosts: "^a{2}".into(),
            services: "Disk source".into(),
            figure_number: Some(1),
        }];

        for text in [
            with_equals_signs,
            with_blocks_on_one_line,
            with_carriage_returns,
        ] {
            let page = PageFile::parse("p", text);

            assert_eq!(page.complaints, [""; 0], "{text}");
            assert!(page.uses_regex);
            assert_eq!(page.graphs, expected);
        }
    }

    proptest! {
        #[test]
        fn a_file_gives_graphs_or_a_reason(text in PAGE_LIKE_TEXT) {
            let page = PageFile::parse("p", &text);

            prop_assert!(!page.graphs.is_empty() || !page.complaints.is_empty());
        }
    }
}
