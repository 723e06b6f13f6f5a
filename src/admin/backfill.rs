//! Sends the history in RRD files, under the same series as new samples.

use std::time::{Duration, Instant};

use perfspool::perfdata;

use crate::base::clock::Backoff;
use crate::base::names;
use crate::base::warnings::warn_once;
use crate::config::DataSettings;
use crate::forward::{OutputClient, Point, SendError, Series, Unsplit};
use crate::line::multi;
use crate::pnp::xml::SourceElement;
use crate::query::catalog::{CatalogError, Service};
use crate::query::engine;
use crate::query::history::{History, HistoryError};
use crate::query::range::Range;

/// How long a receiver may be down before the command gives up.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Backfill<'a> {
    pub data: &'a DataSettings,
    /// The most samples in one request.
    pub batch_size: usize,
    pub clients: &'a [OutputClient],
    pub range: Range,
    pub sent: u64,
    pub faults: u64,
}

impl Backfill<'_> {
    /// Fails only if a receiver takes nothing at all. Any other fault is logged and counted.
    pub fn send(&mut self, service: Result<Service, CatalogError>) -> Result<(), SendError> {
        let Ok(service) = service.inspect_err(|error| self.note_fault(error)) else {
            return Ok(());
        };
        let (host, title, printed) = (
            service.host_title(),
            service.title(),
            perfdata::parse(service.document.get("PERFDATA")),
        );
        let command = Some(service.command())
            .filter(|command| !command.is_empty())
            .unwrap_or(service.template());
        let mut seen: foldhash::HashMap<&str, usize> = foldhash::HashMap::default();
        for source in &service.document.sources {
            // The XML's LABEL has lost its quotes and ampersands.
            let original = printed
                .metrics
                .iter()
                .find(|metric| names::source_label(&metric.label) == source.label());
            let label = original.map_or(source.label(), |metric| &metric.label);
            let label = names::numbered(
                label,
                *seen
                    .entry(label)
                    .and_modify(|count| *count += 1)
                    .or_insert(1),
            );
            let Ok(history) = self
                .read(&service, source)
                .inspect_err(|error| self.note_fault(error))
            else {
                continue;
            };
            let unit = if history.is_rate {
                format!("{}/s", source.unit())
            } else {
                source.unit().into()
            };
            let name = (!service.is_host_check()).then_some(title.as_str());
            let parent = service.document.name("AUTH_SERVICEDESC");
            let parent =
                Some(parent.as_str()).filter(|parent| *parent != names::HOST_SERVICE_TITLE);
            let unsplit = multi::whole_label_in(&service.document, &label).map(|label| Unsplit {
                service: parent,
                command,
                label,
            });
            let series = Series {
                host: &host,
                service: name,
                command,
                label: label.as_str().into(),
                unit: &unit,
                unsplit,
            };
            for rows in history.rows.chunks(self.batch_size) {
                let points: Vec<_> = rows
                    .iter()
                    .map(|&(time, value)| Point {
                        series: series.clone(),
                        time,
                        value: Some(value),
                        metric: None,
                    })
                    .collect();
                self.post(&points)?;
            }
        }
        Ok(())
    }

    fn read(&self, service: &Service, source: &SourceElement<'_>) -> Result<History, HistoryError> {
        let column = service.column(source)?;
        engine::flush(self.data, [&column.path]);
        History::read(&column, self.range)
    }

    fn post(&mut self, points: &[Point<'_>]) -> Result<(), SendError> {
        let faults = self.faults;
        for client in self.clients {
            let (started, mut backoff) = (Instant::now(), Backoff::default());
            loop {
                match client.send(points) {
                    Err(SendError::Unavailable { pause, .. }) if started.elapsed() < PATIENCE => {
                        std::thread::sleep(backoff.next_pause().max(pause.unwrap_or_default()));
                    }
                    Err(error @ SendError::Refused { .. }) => {
                        break self.note_fault(&error);
                    }
                    other => break other?,
                }
            }
        }
        self.sent += if self.faults == faults {
            points.len() as u64
        } else {
            0
        };
        Ok(())
    }

    fn note_fault(&mut self, error: &dyn std::error::Error) {
        self.faults += 1;
        warn_once!("{error}");
    }
}
