//! The tree that Icinga 2's GraphiteWriter would have filled:
//!
//! ```text
//! icinga2.HOST.host.COMMAND.perfdata.LABEL.value
//! icinga2.HOST.services.SERVICE.COMMAND.perfdata.LABEL.value
//! ```

use std::collections::{BTreeMap, HashMap, HashSet};

use compact_str::CompactString;
use perfspool::perfdata;

use super::host_names::NamedHost;
use super::leaf::{Leaf, LeafKind};
use super::walk::Walk;
use super::{MetricTree, readable};
use crate::base::names::{self, Stem};
use crate::graphite::icinga::{base_unit_factor, label_nodes, module_node, name_node};
use crate::graphite::{Computed, NodeGlob, nodes};
use crate::line::multi;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::{Host, Service};

/// The leaves that stand beside `value` where the last check result had a plain number for them.
const LEVELS: [(&str, Field); 4] = [
    ("crit", Field::Crit),
    ("max", Field::Max),
    ("min", Field::Min),
    ("warn", Field::Warn),
];

/// A data source of a service, or of one of its check_multi blocks.
struct LabelledSource<'s> {
    /// As the core saw it.
    label: CompactString,
    service: &'s Service,
    source: &'s SourceElement<'s>,
}

/// A data source, with those nodes of its label that are still to be walked.
type LabelRest<'r> = (&'r str, &'r LabelledSource<'r>);

pub fn hosts(tree: &MetricTree<'_>, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let hosts = tree.named_hosts(walk.glob())?;
    let names: Vec<&str> = hosts.iter().map(|host| host.name.as_str()).collect();

    for (position, node) in walk.select(&names, name_node, module_node)? {
        walk.enter(&node, |walk| checks(tree, &hosts[position], walk))?;
    }
    Ok(())
}

fn checks(tree: &MetricTree<'_>, named: &NamedHost<'_>, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let Some(host) = tree.open_host(named.folder)? else {
        return Ok(());
    };
    let stems = readable(host.stems()).unwrap_or_default();
    let folder = HostServices { host, named, stems };

    if walk.glob().matches("host") {
        let own = folder.read(|stem| stem.starts_with("_HOST_"), Option::is_none);
        if let Some(services) = own.get(&None) {
            walk.enter("host", |walk| command(services, walk))?;
        }
    }
    walk.branch("services", |walk| services(&folder, walk))
}

fn services(folder: &HostServices<'_>, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let glob: &NodeGlob = walk.glob();
    let is_meant = |name: &Option<String>| {
        name.as_ref()
            .is_some_and(|name| nodes::may_mean(glob, name))
    };

    let mut by_name = folder.read(|stem| nodes::may_mean(glob, stem), is_meant);
    by_name.remove(&None);
    let names: Vec<&str> = by_name.keys().flatten().map(String::as_str).collect();
    let parts: Vec<&Vec<Service>> = by_name.values().collect();

    for (position, node) in walk.select(&names, name_node, module_node)? {
        walk.enter(&node, |walk| command(parts[position], walk))?;
    }
    Ok(())
}

/// One host's share of its folder.
struct HostServices<'h> {
    host: Host,
    named: &'h NamedHost<'h>,
    stems: Vec<Stem>,
}

impl HostServices<'_> {
    /// The XML files by the name of the core's service, which the host's own check lacks.
    ///
    /// It reads only the `likely` ones, unless they lack what is `wanted` or show that check_multi
    /// is at work. Its blocks lie under names of their own.
    fn read(
        &self,
        is_likely: impl Fn(&Stem) -> bool,
        is_wanted: impl Fn(&Option<String>) -> bool,
    ) -> BTreeMap<Option<String>, Vec<Service>> {
        let (likely, others): (Vec<&Stem>, Vec<&Stem>) =
            self.stems.iter().partition(|stem| is_likely(stem));

        let mut by_name = BTreeMap::new();
        self.read_into(&mut by_name, &likely);

        let mut read_so_far = by_name.values().flatten();
        let has_blocks = read_so_far.any(|service| service.document.is_block());
        if has_blocks || !by_name.keys().any(is_wanted) {
            self.read_into(&mut by_name, &others);
        }
        by_name
    }

    fn read_into(&self, by_name: &mut BTreeMap<Option<String>, Vec<Service>>, stems: &[&Stem]) {
        for stem in stems {
            let Some(service) = readable(self.host.by_stem(stem)).flatten() else {
                continue;
            };

            let object = service.core_object();
            if self.named.has(&object.host) {
                let name = object.service.map(String::from);
                by_name.entry(name).or_default().push(service);
            }
        }
    }
}

/// `parts` are the XML files of one of the core's objects.
fn command(parts: &[Service], walk: &mut Walk<'_, '_>) -> Computed<()> {
    let newest = parts.iter().max_by_key(|part| part.document.time());
    let command = match newest.map(Service::command) {
        Some("") | None => "unknown",
        Some(command) => command,
    };

    for (_, node) in walk.select(&[command], name_node, module_node)? {
        walk.enter(&node, |walk| {
            walk.branch("perfdata", |walk| labels(parts, walk))
        })?;
    }
    Ok(())
}

fn labels(parts: &[Service], walk: &mut Walk<'_, '_>) -> Computed<()> {
    let mut sources = Vec::new();
    let mut taken = HashSet::new();

    for service in parts {
        for (source, label) in service.document.sources.iter().zip(core_labels(service)) {
            // A plugin may print one label twice.
            let mut numbered = (1..).map(|number| names::numbered(&label, number));
            let label = numbered
                .find(|label| taken.insert(label.clone()))
                .unwrap_or_default();
            sources.push(LabelledSource {
                label,
                service,
                source,
            });
        }
    }

    let names: Vec<&str> = sources.iter().map(|source| source.label.as_str()).collect();
    let mut spelled = nodes::settle(&names, label_nodes);

    // The levels below know only nodes, so they could not tell which label a hash is of.
    for (nodes, label) in spelled.iter_mut().zip(names) {
        let hashed = nodes::with_hash(&label_nodes(label), label);
        if hashed
            .rsplit('.')
            .next()
            .is_some_and(|last| walk.spells_out(last))
        {
            *nodes = hashed;
        }
    }

    let rests: Vec<LabelRest<'_>> = spelled.iter().map(AsRef::as_ref).zip(&sources).collect();
    label_level(&rests, walk)
}

/// The label of each data source as the plugin prints it. The XML has lost its block's prefix and
/// some signs, which the last check result still shows.
fn core_labels(service: &Service) -> Vec<String> {
    let document = &service.document;
    let printed = document.name("PERFDATA");

    let mut with_signs = HashMap::new();
    if printed.contains(['&', '\'', '"']) {
        for metric in perfdata::parse(&printed).metrics {
            with_signs.insert(names::source_label(&metric.label), metric.label);
        }
    }

    let mut labels = Vec::new();
    for source in &document.sources {
        let label = source.label();
        let label = with_signs.get(label).map_or(label, AsRef::as_ref);
        if !document.is_block() {
            labels.push(label.into());
            continue;
        }

        let whole = multi::whole_label_in(document, label);
        let plugin = &source[Field::Template];
        labels.push(whole.unwrap_or_else(|| format!("{}::{plugin}::{label}", service.title())));
    }
    labels
}

/// A label's dots make levels, so one label can end where another goes on.
fn label_level(rests: &[LabelRest<'_>], walk: &mut Walk<'_, '_>) -> Computed<()> {
    let mut branches: BTreeMap<&str, Vec<LabelRest<'_>>> = BTreeMap::new();

    for &(rest, source) in rests {
        if rest.is_empty() {
            leaves(source, walk)?;
        } else {
            let (node, below) = rest.split_once('.').unwrap_or((rest, ""));
            branches.entry(node).or_default().push((below, source));
        }
    }

    let names: Vec<&str> = branches.keys().copied().collect();
    for (position, node) in walk.select(&names, |node| node.into(), module_node)? {
        walk.enter(&node, |walk| label_level(&branches[names[position]], walk))?;
    }
    Ok(())
}

fn leaves(labelled: &LabelledSource<'_>, walk: &mut Walk<'_, '_>) -> Computed<()> {
    let LabelledSource {
        service, source, ..
    } = labelled;
    let factor = base_unit_factor(source.unit());

    let mut kinds = vec![("value", LeafKind::AsInIcinga { factor })];
    for (node, field) in LEVELS {
        if let Ok(level) = source[field].parse::<f64>() {
            kinds.push((node, LeafKind::Level(level * factor)));
        }
    }

    for (node, kind) in kinds {
        if walk.glob().matches(node)
            && let Some(column) = readable(service.written_column(source))
        {
            walk.leaf(node, &Leaf { column, kind })?;
        }
    }
    Ok(())
}
