//! The routes `metrics/find` and `metrics/expand`.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use compact_str::CompactString;
use foldhash::HashMap;
use serde_json::json;

use crate::graphite::{Budget, Computed, GraphiteError, Limit, PathGlob};
use crate::web::error::WebError;
use crate::web::parameters::Parameters;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

/// How a node's entry ends. Grafana's server fails on flags that are no integers.
const AS_BRANCH: &str = r#"","allowChildren":1,"expandable":1,"leaf":0}"#;
const AS_LEAF: &str = r#"","allowChildren":0,"expandable":0,"leaf":1}"#;

/// The last nodes of all that matches, each once: first the branches, then the leaves.
pub fn find(request: &Request<'_>) -> Answer {
    let form = request.form()?;
    let query = form.get("query").ok_or_else(missing_query)?;
    if form
        .get("format")
        .is_some_and(|format| format != "treejson")
    {
        return Err(WebError::BadRequest("format must be treejson".into()));
    }

    let budget = Budget::default();
    let mut is_leaf_by_node = HashMap::<CompactString, bool>::default();
    each_match(request, &form, query, |path, is_leaf| {
        let node = path.rsplit('.').next().unwrap_or_default();
        if let Some(is_always_leaf) = is_leaf_by_node.get_mut(node) {
            *is_always_leaf &= is_leaf;
            return Ok(());
        }

        is_leaf_by_node.insert(node.into(), is_leaf);
        budget.spend(Limit::FoundNodes, 1)
    })?;

    let mut nodes = Vec::with_capacity(is_leaf_by_node.len());
    for (node, is_leaf) in is_leaf_by_node {
        nodes.push((is_leaf, node));
    }
    nodes.sort_unstable();

    // An id keeps the query's wildcards.
    let parent = &query[..query.rfind('.').map_or(0, |dot| dot + 1)];
    let parent = within_quotes(parent);
    budget.spend(Limit::NameBytes, parent.len() * nodes.len())?;

    Ok(response::reply(response::JSON, tree_json(&parent, &nodes)))
}

/// Spelled by hand, which spares a large site's hosts a `String` each, and the escaping of all keys.
fn tree_json(parent: &str, nodes: &[(bool, CompactString)]) -> String {
    const USUAL_ENTRY: usize = 128;

    let mut json = String::with_capacity(nodes.len() * USUAL_ENTRY);
    json.push('[');
    for (position, (is_leaf, node)) in nodes.iter().enumerate() {
        if position > 0 {
            json.push(',');
        }

        let text = within_quotes(node);
        let flags = if *is_leaf { AS_LEAF } else { AS_BRANCH };
        json.extend([r#"{"text":""#, &text, r#"","id":""#, parent, &text, flags]);
    }
    json + "]"
}

/// What stands between the quotes of a text in JSON.
fn within_quotes(text: &str) -> Cow<'_, str> {
    let is_plain = |byte: u8| byte >= b' ' && !matches!(byte, b'"' | b'\\' | b'<' | b'>');
    if text.bytes().all(is_plain) {
        return text.into();
    }

    let quoted = response::inert_json(&text);
    quoted[1..quoted.len() - 1].to_owned().into()
}

/// The whole paths of all that matches any query, sorted.
pub fn expand(request: &Request<'_>) -> Answer {
    let form = request.form()?;
    let budget = Budget::default();

    let mut paths_by_query = BTreeMap::new();
    for query in form.all("query") {
        let mut paths = BTreeSet::new();
        each_match(request, &form, query, |path, _| {
            paths.insert(path.to_owned());
            budget.spend(Limit::FoundNodes, 1)
        })?;
        paths_by_query.insert(query, paths);
    }
    if paths_by_query.is_empty() {
        return Err(missing_query());
    }

    let results = if form.is_on("groupByExpr") {
        json!(paths_by_query)
    } else {
        json!(
            paths_by_query
                .into_values()
                .flatten()
                .collect::<BTreeSet<String>>()
        )
    };
    Ok(response::json(&json!({ "results": results })))
}

fn each_match(
    request: &Request<'_>,
    form: &Parameters,
    query: &str,
    mut visit: impl FnMut(&str, bool) -> Computed<()>,
) -> Result<(), WebError> {
    request.check_time()?;
    let glob = PathGlob::new(query.trim()).map_err(GraphiteError::from)?;
    let has_branches = !form.is_on("leavesOnly");

    // A label that is new may still wait for its file. But a menu must not have all hosts written.
    let catalog = match glob.nodes.get(1) {
        Some(host) if !host.has_wildcards() => request.catalog()?,
        _ => request.catalog_of_names()?,
    };

    request.tree(catalog).find(&glob, |path, is_leaf| {
        if is_leaf || has_branches {
            visit(path, is_leaf)?;
        }
        Ok(())
    })?;
    Ok(())
}

fn missing_query() -> WebError {
    WebError::BadRequest("the parameter query is missing".into())
}
