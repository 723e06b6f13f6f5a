//! check_multi's blocks, which start at a label of the form `block::plugin::label`.
//!
//! One block of a line stays with its service, and each other one becomes a service of its own.

use compact_str::CompactString;
use foldhash::HashMap;
use perfspool::perfdata::{self, Metric};

use super::record::Record;
use crate::base::names;
use crate::pnp::xml::{Document, Field};

/// The macro in which a service's XML names its own block.
pub const OWN_BLOCK_MACRO: &str = "MULTI_BLOCK";

/// One of the checks that check_multi has run.
#[derive(Debug, PartialEq, Eq)]
pub struct Block {
    pub name: CompactString,
    pub plugin: CompactString,
    /// Whether it stays with the line's service.
    pub is_own: bool,
    /// The label of its first metric as it was printed. The metric's own has been cleaned.
    first_label: CompactString,
}

impl Block {
    /// The block that begins at `start`. It is not yet known to be the service's own.
    fn new(start: BlockLabel<'_>) -> Self {
        Self {
            name: start.block.into(),
            plugin: start.plugin.into(),
            is_own: false,
            first_label: start.label.into(),
        }
    }

    /// A metric's label with the block's prefix, whether or not the plugin repeats that.
    pub fn whole_label(&self, label: &str) -> String {
        let printed = if label == names::source_name(&self.first_label) {
            &self.first_label
        } else {
            label
        };
        format!("{}::{}::{printed}", self.name, self.plugin)
    }
}

/// A block with its metrics, and the NAME of each.
pub struct Part<'a> {
    pub block: Block,
    pub metrics: Vec<Metric<'a>>,
    pub names: Vec<CompactString>,
}

/// Knows which block is a service's own.
pub trait OwnBlocks {
    /// The name of the own block of the record's service. If it has none yet, that becomes `first`.
    fn own_block(&mut self, record: &Record<'_>, first: &str) -> CompactString;
}

/// Takes the first block of each line for the own one, for input of which nothing is remembered.
pub struct FirstBlock;

impl OwnBlocks for FirstBlock {
    fn own_block(&mut self, _: &Record<'_>, first: &str) -> CompactString {
        first.into()
    }
}

/// The parts of a label of the form `block::plugin::label`.
#[derive(Clone, Copy)]
struct BlockLabel<'a> {
    block: &'a str,
    plugin: &'a str,
    label: &'a str,
}

impl<'a> BlockLabel<'a> {
    /// `None` for an ordinary label.
    fn parse(whole: &'a str) -> Option<Self> {
        // Most labels have no colon, and one character is quicker to search for than two.
        if !whole.contains(':') {
            return None;
        }

        let (block, rest) = whole.split_once("::")?;
        let (plugin, label) = rest.split_once("::")?;

        // PNP's rule for the first two parts tells them from a MIB name.
        if !is_made_of(block, ".-_ /#") || !is_made_of(plugin, ".-_ ") || label.is_empty() {
            return None;
        }
        Some(Self {
            block,
            plugin,
            label,
        })
    }
}

/// Whether `text` is not blank, and has only ASCII letters, digits and the given `punctuation`.
fn is_made_of(text: &str, punctuation: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || punctuation.contains(c);
    !text.trim().is_empty() && text.chars().all(is_allowed)
}

/// Whether a label has the form `block::plugin::label`.
pub fn starts_block(label: &str) -> bool {
    BlockLabel::parse(label).is_some()
}

/// Sorts metrics into their blocks, and marks the service's own. The first metric must start one.
pub fn split<'a>(
    record: &Record<'_>,
    metrics: Vec<Metric<'a>>,
    own_blocks: &mut dyn OwnBlocks,
) -> Vec<Part<'a>> {
    let mut parts = group_by_block(metrics);

    if let Some(own) = own_position(record, &parts, own_blocks) {
        parts[own].block.is_own = true;
    }
    parts
}

/// A metric without a prefix belongs to the block of the one before it. Blocks of one name are one.
fn group_by_block(metrics: Vec<Metric<'_>>) -> Vec<Part<'_>> {
    let mut parts = Vec::new();
    let mut positions: HashMap<CompactString, usize> = HashMap::default();
    let mut current = 0;

    for mut metric in metrics {
        let mut name = names::source_name(&metric.label);

        if let Some(start) = BlockLabel::parse(&metric.label) {
            current = *positions.entry(start.block.into()).or_insert(parts.len());

            let is_new_block = current == parts.len();
            if is_new_block {
                parts.push(Part {
                    block: Block::new(start),
                    metrics: Vec::new(),
                    names: Vec::new(),
                });
                // As in PNP, a block's first NAME loses the prefix, and later ones keep it.
                name = names::source_name(start.label);
                metric.label = name.to_string().into();
            } else {
                metric.label = start.label.to_owned().into();
            }
        }

        parts[current].metrics.push(metric);
        parts[current].names.push(name);
    }

    parts
}

/// Which of the `parts` stays with the record's service, if any does.
fn own_position(
    record: &Record<'_>,
    parts: &[Part<'_>],
    own_blocks: &mut dyn OwnBlocks,
) -> Option<usize> {
    let first = &parts[0].block;
    let remembered = own_blocks.own_block(record, &first.name);
    if let Some(position) = parts.iter().position(|part| part.block.name == remembered) {
        return Some(position);
    }

    // check_multi's own block always leads, whatever it is called today.
    let is_check_multi = first.plugin == "check_multi";
    let is_named_like_service = record
        .service
        .is_some_and(|service| names::clean(service) == names::clean(&first.name));
    if is_check_multi || is_named_like_service {
        return Some(0);
    }
    None
}

/// The name of a service's own block, as its XML shows it.
pub fn own_block_in(document: &Document<'_>) -> Option<CompactString> {
    let named = document.get(OWN_BLOCK_MACRO);
    if !named.is_empty() {
        return Some(named.into());
    }

    let has_own_block = document.sources.first()?[Field::IsMulti] == "1";
    if !has_own_block {
        return None;
    }

    // PNP and format version 1 took the first block of a line.
    let printed = perfdata::parse(document.get("PERFDATA"));
    let start = BlockLabel::parse(&printed.metrics.first()?.label)?;
    Some(start.block.into())
}

/// The whole label of a stored data source, as far as the service's last check result shows it.
pub fn whole_label_in(document: &Document<'_>, label: &str) -> Option<String> {
    let is_multi = document.sources.first()?[Field::IsMulti] != "0";
    if !is_multi {
        return None;
    }

    // A child is named after its block.
    let name = own_block_in(document).unwrap_or_else(|| document.name("DISP_SERVICEDESC").into());
    let wanted = names::clean(&name);

    let printed = perfdata::parse(document.get("PERFDATA"));
    for metric in &printed.metrics {
        if let Some(start) = BlockLabel::parse(&metric.label)
            && names::clean(start.block) == wanted
        {
            return Some(Block::new(start).whole_label(label));
        }
    }
    None
}
