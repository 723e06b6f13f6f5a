//! Sends the history in RRD files, under the same series as new samples.

use std::error::Error;
use std::thread;
use std::time::{Duration, Instant};

use compact_str::CompactString;
use foldhash::HashMap;
use perfspool::perfdata;

use crate::base::clock::Backoff;
use crate::base::names;
use crate::base::warnings::warn_once;
use crate::forward::{OutputClient, Point, SendError, Series, Unsplit, unique_label};
use crate::line::multi;
use crate::pnp::xml::SourceElement;
use crate::query::catalog::{CatalogError, Service};
use crate::query::flusher::Flusher;
use crate::query::history::{History, HistoryError};
use crate::query::range::Range;

/// How long a receiver may be down before the command gives up.
const PATIENCE: Duration = Duration::from_secs(30);

/// One run of `backfill`: what to send and where, and how it has gone so far.
pub struct Backfill<'a> {
    pub flusher: &'a Flusher,
    /// The most samples in one request.
    pub batch_size: usize,
    pub clients: &'a [OutputClient],
    pub range: Range,
    /// The samples that every receiver has taken.
    pub sent: u64,
    /// The services and data sources that could not be read, and the requests that were refused.
    pub faults: u64,
}

impl Backfill<'_> {
    /// Sends the history of one service. Fails only if a receiver takes nothing at all. Any other
    /// fault is logged and counted.
    pub fn send(&mut self, service: Result<Service, CatalogError>) -> Result<(), SendError> {
        let service = match service {
            Ok(service) => service,
            Err(error) => {
                self.note_fault(&error);
                return Ok(());
            }
        };

        for (source, label) in service.document.sources.iter().zip(labels(&service)) {
            match self.read(&service, source) {
                Ok(history) => self.send_source(&service, source, &label, &history)?,
                Err(error) => self.note_fault(&error),
            }
        }
        Ok(())
    }

    /// Sends the history of one data source, under the names that its new samples have.
    fn send_source(
        &mut self,
        service: &Service,
        source: &SourceElement<'_>,
        label: &str,
        history: &History,
    ) -> Result<(), SendError> {
        let host = service.host_title();
        let title = service.title();
        let parent = service.document.name("AUTH_SERVICEDESC");
        let command = match service.command() {
            "" => service.template(),
            command => command,
        };
        let unit = if history.is_rate {
            format!("{}/s", source.unit())
        } else {
            source.unit().into()
        };

        let whole_label = multi::whole_label_in(&service.document, label);
        let unsplit = whole_label.map(|label| Unsplit {
            service: match parent.as_str() {
                names::HOST_SERVICE_TITLE => None,
                parent => Some(parent),
            },
            command,
            label,
        });
        let series = Series {
            host: &host,
            service: if service.is_host_check() {
                None
            } else {
                Some(&title)
            },
            command,
            label: label.into(),
            unit: &unit,
            unsplit,
        };

        self.send_series(&series, history)
    }

    fn send_series(&mut self, series: &Series<'_>, history: &History) -> Result<(), SendError> {
        for rows in history.rows.chunks(self.batch_size) {
            let points: Vec<Point<'_>> = rows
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
        Ok(())
    }

    fn read(&self, service: &Service, source: &SourceElement<'_>) -> Result<History, HistoryError> {
        let column = service.column(source)?;
        self.flusher.files([&column.path]);
        History::read(&column, self.range)
    }

    /// Sends one request to each receiver.
    fn post(&mut self, points: &[Point<'_>]) -> Result<(), SendError> {
        let mut is_taken_by_all = true;
        for client in self.clients {
            match send_patiently(client, points) {
                Ok(()) => {}
                Err(error @ SendError::Refused { .. }) => {
                    self.note_fault(&error);
                    is_taken_by_all = false;
                }
                Err(error) => return Err(error),
            }
        }

        if is_taken_by_all {
            self.sent += points.len() as u64;
        }
        Ok(())
    }

    fn note_fault(&mut self, error: &dyn Error) {
        self.faults += 1;
        warn_once!(%error, "{error}");
    }
}

/// Tries again while the receiver is unavailable, for as long as [`PATIENCE`].
fn send_patiently(client: &OutputClient, points: &[Point<'_>]) -> Result<(), SendError> {
    let started = Instant::now();
    let mut backoff = Backoff::default();

    loop {
        match client.send(points) {
            Err(SendError::Unavailable { pause, .. }) if started.elapsed() < PATIENCE => {
                let asked_for = pause.unwrap_or_default();
                thread::sleep(backoff.next_pause().max(asked_for));
            }
            result => return result,
        }
    }
}

/// The label of each data source as the plugin prints it. One that comes again gets a number.
fn labels(service: &Service) -> Vec<CompactString> {
    let printed = perfdata::parse(service.document.get("PERFDATA"));
    let mut times_seen = HashMap::default();

    let mut labels = Vec::new();
    for source in &service.document.sources {
        // The XML's LABEL has lost its quotes and ampersands.
        let original = printed
            .metrics
            .iter()
            .find(|metric| names::source_label(&metric.label) == source.label());
        let label = original.map_or(source.label(), |metric| &metric.label);

        labels.push(unique_label(label, &mut times_seen).into());
    }
    labels
}
