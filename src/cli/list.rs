//! `list`: shows what is stored, with a row for each data source.

use serde_json::{Value, json};

use super::{ForReading, Outcome, SUCCESS, load_for_reading_hosts, print, table};
use crate::base::clock;
use crate::base::names::HostFolder;
use crate::config::ConfigFiles;
use crate::pnp::units;
use crate::pnp::xml::{Document, Field, SourceElement};

/// The last column, without a heading, is for notes. Scripts read the others, so those stay plain.
const HEADINGS: [&str; 6] = ["HOST", "SERVICE", "SOURCE", "LAST", "AGE", ""];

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
    let ForReading {
        settings, catalog, ..
    } = load_for_reading_hosts(&config_files, args.host.is_some())?;

    let mut rows = vec![HEADINGS.map(String::from)];
    for (host, stem) in catalog.select(args.host.as_deref(), None)? {
        let service = match catalog.service(&host, &stem) {
            Ok(service) => service,
            Err(error) => {
                tracing::warn!(%host, service = %stem, %error, "{error}");
                continue;
            }
        };
        let title = if service.is_host_check() {
            stem.to_string()
        } else {
            service.title()
        };

        for source in &service.document.sources {
            let listed = ListedSource {
                host: &host,
                service: &title,
                document: &service.document,
                source,
            };
            if args.json {
                print(format!("{}\n", listed.to_json()))?;
            } else {
                rows.push(listed.to_row());
            }
        }
    }

    if args.json {
        return Ok(SUCCESS);
    }

    let has_only_headings = rows.len() == 1;
    if has_only_headings {
        let path = settings.data.dir.display();
        tracing::info!(%path, "nothing is stored in {path} yet");
    } else {
        print(table(&rows))?;
    }
    Ok(SUCCESS)
}

/// A data source, with the service that it belongs to.
struct ListedSource<'a> {
    host: &'a HostFolder,
    service: &'a str,
    document: &'a Document<'a>,
    source: &'a SourceElement<'a>,
}

impl ListedSource<'_> {
    fn to_json(&self) -> Value {
        json!({
            "host": self.host.as_str(),
            "service": self.service,
            "name": self.source[Field::Name],
            "label": self.source.label(),
            "value": self.source[Field::Act],
            "unit": self.source.unit(),
            "time": self.document.time(),
            "failure": self.document.failure,
        })
    }

    fn to_row(&self) -> [String; HEADINGS.len()] {
        let mut notes = Vec::new();
        if self.document.failure.is_some() {
            notes.push("the last update failed".into());
        }
        notes.extend(self.for_people());

        [
            self.host.to_string(),
            self.service.into(),
            self.source[Field::Name].to_string(),
            format!("{} {}", self.source[Field::Act], self.source.unit()),
            clock::span(self.document.time().age()),
            notes.join("; "),
        ]
    }

    /// Such as `/ = 20.9 GB`, where the columns would have only `_` and a number of bytes.
    fn for_people(&self) -> Option<String> {
        let label = self.source.label();
        let size = units::short_size(&self.source[Field::Act], self.source.unit());

        match size {
            Some(size) => Some(format!("{label} = {size}")),
            None if label != self.source[Field::Name] => Some(label.into()),
            None => None,
        }
    }
}
