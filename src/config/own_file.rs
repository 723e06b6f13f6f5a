//! Changes the text of our main file, and leaves the rest of it as the admin wrote it.

use std::path::Path;

use super::pnp_folder::PACKAGED;
use super::syntax;

/// A value that no line of a config file can hold.
#[derive(Debug, thiserror::Error)]
#[error("{key} cannot be set to {value:?} in a config file")]
pub struct UnspellableValue {
    key: String,
    value: String,
}

#[derive(Debug, Clone)]
pub struct OwnFile {
    lines: Vec<String>,
}

impl OwnFile {
    pub fn new(text: &str) -> Self {
        let lines = text.lines().flat_map(|line| line.split('\r'));
        Self {
            lines: lines.map(String::from).collect(),
        }
    }

    pub fn text(&self) -> String {
        self.lines.join("\n") + "\n"
    }

    pub fn has(&self, key: &str) -> bool {
        self.lines.iter().any(|line| is_about(line, key))
    }

    /// Below the line that counts now, which becomes a comment, or else at the end.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), UnspellableValue> {
        let spellings = ["", "\"", "'"].map(|quote| format!("{key} = {quote}{value}{quote}"));
        let reads_back =
            |line: &String| !line.contains(['\n', '\r']) && assignment(line) == Some((key, value));
        let Some(spelled) = spellings.into_iter().find(reads_back) else {
            return Err(UnspellableValue {
                key: key.into(),
                value: value.into(),
            });
        };

        match self.lines.iter().rposition(|line| is_about(line, key)) {
            Some(at) if assignment(&self.lines[at]).is_some_and(|(_, old)| old == value) => {}
            Some(at) => {
                self.lines[at].insert(0, '#');
                self.lines.insert(at + 1, spelled);
            }
            None => self.lines.push(spelled),
        }
        Ok(())
    }

    /// Turns the lines that set `key` into comments.
    pub fn unset(&mut self, key: &str) {
        self.comment_out(|line| is_about(line, key));
    }

    /// Does that to the folders of the packaged file, which would win over PNP's.
    pub fn unset_packaged_folders(&mut self) {
        self.comment_out(|line| assignment(line).is_some_and(|pair| PACKAGED.contains(&pair)));
    }

    /// Does that to the keys that name a path in `folder`, alone or in a list.
    pub fn unset_paths_within(&mut self, folder: &Path) {
        let names_one = |value: &str| {
            value
                .split(',')
                .any(|item| Path::new(item.trim()).starts_with(folder))
        };
        self.comment_out(|line| assignment(line).is_some_and(|(_, value)| names_one(value)));
    }

    fn comment_out(&mut self, is_meant: impl Fn(&str) -> bool) {
        for line in &mut self.lines {
            if is_meant(line) {
                line.insert(0, '#');
            }
        }
    }
}

fn assignment(line: &str) -> Option<(&str, &str)> {
    syntax::lines(Path::new(""), line).next()?.assignment().ok()
}

fn is_about(line: &str, key: &str) -> bool {
    assignment(line).is_some_and(|(name, _)| name.eq_ignore_ascii_case(key))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn comments_and_other_keys_stay_as_they_are() {
        let mut file =
            OwnFile::new("# a\r\nRRDPATH=/var/lib/perfspool/rrd\nUser = a\nrefresh=9 # b");

        file.unset_packaged_folders();
        file.set("user", "b").unwrap();
        file.set("refresh", "9").unwrap();
        file.set("page_dir", "/a#b").unwrap();

        let expected = "# a\n#RRDPATH=/var/lib/perfspool/rrd\n#User = a\nuser = b\nrefresh=9 # b\npage_dir = \"/a#b\"\n";
        assert_eq!(file.text(), expected);
    }

    proptest! {
        #[test]
        fn a_value_reads_back_as_one_line_or_is_refused(value in "([#'\" =\n\r]|\\PC){0,8}") {
            let mut file = OwnFile::new("");

            if file.set("key", &value).is_ok() {
                let text = file.text();
                let lines: Vec<_> = syntax::lines(Path::new(""), &text).collect();

                prop_assert_eq!(lines.len(), 1);
                prop_assert_eq!(lines[0].assignment().unwrap(), ("key", value.as_str()));
            }
        }
    }
}
