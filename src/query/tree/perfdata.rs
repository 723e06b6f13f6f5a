//! The tree `perfdata.HOST.SERVICE.LABEL`.
//!
//! Its spelling replaces all that a file's name does. So hosts and services need no XML file read.

use super::leaf::{Leaf, LeafKind};
use super::walk::Walk;
use super::{MetricTree, readable};
use crate::base::names::Stem;
use crate::graphite::Computed;
use crate::graphite::nodes::plain;
use crate::pnp::xml::Field;
use crate::query::catalog::Host;

pub fn hosts(tree: &MetricTree<'_>, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let folders = tree.folders()?;
    let names: Vec<&str> = folders.iter().map(|folder| folder.as_str()).collect();

    for (position, node) in walk.select(&names, plain, plain)? {
        walk.enter(&node, |walk| match tree.open_host(&folders[position])? {
            Some(host) => services(&host, walk),
            None => Ok(()),
        })?;
    }
    Ok(())
}

fn services(host: &Host, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let stems = readable(host.stems()).unwrap_or_default();
    let names: Vec<&str> = stems.iter().map(Stem::as_str).collect();

    for (position, node) in walk.select(&names, plain, plain)? {
        let stem = &stems[position];
        if !walk.is_last() || host.shows(stem) {
            walk.enter(&node, |walk| labels(host, stem, walk))?;
        }
    }
    Ok(())
}

fn labels(host: &Host, stem: &Stem, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let Some(service) = readable(host.by_stem(stem)).flatten() else {
        return Ok(());
    };
    let sources = &service.document.sources;
    let names: Vec<&str> = sources.iter().map(|source| &*source[Field::Name]).collect();

    for (position, node) in walk.select(&names, plain, plain)? {
        if let Some(column) = readable(service.written_column(&sources[position])) {
            let kind = LeafKind::AsStored;
            walk.leaf(&node, &Leaf { column, kind })?;
        }
    }
    Ok(())
}
