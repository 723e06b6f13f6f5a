//! Makes graphs of the variables that a template leaves, as PNP does.

use std::cmp::Reverse;

use super::shown::{DefReading, ShownFiles};
use super::{PhpGraph, PhpOutput, RefusedGraph};
use crate::base::text;
use crate::graph::arguments::{self, ArgumentError, CheckedArguments, WrittenDef};
use crate::php::{self, Array, ArrayKey, Bytes, Evaluated, Halt, Interpreter, Value};

const MOST_MEBIBYTES: usize = 16;
const MOST_GRAPHS: usize = 5000;
const MOST_WORDS: usize = 500_000;
const NO_NAME: &str = "UNDEF";

/// The characters that would cut a path in two, and those that stand for them meanwhile.
const SHIELDS: [(char, &str); 4] = [
    (' ', "\u{fdd0}"),
    ('"', "\u{fdd1}"),
    ('\'', "\u{fdd2}"),
    (':', "\u{fdd3}"),
];

/// What a template has left. Each list is in the order in which its items were first set.
pub struct ResultVariables {
    defs: Vec<Value>,
    options: Vec<Value>,
    names: Vec<Value>,
    /// `$this->DS` and `$this->MACRO`, which it may have changed.
    sources: Array,
    macros: Array,
    remarks: Vec<String>,
}

impl ResultVariables {
    pub fn of(interpreter: &Interpreter<'_>) -> Self {
        let items = |name: &str| match interpreter.get(name) {
            value if value.is_true() => value.to_array().values().cloned().collect(),
            _ => Vec::new(),
        };

        Self {
            defs: items("def"),
            options: items("opt"),
            names: items("ds_name"),
            sources: interpreter.get("this").to_array().field("DS").to_array(),
            macros: interpreter.get("this").to_array().field("MACRO").to_array(),
            remarks: interpreter
                .remarks()
                .iter()
                .map(ToString::to_string)
                .collect(),
        }
    }

    pub fn into_output(self, shown: &mut ShownFiles) -> Evaluated<PhpOutput> {
        self.check_amount()?;
        let commands = self.commands(shown)?;

        let words = commands.iter().flatten().flatten();
        let defs: Vec<WrittenDef> = words.filter_map(|word| WrittenDef::read(word)).collect();
        let reading = shown.best_reading(&defs);

        let mut graphs = Vec::new();
        for (position, words) in commands.into_iter().enumerate() {
            php::step()?;
            graphs.push(PhpGraph {
                name: self.name(position),
                arguments: check_graph(words, shown, reading),
            });
        }

        Ok(PhpOutput {
            needs_whole_rights: false,
            graphs,
            title: plain_text(&self.macros.field("TITLE").to_text()),
            comment: plain_text(&self.macros.field("COMMENT").to_text()),
            remarks: self.remarks,
        })
    }

    fn check_amount(&self) -> Evaluated<()> {
        let fatal = |complaint: String| Err(Halt::Fatal(complaint));

        for (name, items) in [("def", &self.defs), ("opt", &self.options)] {
            if items.is_empty() {
                let cause = self.remarks.first().map(|remark| format!(" ({remark})"));
                return fatal(format!(
                    "it leaves ${name} empty{}",
                    cause.unwrap_or_default()
                ));
            }
        }

        if self.defs.len() > MOST_GRAPHS {
            return fatal(format!("it makes more than {MOST_GRAPHS} graphs"));
        }

        let items = self.defs.iter().chain(&self.options).chain(&self.names);
        if items.map(|item| item.to_text().len()).sum::<usize>() > MOST_MEBIBYTES << 20 {
            return fatal(format!("its graphs take more than {MOST_MEBIBYTES} MiB"));
        }
        Ok(())
    }

    /// The words of each graph. The lists are paired by position, and not by key.
    fn commands(&self, shown: &ShownFiles) -> Evaluated<Vec<Result<Vec<String>, ArgumentError>>> {
        // The paths that splitting would cut in two.
        let mut fragile = shown.paths();
        fragile.retain(|path| shielded(path) != *path);
        // One path may be the start of another.
        fragile.sort_by_key(|path| Reverse(path.len()));

        let mut commands = Vec::new();
        let mut word_count = 0;
        for (position, def) in self.defs.iter().enumerate() {
            let options = self.options.get(position).cloned().unwrap_or_default();
            let mut command = format!(
                "{} {}",
                options.to_text().decoded(),
                def.to_text().decoded()
            );

            for path in &fragile {
                php::step()?;
                command = command.replace(path, &shielded(path));
            }
            let words = arguments::split(&command);
            word_count += words.as_ref().map_or(0, Vec::len);
            if word_count > MOST_WORDS {
                return Err(Halt::Fatal(format!(
                    "its graphs have more than {MOST_WORDS} arguments"
                )));
            }

            commands.push(match words {
                Ok(words) => Ok(words.into_iter().map(unshielded).collect()),
                Err(ArgumentError::OpenQuote(word)) => {
                    Err(ArgumentError::OpenQuote(unshielded(word)))
                }
                Err(other) => Err(other),
            });
        }
        Ok(commands)
    }

    /// A graph without a name takes the NAME of the data source at its position.
    fn name(&self, position: usize) -> String {
        if let Some(name) = self.names.get(position)
            && !name.is_null()
        {
            return name.to_text().excerpt();
        }

        match self.sources.get(&ArrayKey::Int(position as i64)) {
            Some(source) => source.to_array().field("NAME").to_text().decoded(),
            None => NO_NAME.into(),
        }
    }
}

fn check_graph(
    words: Result<Vec<String>, ArgumentError>,
    shown: &mut ShownFiles,
    reading: DefReading,
) -> Result<CheckedArguments, RefusedGraph> {
    let first_def = words
        .iter()
        .flatten()
        .find_map(|word| WrittenDef::read(word));

    let locate = |def: &WrittenDef| shown.locate(def, reading);
    let checked = words.and_then(|words| CheckedArguments::check(words, locate));

    checked.map_err(|error| RefusedGraph {
        cause: error.to_string(),
        first_column: first_def.and_then(|def| shown.locate(&def, reading).ok()),
    })
}

/// Templates do not quote paths, and a service such as `Bob's disk` has a quote in its own.
fn shielded(path: &str) -> String {
    let mut shielded = path.to_owned();
    for (character, shield) in SHIELDS {
        shielded = shielded.replace(character, shield);
    }
    shielded
}

fn unshielded(mut word: String) -> String {
    if word.is_ascii() {
        return word;
    }

    for (character, shield) in SHIELDS {
        let escape = if character == ':' { "\\" } else { "" };
        word = word.replace(shield, &format!("{escape}{character}"));
    }
    word
}

/// PNP prints a page's title and comment as HTML. They may hold a plugin's text, so here their
/// tags are dropped.
fn plain_text(html: &Bytes) -> String {
    const MOST_CHARACTERS: usize = 4000;

    let mut spaced = html.decoded();
    for tag in ["<br", "<p", "<li", "<div", "<td", "<h"] {
        spaced = spaced.replace(tag, &format!(" {tag}"));
    }

    let text = php::without_entities(&text::decode(&php::strip_tags(spaced.as_bytes())));
    text.trim().chars().take(MOST_CHARACTERS).collect()
}
