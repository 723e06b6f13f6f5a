//! The rules of ARCHITECTURE.md that the compiler does not know.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// The folders of `src`, from the bottom up. Each may use only those before it.
const LAYERS: [&str; 20] = [
    "perfdata", "base", "php", "pnp", "rrd", "config", "process", "line", "store", "pending",
    "rights", "graphite", "query", "graph", "forward", "ingest", "admin", "daemon", "web", "cli",
];

/// A file of Rust in one of the layers.
struct SourceFile {
    /// Relative to `src`.
    path: PathBuf,
    /// Without its comments.
    code: String,
}

impl SourceFile {
    fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        let is_code = |line: &&str| !line.trim_start().starts_with("//");
        let lines: Vec<&str> = text.lines().filter(is_code).collect();

        Self {
            path: path.into(),
            code: lines.join("\n"),
        }
    }

    fn layer(&self) -> &str {
        self.path.iter().next().unwrap().to_str().unwrap()
    }

    fn is_in(&self, folders: &[&str]) -> bool {
        folders.iter().any(|folder| self.path.starts_with(folder))
    }

    /// What follows each `prefix` that starts a word.
    fn after(&self, prefix: &str) -> Vec<&str> {
        let mut rests = Vec::new();
        for (at, _) in self.code.match_indices(prefix) {
            if !self.code[..at].ends_with(is_in_word) {
                rests.push(&self.code[at + prefix.len()..]);
            }
        }
        rests
    }

    /// Whether the code has `name` as a whole word or path.
    fn names(&self, name: &str) -> bool {
        let rests = self.after(name);
        rests.iter().any(|rest| !rest.starts_with(is_in_word))
    }

    /// The layers that it uses and must not. An import that hides its layer counts as one.
    fn forbidden_layers(&self) -> Vec<&str> {
        let own = LAYERS.iter().position(|layer| *layer == self.layer());
        let allowed = &LAYERS[..=own.expect("a new folder needs its place in LAYERS")];

        let is_folder_module = self.path.ends_with("mod.rs");
        let depth = self.path.iter().count() - usize::from(is_folder_module);
        let mut rests = self.after("crate::");
        // In a module of tests, one `super` less would lead out of the file alone.
        let to_root = format!("use {}", "super::".repeat(depth));
        for line in self.code.lines() {
            if let Some(rest) = line.trim_start_matches("pub ").strip_prefix(&to_root) {
                rests.push(rest);
            }
        }

        let used = rests.into_iter().map(first_word);
        used.filter(|layer| !allowed.contains(layer)).collect()
    }
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn first_word(text: &str) -> &str {
    text.split(|c| !is_in_word(c)).next().unwrap()
}

fn source_files() -> Vec<SourceFile> {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = Vec::new();
    let mut folders = vec![src.clone()];

    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let relative = path.strip_prefix(&src).unwrap();
            let is_root = relative == "main.rs" || relative == "lib.rs";

            if path.is_dir() {
                folders.push(path);
            } else if path.extension().is_some_and(|end| end == "rs") && !is_root {
                let text = fs::read_to_string(&path).unwrap();
                files.push(SourceFile::new(relative, &text));
            }
        }
    }

    assert!(files.len() > LAYERS.len(), "the source was not found");
    files
}

#[test]
fn no_folder_uses_a_layer_above_it() {
    for file in source_files() {
        assert_eq!(file.forbidden_layers(), [""; 0], "{}", file.path.display());
    }
}

#[test]
fn each_way_to_reach_a_higher_layer_is_noticed() {
    for (path, code, forbidden) in [
        ("store/a.rs", "use crate::base::text;", vec![]),
        ("store/a.rs", "use super::layout;", vec![]),
        ("store/a.rs", "use crate::web::serve;", vec!["web"]),
        ("store/a.rs", "fn f() { crate::cli::main() }", vec!["cli"]),
        ("store/a.rs", "use crate::{base, web};", vec![""]),
        ("store/a.rs", "use super::super::query;", vec!["query"]),
        ("store/mod.rs", "pub use super::graph;", vec!["graph"]),
    ] {
        let file = SourceFile::new(path, code);

        assert_eq!(file.forbidden_layers(), forbidden, "{code}");
    }
}

#[test]
fn the_code_that_decides_does_no_io() {
    const PURE: [&str; 9] = [
        "perfdata",
        "graphite",
        "pnp",
        "store/plan",
        "rrd/compute.rs",
        "rrd/timeline",
        "admin/history/rename/plan.rs",
        "pending/format",
        "pending/index",
    ];
    const IMPURE: [&str; 9] = [
        "std::fs",
        "std::io",
        "std::env",
        "rustix",
        "tracing",
        "warn_once",
        "Folder",
        "RrdFile::open",
        "Epoch::now",
    ];

    for file in source_files().iter().filter(|file| file.is_in(&PURE)) {
        for name in IMPURE {
            assert!(!file.names(name), "{} uses {name}", file.path.display());
        }
    }
}

#[test]
fn some_names_stay_within_their_folders() {
    let homes: [(&str, &[&str]); 4] = [
        ("clap", &["cli"]),
        ("nix", &["base", "process"]),
        ("unsafe_code", &["base/lease.rs", "rrd/librrd"]),
        // Other layers take their sections.
        (
            "Settings",
            &["config", "ingest", "admin", "daemon", "web", "cli"],
        ),
    ];

    for file in source_files() {
        for (name, folders) in homes {
            if !file.is_in(folders) {
                assert!(!file.names(name), "{} uses {name}", file.path.display());
            }
        }
    }
}

#[test]
fn no_type_name_is_defined_twice() {
    let files = source_files();
    let mut defined = BTreeMap::new();

    for file in &files {
        // An indented one is local to a function, a test or an implementation of a trait.
        for line in file.code.lines() {
            let item = line.trim_start_matches("pub ");
            let item = item.trim_start_matches("pub(super) ");
            let Some(("struct" | "enum" | "trait" | "type", rest)) = item.split_once(' ') else {
                continue;
            };

            let name = first_word(rest);
            let earlier = defined.insert(name, &file.path);
            assert_eq!(earlier, None, "{} has {name} too", file.path.display());
        }
    }
}

#[test]
fn a_route_or_a_template_opens_the_data_folder_only_with_its_users_rights() {
    let ways_around: [(&str, &[&str]); 5] = [
        ("Catalog::open", &["web", "graph"]),
        ("Rights::unlimited", &["web", "graph"]),
        ("Folder::open", &["web"]),
        ("File::open", &["web"]),
        ("fs::read", &["web"]),
    ];

    for file in source_files() {
        for (name, folders) in ways_around {
            if file.is_in(folders) {
                assert!(!file.names(name), "{} uses {name}", file.path.display());
            }
        }
    }
}
