//! `list`

use serde_json::json;

use super::{Outcome, load_for_reading, print, table};
use crate::base::clock;
use crate::base::epoch::Epoch;
use crate::config::ConfigFiles;
use crate::pnp::xml::Field;

/// List hosts, services and data sources, with their last value and its age
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  perfspool list\n  perfspool list web1 --json\n  perfspool list .pnp-internal"
)]
pub struct ListArgs {
    /// Only this host
    host: Option<String>,
    /// Print a JSON object for each data source
    #[arg(long)]
    json: bool,
}

pub fn run(args: ListArgs, config_files: ConfigFiles) -> Outcome {
    let (settings, catalog) = load_for_reading(&config_files)?;
    let mut rows = vec![["HOST", "SERVICE", "SOURCE", "LAST", "AGE", ""].map(String::from)];
    for (host, stem) in catalog.select(args.host.as_deref(), None)? {
        let Ok(service) = catalog
            .service(&host, &stem)
            .inspect_err(|error| tracing::warn!("{error}"))
        else {
            continue;
        };
        let (document, title) = (
            &service.document,
            if service.is_host_check() {
                stem.to_string()
            } else {
                service.title()
            },
        );
        for source in &document.sources {
            let (name, value, unit) = (&source[Field::Name], &source[Field::Act], source.unit());
            if args.json {
                let line = json!({
                    "host": host.as_str(),
                    "service": title,
                    "name": name,
                    "label": source.label(),
                    "value": value,
                    "unit": unit,
                    "time": document.time(),
                    "failure": document.failure,
                });
                print(format!("{line}\n"))?;
            } else {
                let failure = document
                    .failure
                    .as_ref()
                    .map(|_| "the last update failed".into())
                    .unwrap_or_default();
                rows.push([
                    host.to_string(),
                    title.clone(),
                    name.to_string(),
                    format!("{value} {unit}"),
                    clock::span(Epoch::now() - document.time()),
                    failure,
                ]);
            }
        }
    }
    match rows.len() {
        _ if args.json => {}
        1 => tracing::info!("nothing is stored in {} yet", settings.data.dir.display()),
        _ => print(table(&rows))?,
    }
    Ok(0)
}
