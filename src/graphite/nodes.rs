//! What stored things are called in a tree, and which of them a part of a path means.

use compact_str::{CompactString, format_compact};
use foldhash::HashMap;

use super::{Computed, NodeGlob};
use crate::base::names::StableHash;

/// Turns a name into a node.
pub type Spelling = fn(&str) -> CompactString;

/// Puts `_` for each character that is not wanted.
pub fn respell(name: &str, is_kept: impl Fn(char) -> bool) -> CompactString {
    let spelled = |c: char| if is_kept(c) { c } else { '_' };
    name.chars().map(spelled).collect()
}

/// The spelling of the tree `perfdata`.
pub fn plain(name: &str) -> CompactString {
    respell(name, |c| {
        c.is_ascii_alphanumeric() || matches!(c, '-' | '_')
    })
}

/// The node of each of some siblings.
///
/// Where several are spelled alike, one whose name needed no change keeps that node, and the others
/// get a hash of their name. So no node depends on an order, or on who came first.
pub fn settle(names: &[&str], spelling: Spelling) -> Vec<CompactString> {
    let mut nodes: Vec<CompactString> = names.iter().map(|name| spelling(name)).collect();

    let mut uses = HashMap::<&str, usize>::default();
    uses.reserve(nodes.len());
    for node in &nodes {
        *uses.entry(node).or_default() += 1;
    }
    if uses.len() == nodes.len() {
        return nodes;
    }

    let is_shared: Vec<bool> = nodes.iter().map(|node| uses[&**node] > 1).collect();
    for ((node, name), is_shared) in nodes.iter_mut().zip(names).zip(is_shared) {
        if is_shared && node != name {
            *node = with_hash(node, name);
        }
    }
    nodes
}

/// The position and the node of each sibling that the glob means.
///
/// Spelled out, a sibling is also meant by its node with a hash, which stays valid when a clash
/// has gone, and by the `alias` of its name if no other has that. It then goes by what was asked.
pub fn select(
    glob: &NodeGlob,
    names: &[&str],
    spelling: Spelling,
    alias: Spelling,
    check_time: &dyn Fn() -> Computed<()>,
) -> Computed<Vec<(usize, CompactString)>> {
    let nodes = settle(names, spelling);

    let mut unmet: HashMap<&str, Vec<usize>> = HashMap::default();
    for literal in glob.literals() {
        unmet.insert(literal, Vec::new());
    }

    let mut selected = Vec::new();
    let mut others = Vec::new();
    for (position, node) in nodes.into_iter().enumerate() {
        check_time()?;

        if glob.matches(&node) {
            unmet.remove(&*node);
            selected.push((position, node));
        } else {
            others.push(position);
        }
    }
    if unmet.is_empty() {
        return Ok(selected);
    }

    for position in others {
        let name = names[position];
        for other_node in [&*alias(name), &with_hash(&spelling(name), name)] {
            if let Some(positions) = unmet.get_mut(other_node) {
                positions.push(position);
            }
        }
    }
    for (literal, positions) in unmet {
        if let [position] = positions[..] {
            selected.push((position, literal.into()));
        }
    }
    Ok(selected)
}

/// Whether a glob could mean a thing whose file has this name. It is never wrong with `false`.
///
/// A file's name has lost some signs of the core's name, and may have gained a number. But the two
/// start with the same letters and digits.
pub fn may_mean(glob: &NodeGlob, file_name: &str) -> bool {
    /// A longer name is cut.
    const SURELY_KEPT: usize = 200;

    let kept = &file_name[..file_name.floor_char_boundary(SURELY_KEPT)];
    let unnumbered = match kept.rsplit_once('_') {
        Some((start, number)) if number.parse::<u32>().is_ok() => start,
        _ => kept,
    };

    for literal in glob.literals() {
        let mut wanted = letters(literal.chars());
        if letters(unnumbered.chars()).all(|letter| wanted.next() == Some(letter)) {
            return true;
        }
    }

    // Either may be the shorter: a wildcard goes on, and so may the core's name.
    for prefix in glob.prefixes() {
        let mut pairs = letters(prefix).zip(letters(unnumbered.chars()));
        if pairs.all(|(wanted, letter)| wanted == letter) {
            return true;
        }
    }
    false
}

/// The ASCII letters and digits, which no spelling changes.
fn letters(text: impl Iterator<Item = char>) -> impl Iterator<Item = char> {
    text.filter(char::is_ascii_alphanumeric)
}

/// The node that a name gets in a clash.
pub fn with_hash(node: &str, name: &str) -> CompactString {
    let hash = StableHash::new().with(name.as_bytes()).value();
    format_compact!("{node}_{:06x}", hash & 0xff_ffff)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graphite::PathGlob;

    fn selected(glob: &str, names: &[&str]) -> Vec<(usize, CompactString)> {
        select(
            &PathGlob::new(glob).unwrap().nodes[0],
            names,
            plain,
            plain,
            &|| Ok(()),
        )
        .unwrap()
    }

    #[test]
    fn a_clash_is_settled_whatever_the_order() {
        let nodes = settle(&["a.b", "a_b", "a+b", "c.d"], plain);
        let mut reversed = settle(&["c.d", "a+b", "a_b", "a.b"], plain);
        reversed.reverse();

        assert_eq!(nodes, reversed);
        assert_eq!([&nodes[1], &nodes[3]], ["a_b", "c_d"]);
        assert!(nodes[0].starts_with("a_b_") && nodes[0] != nodes[2]);
    }

    #[test]
    fn a_node_with_a_hash_outlives_its_clash() {
        let node = settle(&["a.b", "a_b"], plain)[0].clone();

        assert_eq!(selected(&node, &["x", "a.b"]), [(1, node)]);
    }

    #[test]
    fn an_alias_of_two_means_neither() {
        assert_eq!(selected("a_b", &["a.b", "a+b"]), []);
    }
}
