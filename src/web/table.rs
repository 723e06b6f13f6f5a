//! The table of all routes, and how a path finds its own.

use super::api::{grafana_pnp, graphite, pnp};
use super::image;
use super::pages::{assets, graphs, mobile, overview, pdf, search, top, zones};
use super::request::Request;
use super::response::Answer;

/// What a route does. The second argument has the path's segments for its placeholders.
#[derive(Clone, Copy)]
pub enum Action {
    /// For a visitor whose rights are known.
    Guarded(fn(&Request<'_>, &[&str]) -> Answer),
    /// For anyone, since the page that says why nothing is shown needs its style. It gets no
    /// request, and so cannot reach stored data.
    Open(fn(&[&str]) -> Answer),
}

/// A path under the prefix, and its action. `{word}` stands for any one segment, and a last `*` for
/// any number of them.
pub struct Route(pub &'static str, pub Action);

const fn guarded(pattern: &'static str, action: fn(&Request<'_>, &[&str]) -> Answer) -> Route {
    Route(pattern, Action::Guarded(action))
}

/// The first that matches counts.
pub const ROUTES: &[Route] = &[
    guarded("", |request, _| graphs::graph(request)),
    guarded("graph", |request, _| graphs::graph(request)),
    guarded("graph/index", |request, _| graphs::graph(request)),
    guarded("zoom", |request, _| graphs::zoom(request)),
    guarded("popup", |request, _| graphs::popup(request)),
    guarded("page", |request, _| graphs::collection(request)),
    guarded("special", |request, _| graphs::special(request)),
    guarded("special/index", |request, _| graphs::special(request)),
    guarded("search", |request, _| search::page(request)),
    guarded("overview", |request, _| overview::page(request)),
    guarded("top", |request, _| top::page(request)),
    guarded("compare", |request, _| graphs::compare(request)),
    guarded("basket", |request, _| graphs::basket(request)),
    guarded("page/basket", |request, _| graphs::basket(request)),
    guarded("zone", |request, _| zones::page(request)),
    guarded("values", |request, _| image::values(request)),
    guarded("image", |request, _| image::image(request)),
    guarded("json", |request, _| pnp::json(request)),
    guarded("xml", |request, _| pnp::xml(request)),
    guarded("xport/{format}", |request, path| {
        pnp::xport(request, path[0])
    }),
    guarded("pdf", |request, _| pdf::graphs(request)),
    guarded("pdf/basket", |request, _| pdf::basket(request)),
    guarded("pdf/page/{page}", |request, path| {
        pdf::collection(request, path[0])
    }),
    guarded("ajax/search", |request, _| search::hosts(request)),
    guarded("ajax/find", |request, _| search::suggestions(request)),
    guarded("api", |_, _| grafana_pnp::version()),
    guarded("api/index", |_, _| grafana_pnp::version()),
    guarded("api/hosts", |request, _| grafana_pnp::hosts(request, None)),
    guarded("api/hosts/{host}/*", |request, path| {
        grafana_pnp::hosts(request, Some(path[0]))
    }),
    guarded("api/services", |request, _| grafana_pnp::services(request)),
    guarded("api/labels", |request, _| grafana_pnp::labels(request)),
    guarded("api/metrics", |request, _| grafana_pnp::metrics(request)),
    guarded("api/*", |_, _| grafana_pnp::unknown()),
    guarded("render", |request, _| graphite::render(request)),
    guarded("metrics", |request, _| graphite::find(request)),
    guarded("metrics/find", |request, _| graphite::find(request)),
    guarded("metrics/expand", |request, _| graphite::expand(request)),
    guarded("functions", |_, _| graphite::functions()),
    guarded("functions/{name}", |_, path| graphite::function(path[0])),
    guarded("version", |_, _| graphite::version()),
    guarded("tags/*", |_, _| graphite::nothing()),
    guarded("events/get_data", |_, _| graphite::nothing()),
    guarded("mobile", |request, _| graphs::graph(request)),
    guarded("mobile/host/{host}", mobile::graphs),
    guarded("mobile/graph/{host}/{service}", mobile::graphs),
    guarded("mobile/pages", mobile::collection),
    guarded("mobile/pages/{page}", mobile::collection),
    guarded("mobile/special", mobile::special),
    guarded("mobile/special/{template}", mobile::special),
    guarded("mobile/*", |request, _| mobile::start(request)),
    Route(
        "assets/{asset}",
        Action::Open(|path| assets::asset(path[0])),
    ),
    Route(
        "media/js/{asset}",
        Action::Open(|path| assets::asset(path[0])),
    ),
];

/// The action for a path, with the segments that its placeholders stand for.
pub fn find<'s>(segments: &[&'s str]) -> Option<(Action, Vec<&'s str>)> {
    for Route(pattern, action) in ROUTES {
        if let Some(values) = placeholder_values(pattern, segments) {
            return Some((*action, values));
        }
    }
    None
}

/// `None` unless the pattern matches.
fn placeholder_values<'s>(pattern: &str, segments: &[&'s str]) -> Option<Vec<&'s str>> {
    let mut segments = segments.iter();
    let mut values = Vec::new();

    for part in pattern.split_terminator('/') {
        if part == "*" {
            return Some(values);
        }

        let segment = *segments.next()?;
        if part.starts_with('{') {
            values.push(segment);
        } else if part != segment {
            return None;
        }
    }

    match segments.next() {
        Some(_) => None,
        None => Some(values),
    }
}
