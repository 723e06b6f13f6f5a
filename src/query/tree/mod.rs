//! The data folder as Graphite's two trees, `perfdata` and `icinga2`.
//!
//! Nothing is built ahead. A path is followed node by node, and only what it can match is read.
//! All of that goes through a [`Catalog`], so a tree has only what its user may see.

mod host_names;
mod icinga;
mod leaf;
mod perfdata;
mod walk;

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Instant;

pub use self::host_names::HostNames;
use self::leaf::Leaf;
use self::walk::Walk;
use super::catalog::{Catalog, CatalogError, Host};
use super::flusher::Flusher;
use crate::base::names::HostFolder;
use crate::base::warnings::warn_once;
use crate::graphite::{
    Budget, Computed, Curve, CurveSource, Demand, GraphiteError, Limit, PathGlob,
};

/// The leaves that a path has matched, each with its own path, sorted.
type Leaves = Rc<[(String, Leaf)]>;

/// Both trees, for one request.
pub struct MetricTree<'a> {
    catalog: Catalog,
    flusher: &'a Flusher,
    host_names: &'a HostNames,
    deadline: Instant,
    folders: OnceCell<Vec<HostFolder>>,
    /// Several targets often have one path, and some functions read theirs twice.
    leaves_by_path: RefCell<HashMap<String, Leaves>>,
}

impl<'a> MetricTree<'a> {
    pub fn new(
        catalog: Catalog,
        flusher: &'a Flusher,
        host_names: &'a HostNames,
        deadline: Instant,
    ) -> Self {
        Self {
            catalog,
            flusher,
            host_names,
            deadline,
            folders: OnceCell::new(),
            leaves_by_path: RefCell::default(),
        }
    }

    /// Calls `visit` with the path of each node that matches, and whether it is a leaf.
    pub fn find(
        &self,
        glob: &PathGlob,
        mut visit: impl FnMut(&str, bool) -> Computed<()>,
    ) -> Computed<()> {
        self.walk(glob, &mut |path, leaf| visit(path, leaf.is_some()))
    }

    fn walk(&self, glob: &PathGlob, visit: &mut walk::Visit<'_>) -> Computed<()> {
        let check_time = || self.check_time();
        let mut walk = Walk::new(glob, visit, &check_time);
        walk.branch("icinga2", |walk| icinga::hosts(self, walk))?;
        walk.branch("perfdata", |walk| perfdata::hosts(self, walk))
    }

    fn leaves(&self, glob: &PathGlob, budget: &Budget) -> Computed<Leaves> {
        if let Some(leaves) = self.leaves_by_path.borrow().get(&glob.source) {
            return Ok(leaves.clone());
        }

        let mut leaves = Vec::new();
        self.walk(glob, &mut |path, leaf| {
            if let Some(leaf) = leaf {
                budget.spend(Limit::MatchedSeries, 1)?;
                leaves.push((path.to_owned(), leaf.clone()));
            }
            Ok(())
        })?;
        leaves.sort_by(|(one, _), (other, _)| one.cmp(other));

        let leaves = Leaves::from(leaves);
        let mut known = self.leaves_by_path.borrow_mut();
        known.insert(glob.source.clone(), leaves.clone());
        Ok(leaves)
    }

    fn folders(&self) -> Computed<&[HostFolder]> {
        if let Some(folders) = self.folders.get() {
            return Ok(folders);
        }

        let folders = self.catalog.unsorted_host_folders()?;
        Ok(self.folders.get_or_init(|| folders))
    }

    /// `None` if it has gone, or cannot be read.
    fn open_host(&self, folder: &HostFolder) -> Computed<Option<Host>> {
        self.check_time()?;

        let host = readable(self.catalog.host(folder));
        // A name that no host's folder can have leads to another folder.
        Ok(host.filter(|host| host.name == *folder))
    }
}

impl CurveSource for MetricTree<'_> {
    fn fetch(&self, path: &PathGlob, demand: Demand, budget: &Budget) -> Computed<Vec<Curve>> {
        let leaves = self.leaves(path, budget)?;
        self.flusher
            .files(leaves.iter().map(|(_, leaf)| &leaf.column.path));

        let expression: Rc<str> = path.text.as_str().into();
        let mut curves = Vec::with_capacity(leaves.len());
        for (name, leaf) in leaves.iter() {
            self.check_time()?;

            if let Some(mut curve) = leaf.read(name, demand, leaves.len(), budget)? {
                curve.expression = expression.clone();
                curves.push(curve);
            }
        }
        Ok(curves)
    }

    fn check_time(&self) -> Computed<()> {
        if Instant::now() >= self.deadline {
            return Err(GraphiteError::TimedOut);
        }
        Ok(())
    }
}

/// One broken file must not cost a dashboard all its series, so it is left out with a warning.
fn readable<T>(result: Result<T, impl Into<CatalogError>>) -> Option<T> {
    match result.map_err(Into::into) {
        Ok(value) => Some(value),
        Err(CatalogError::NoHost(_)) => None,
        Err(error) => {
            warn_once!(%error, "{error}");
            None
        }
    }
}
