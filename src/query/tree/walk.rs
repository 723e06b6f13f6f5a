//! Follows a path with wildcards down a tree, which tells it of the nodes at each level.

use compact_str::CompactString;

use super::leaf::Leaf;
use crate::graphite::nodes::{self, Spelling};
use crate::graphite::{Computed, NodeGlob, PathGlob};

/// Gets the path of each node that matches the whole glob. A branch has no [`Leaf`].
pub type Visit<'v> = dyn FnMut(&str, Option<&Leaf>) -> Computed<()> + 'v;

/// A place in a tree, and what is left of the glob there. At least one node is.
pub struct Walk<'w, 'v> {
    globs: &'w [NodeGlob],
    /// Up to this place, with a closing dot.
    path: String,
    visit: &'w mut Visit<'v>,
    check_time: &'w dyn Fn() -> Computed<()>,
}

impl<'w, 'v> Walk<'w, 'v> {
    pub fn new(
        glob: &'w PathGlob,
        visit: &'w mut Visit<'v>,
        check_time: &'w dyn Fn() -> Computed<()>,
    ) -> Self {
        Self {
            globs: &glob.nodes,
            path: String::new(),
            visit,
            check_time,
        }
    }

    /// What the nodes at this level must match.
    pub fn glob(&self) -> &'w NodeGlob {
        &self.globs[0]
    }

    /// Whether the glob has this very node, here or further down.
    pub fn spells_out(&self, node: &str) -> bool {
        self.globs.iter().any(|glob| glob.has_literal(node))
    }

    /// Whether the glob ends at this level.
    pub fn is_last(&self) -> bool {
        self.globs.len() == 1
    }

    /// The position and the node of those among `names` that match here. See [`nodes::select`].
    pub fn select(
        &self,
        names: &[&str],
        spelling: Spelling,
        alias: Spelling,
    ) -> Computed<Vec<(usize, CompactString)>> {
        nodes::select(self.glob(), names, spelling, alias, self.check_time)
    }

    /// Enters a branch that is always there, if it matches.
    pub fn branch(
        &mut self,
        node: &str,
        below: impl FnOnce(&mut Self) -> Computed<()>,
    ) -> Computed<()> {
        if !self.glob().matches(node) {
            return Ok(());
        }
        self.enter(node, below)
    }

    /// Reports a branch that matches, or goes on `below` it if the glob does.
    pub fn enter(
        &mut self,
        node: &str,
        below: impl FnOnce(&mut Self) -> Computed<()>,
    ) -> Computed<()> {
        if self.is_last() {
            return self.report(node, None);
        }

        let globs = self.globs;
        let length = self.path.len();
        self.globs = &globs[1..];
        self.path.extend([node, "."]);

        let result = below(self);
        self.globs = globs;
        self.path.truncate(length);
        result
    }

    /// Reports a leaf that matches, unless the glob goes on.
    pub fn leaf(&mut self, node: &str, leaf: &Leaf) -> Computed<()> {
        if !self.is_last() {
            return Ok(());
        }
        self.report(node, Some(leaf))
    }

    fn report(&mut self, node: &str, leaf: Option<&Leaf>) -> Computed<()> {
        let length = self.path.len();
        self.path += node;

        let result = (self.visit)(&self.path, leaf);
        self.path.truncate(length);
        result
    }
}
