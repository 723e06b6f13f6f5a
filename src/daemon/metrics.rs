//! The daemon's `/metrics` page, in Prometheus's text format.

use std::fmt::{Display, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::get;

use super::DaemonError;
use super::worker::Health;
use crate::base::error::FileError;
use crate::base::net;
use crate::base::threads::lock;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::scan;

pub fn serve(
    address: SocketAddr,
    pipeline: Arc<Pipeline>,
    health: Arc<Health>,
) -> Result<tokio::task::JoinHandle<()>, DaemonError> {
    let listener = net::listen(address).map_err(|error| DaemonError::Listen(address, error))?;
    tracing::info!("metrics are at http://{}/metrics", listener.local_addr()?);
    // Counting a large backlog takes a while, so requests take turns.
    let turn = Arc::new(tokio::sync::Mutex::new(()));
    let page = async move || {
        let turn = turn.lock_owned().await;
        let page = tokio::task::spawn_blocking(move || (render(&pipeline, &health), turn).0).await;
        let (status, text) = match page {
            Ok(Ok(text)) => (StatusCode::OK, text),
            Ok(Err(error)) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        };
        (
            status,
            [(
                header::CONTENT_TYPE,
                "text/plain; version=0.0.4; charset=utf-8",
            )],
            text,
        )
    };
    Ok(tokio::spawn(net::serve_http(
        listener,
        Router::new().route("/metrics", get(page)),
    )))
}

#[derive(Default)]
struct MetricsPage(String);

impl MetricsPage {
    /// Each value comes with what follows the name on its line.
    fn family<V: Display>(
        &mut self,
        name: &str,
        help: &str,
        values: impl IntoIterator<Item = (String, V)>,
    ) {
        let kind = match name {
            "batch_seconds" => "summary",
            _ if name.ends_with("_total") => "counter",
            _ => "gauge",
        };
        let _ = writeln!(
            self.0,
            "# HELP perfspool_{name} {help}\n# TYPE perfspool_{name} {kind}"
        );
        self.0.extend(
            values
                .into_iter()
                .map(|(suffix, value)| format!("perfspool_{name}{suffix} {value}\n")),
        );
    }

    fn single(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, help, [(String::new(), value)]);
    }
}

fn render(pipeline: &Pipeline, health: &Health) -> Result<String, FileError> {
    let (mut page, backlog, totals) = (
        MetricsPage::default(),
        scan::backlog(
            pipeline.settings.input.spool_dir.as_deref(),
            &pipeline.settings.data,
        )?,
        *lock(&pipeline.totals),
    );
    let tally = totals.tally;
    page.single(
        "backlog_files",
        "Files that wait in the spool.",
        backlog.files,
    );
    page.single(
        "backlog_bytes",
        "Size of the files that wait in the spool.",
        backlog.bytes,
    );
    page.single(
        "backlog_age_seconds",
        "Age of the oldest file that waits.",
        backlog.age(),
    );
    let outcomes = [
        ("stored", tally.stored),
        ("skipped", tally.skipped),
        ("ignored", tally.ignored),
        ("rejected", tally.rejected),
    ];
    page.family(
        "lines_total",
        "Lines read, by outcome.",
        outcomes.map(|(name, lines)| (format!("{{outcome=\"{name}\"}}"), lines)),
    );
    page.single("samples_total", "Values stored.", tally.samples);
    let batches = [
        ("_sum".into(), totals.batch_time.as_secs_f64()),
        ("_count".into(), totals.batches as f64),
    ];
    page.family("batch_seconds", "Time spent on batches.", batches);
    page.single(
        "load_gate_closed",
        "1 while the load is above load_threshold.",
        u8::from(health.is_gate_closed.load(Relaxed)),
    );
    page.single(
        "stalled",
        "1 while the input waits for the disk or for rrdcached.",
        u8::from(health.is_stalled.load(Relaxed)),
    );

    let (mut lags, mut sizes, mut lines) = (Vec::new(), Vec::new(), Vec::new());
    for sender in &pipeline.outputs.senders {
        let (output, queued) = (
            format!("output=\"{}\"", sender.queue.name),
            sender.queue.backlog()?,
        );
        lags.push((format!("{{{output}}}"), queued.age()));
        sizes.push((format!("{{{output}}}"), queued.bytes));
        let outcomes = [
            ("sent", &sender.queue.counts.sent),
            ("refused", &sender.queue.counts.refused),
            ("dropped", &sender.queue.counts.dropped),
        ];
        lines.extend(outcomes.map(|(name, count)| {
            (
                format!("{{{output},outcome=\"{name}\"}}"),
                count.load(Relaxed),
            )
        }));
    }
    page.family(
        "forward_lag_seconds",
        "Age of the oldest line that waits for an output.",
        lags,
    );
    page.family("forward_queue_bytes", "Size of an output's queue.", sizes);
    page.family(
        "forward_lines_total",
        "Lines that left an output's queue, by outcome.",
        lines,
    );
    Ok(page.0)
}
