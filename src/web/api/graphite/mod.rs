//! Graphite's API, for Grafana and for Icinga Web's graph modules.
//!
//! `find` fills their menus, and `render` their panels. `chart` reads how an image is to look.

mod chart;
mod find;
mod render;

use serde_json::{Map, Value, json};

pub use self::find::{expand, find};
pub use self::render::render;
use crate::graphite::functions::{self, GraphiteFunction};
use crate::web::error::WebError;
use crate::web::response::{self, Answer};

/// The release of graphite-web whose API this is. Grafana offers features by it.
const VERSION: &str = "1.1.8\n";

pub fn version() -> Answer {
    Ok(response::reply(response::PLAIN_TEXT, VERSION))
}

/// Grafana's editor offers exactly these.
pub fn functions() -> Answer {
    let entry = |function: &GraphiteFunction| (function.name.into(), function.describe());
    let by_name: Map<String, Value> = functions::all().map(entry).collect();
    Ok(response::json(&by_name))
}

pub fn function(name: &str) -> Answer {
    match functions::find(name) {
        Some(function) => Ok(response::json(&function.describe())),
        None => Err(WebError::NotFound(format!(
            "the function {name} is unknown"
        ))),
    }
}

/// For the tags and events that Grafana asks for. An RRD file has neither.
pub fn nothing() -> Answer {
    Ok(response::json(&json!([])))
}
