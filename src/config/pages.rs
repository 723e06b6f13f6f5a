//! PNP's page files, which each collect graphs from many services.

use std::collections::HashMap;
use std::path::Path;

use super::{Pattern, syntax, values};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::text;
use crate::pnp::objects::{self, Object};

const PAGE_KEYS: [&str; 3] = ["page_name", "use_regex", "background_pdf"];
const GRAPH_KEYS: [&str; 3] = ["host_name", "service_desc", "source"];

#[derive(Debug, Default)]
pub struct PageFile {
    /// The file's name without `.cfg`.
    pub name: String,
    pub title: String,
    pub uses_regex: bool,
    pub graphs: Vec<Selection>,
    /// What is wrong with the file.
    pub complaints: Vec<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Selection {
    pub hosts: String,
    pub services: String,
    pub source: Option<usize>,
}

impl PageFile {
    /// Sorted by name. Editors and macOS leave dot files, which are no pages.
    pub fn all(page_dir: Option<&Path>) -> Result<Vec<Self>, FileError> {
        let folder = page_dir
            .map(|path| if_present(Folder::open(path)))
            .transpose()?
            .flatten();
        let Some(folder) = folder else {
            return Ok(Vec::new());
        };

        let mut names = Vec::new();
        folder.list(|name, _| {
            let name = name.to_str().filter(|name| !name.starts_with('.'));
            names.extend(
                name.and_then(|name| name.strip_suffix(".cfg"))
                    .map(String::from),
            );
        })?;
        names.sort();

        Ok(names
            .iter()
            .filter_map(|name| Self::read(folder.path(), name))
            .collect())
    }

    /// `None` for a link that leads nowhere.
    fn read(folder: &Path, name: &str) -> Option<Self> {
        match if_present(text::read(&folder.join(format!("{name}.cfg")))) {
            Ok(text) => Some(Self::parse(name, &text?)),
            Err(error) => Some(Self {
                complaints: vec![error.to_string()],
                ..Self::parse(name, "")
            }),
        }
    }

    pub fn parse(name: &str, text: &str) -> Self {
        let mut page = Self {
            name: name.into(),
            title: name.into(),
            ..Self::default()
        };
        let blocks = objects::parse(text, '#');

        if let Some(block) = blocks.iter().find(|block| block.kind == "page") {
            page.read_page_block(block);
        }
        for block in blocks.iter().filter(|block| block.kind != "page") {
            if block.kind == "graph" {
                page.read_graph_block(block);
            } else {
                page.complain(format!(
                    "`define {}` is ignored; there are page and graph",
                    block.kind
                ));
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

        match entries
            .get("use_regex")
            .map_or(Ok(false), |value| values::switch(value))
        {
            Ok(uses_regex) => self.uses_regex = uses_regex,
            Err(expected) => self.complain(format!("use_regex must be {expected}")),
        }
    }

    fn read_graph_block(&mut self, block: &Object) {
        let complaints_before = self.complaints.len();
        let mut entries = self.entries(block, &GRAPH_KEYS);

        // As a pattern, a key that is left out selects everything. A mistyped one must not.
        let has_both = entries.contains_key("host_name") && entries.contains_key("service_desc");
        if !has_both && (!self.uses_regex || self.complaints.len() > complaints_before) {
            return self.complain("a graph without host_name and service_desc is left out");
        }

        let source = entries.get("source").map(|source| source.parse());
        if matches!(source, Some(Err(_))) {
            self.complain("source must be a number, so all graphs are shown");
        }

        let [hosts, services] =
            ["host_name", "service_desc"].map(|key| entries.remove(key).unwrap_or_default());
        if self.uses_regex
            && let Err(expected) = Pattern::new(&hosts).and(Pattern::new(&services))
        {
            return self.complain(format!(
                "a graph is left out: its names must each be {expected}"
            ));
        }
        self.graphs.push(Selection {
            hosts,
            services,
            source: source.and_then(Result::ok),
        });
    }

    fn entries(&mut self, block: &Object, known: &[&str]) -> HashMap<String, String> {
        let mut entries = HashMap::new();
        for (key, text) in &block.entries {
            if !known.contains(&key.as_str()) {
                let place = format!("{}.cfg", self.name);
                self.complaints
                    .push(syntax::unknown_key(&place, key, known.iter().copied()));
                continue;
            }

            // A block on one line has its further keys in the first one's value.
            let mut key = key.as_str();
            let mut words = Vec::new();
            let text = text.split(" ;").next().unwrap_or(text);
            let mut rest = text.split(' ').peekable();
            while let Some(word) = rest.next() {
                if known.contains(&word)
                    && !words.is_empty()
                    && rest.peek().is_some()
                    && block.get(word).is_none()
                {
                    entries.insert(
                        key.into(),
                        plain_value(&std::mem::take(&mut words).join(" ")),
                    );
                    key = word;
                } else {
                    words.push(word);
                }
            }
            entries.insert(key.into(), plain_value(&words.join(" ")));
        }
        entries
    }

    fn complain(&mut self, complaint: impl std::fmt::Display) {
        self.complaints
            .push(format!("{}.cfg: {complaint}", self.name));
    }
}

/// Without the equals sign and the quotes that other config files have.
fn plain_value(text: &str) -> String {
    let text = text
        .trim()
        .trim_start_matches('=')
        .trim_end_matches(';')
        .trim();
    let unquoted = ['"', '\'']
        .into_iter()
        .find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote));
    unquoted.unwrap_or(text).into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn reads_the_spellings_of_other_config_files() {
        for text in [
            "define page {\n use_regex 1 ; note\n}\ndefine graph {\n host_name = ^a{2}\n service_desc \"Disk source\"\n source=1\n}",
            "define page { use_regex yes }\ndefine graph { host_name ^a{2} service_desc 'Disk source' source 1 }",
            "define page\r{\r\tuse_regex\t1\r}\rdefine graph{\r\thost_name ^a{2}\r\tservice_desc Disk source\r source 1\r}\r",
        ] {
            let page = PageFile::parse("p", text);

            assert_eq!(page.complaints, [""; 0], "{text}");
            assert!(page.uses_regex);
            assert_eq!(
                page.graphs,
                [Selection {
                    hosts: "^a{2}".into(),
                    services: "Disk source".into(),
                    source: Some(1)
                }]
            );
        }
    }

    proptest! {
        #[test]
        fn a_file_gives_graphs_or_a_reason(text in "(define |page|graph|host_name |service_desc |source |use_regex 1|[{}=;#\"' \r\n]|\\PC){0,30}") {
            let page = PageFile::parse("p", &text);
            prop_assert!(!page.graphs.is_empty() || !page.complaints.is_empty());
        }
    }
}
