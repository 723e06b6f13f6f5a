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

#[derive(Debug, PartialEq, Eq)]
pub struct Block {
    pub name: CompactString,
    pub plugin: CompactString,
    /// Whether it stays with the line's service.
    pub is_own: bool,
    /// As it was printed: the metric's own has been cleaned.
    first_label: CompactString,
}

impl Block {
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
    /// `first` becomes the own block of a service that has none yet.
    fn own_block(&mut self, record: &Record<'_>, first: &str) -> CompactString;
}

/// For input of which nothing is remembered.
pub struct FirstBlock;

impl OwnBlocks for FirstBlock {
    fn own_block(&mut self, _: &Record<'_>, first: &str) -> CompactString {
        first.into()
    }
}

/// Splits `block::plugin::label`. PNP's rule for the first two parts tells it from a MIB name.
pub fn split_label(label: &str) -> Option<(&str, &str, &str)> {
    if !label.contains(':') {
        return None;
    }

    let (block, rest) = label.split_once("::")?;
    let (plugin, label) = rest.split_once("::")?;
    let is_made_of = |text: &str, extra: &str| {
        !text.trim().is_empty()
            && text
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || extra.contains(c))
    };
    (is_made_of(block, ".-_ /#") && is_made_of(plugin, ".-_ ") && !label.is_empty())
        .then_some((block, plugin, label))
}

/// The first of the `metrics` must start a block.
pub fn split<'a>(
    record: &Record<'_>,
    metrics: Vec<Metric<'a>>,
    memory: &mut dyn OwnBlocks,
) -> Vec<Part<'a>> {
    let mut parts: Vec<Part<'a>> = Vec::new();
    let mut positions: HashMap<CompactString, usize> = HashMap::default();
    let mut current = 0;

    for mut metric in metrics {
        let mut name = names::source_name(&metric.label);
        if let Some((block, plugin, label)) = split_label(&metric.label) {
            let mut label = label.to_owned();
            current = *positions.entry(block.into()).or_insert(parts.len());
            if current == parts.len() {
                // As in PNP, a block's first NAME loses the prefix, and later ones keep it.
                name = names::source_name(&label);
                let block = Block {
                    name: block.into(),
                    plugin: plugin.into(),
                    is_own: false,
                    first_label: label.into(),
                };
                label = name.to_string();
                parts.push(Part {
                    block,
                    metrics: Vec::new(),
                    names: Vec::new(),
                });
            }
            metric.label = label.into();
        }
        parts[current].metrics.push(metric);
        parts[current].names.push(name);
    }

    let first = &parts[0].block;
    let remembered = positions
        .get(&memory.own_block(record, &first.name))
        .copied();
    // check_multi's own block always leads, whatever it is called today.
    let is_first_the_service = first.plugin == "check_multi"
        || record
            .service
            .is_some_and(|service| names::clean(service) == names::clean(&first.name));
    if let Some(own) = remembered.or(is_first_the_service.then_some(0)) {
        parts[own].block.is_own = true;
    }
    parts
}

/// The block that a service's XML shows. PNP and format version 1 took the first of a line.
pub fn own_block_in(document: &Document<'_>) -> Option<CompactString> {
    if !document.get(OWN_BLOCK_MACRO).is_empty() {
        return Some(document.get(OWN_BLOCK_MACRO).into());
    }
    if document.sources.first()?[Field::IsMulti] != "1" {
        return None;
    }

    let printed = perfdata::parse(document.get("PERFDATA"));
    split_label(&printed.metrics.first()?.label).map(|(block, ..)| block.into())
}

/// The whole label of a stored data source, as far as the service's last check shows it.
pub fn whole_label_in(document: &Document<'_>, label: &str) -> Option<String> {
    if document.sources.first()?[Field::IsMulti] == "0" {
        return None;
    }

    let name = own_block_in(document).unwrap_or_else(|| document.name("DISP_SERVICEDESC").into());
    let printed = perfdata::parse(document.get("PERFDATA"));
    let mut starts = printed
        .metrics
        .iter()
        .filter_map(|metric| split_label(&metric.label));
    let (name, plugin, first_label) =
        starts.find(|(block, ..)| names::clean(block) == names::clean(&name))?;

    Some(
        Block {
            name: name.into(),
            plugin: plugin.into(),
            is_own: false,
            first_label: first_label.into(),
        }
        .whole_label(label),
    )
}
