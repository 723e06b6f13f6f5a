//! The daemon's `/metrics` page, in Prometheus's text format.

use std::fmt::{Display, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, StatusCode};

use super::DaemonError;
use super::worker::Health;
use crate::base::backlog::Backlog;
use crate::base::error::FileError;
use crate::base::net::{self, Response};
use crate::base::threads::lock;
use crate::config::DataSettings;
use crate::forward::Outputs;
use crate::ingest::pipeline::{Pipeline, Totals};
use crate::ingest::spool::scan;
use crate::pending::{self, PendingKind};

const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// What the requests for the page share.
struct MetricsServer {
    pipeline: Arc<Pipeline>,
    health: Arc<Health>,
    /// Counting a large backlog takes a while, so requests take turns.
    turn: Arc<tokio::sync::Mutex<()>>,
}

/// Serves the page in a task of its own, until that is aborted.
pub fn serve(
    address: SocketAddr,
    pipeline: Arc<Pipeline>,
    health: Arc<Health>,
) -> Result<tokio::task::JoinHandle<()>, DaemonError> {
    let listener = net::listen(address).map_err(|error| DaemonError::Listen(address, error))?;
    let address = listener.local_addr()?;
    tracing::info!(%address, "metrics are at http://{address}/metrics");

    let server = Arc::new(MetricsServer {
        pipeline,
        health,
        turn: Arc::default(),
    });
    let handler = move |request, _peer| handle(server.clone(), request);
    Ok(tokio::spawn(net::serve_http(listener, handler)))
}

async fn handle(server: Arc<MetricsServer>, request: Request<Incoming>) -> Response {
    if request.uri().path() != "/metrics" {
        return net::empty_response(StatusCode::NOT_FOUND);
    }
    if ![Method::GET, Method::HEAD].contains(request.method()) {
        let mut response = net::empty_response(StatusCode::METHOD_NOT_ALLOWED);
        let allowed = HeaderValue::from_static("GET,HEAD");
        response.headers_mut().insert(header::ALLOW, allowed);
        return response;
    }

    // The work goes on when its client hangs up, so it is the work that holds the turn.
    let turn = server.turn.clone().lock_owned().await;
    let work = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        render(&server.pipeline, &server.health)
    });

    match work.await {
        Ok(Ok(page)) => text_response(StatusCode::OK, page),
        Ok(Err(error)) => text_response(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        Err(panic) => text_response(StatusCode::INTERNAL_SERVER_ERROR, panic.to_string()),
    }
}

fn text_response(status: StatusCode, text: String) -> Response {
    let mut response = Response::new(text.into());
    *response.status_mut() = status;

    let content_type = HeaderValue::from_static(CONTENT_TYPE);
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, content_type);
    response
}

fn render(pipeline: &Pipeline, health: &Health) -> Result<String, FileError> {
    let settings = &pipeline.settings;
    let backlog = scan::backlog(settings.input.spool_dir.as_deref(), &settings.data)?;
    let totals = *lock(&pipeline.totals);

    let mut page = MetricsPage::default();
    add_backlog(&mut page, &backlog);
    add_write_log(&mut page, &settings.data)?;
    add_totals(&mut page, &totals);
    add_health(&mut page, health);
    add_queues(&mut page, &pipeline.outputs)?;
    add_forwarded_lines(&mut page, &pipeline.outputs);
    Ok(page.text)
}

fn add_backlog(page: &mut MetricsPage, backlog: &Backlog) {
    page.gauge("backlog_files", "Files that wait in the spool.")
        .value(backlog.files);
    page.gauge("backlog_bytes", "Size of the files that wait in the spool.")
        .value(backlog.bytes);
    page.gauge("backlog_age_seconds", "Age of the oldest file that waits.")
        .value(backlog.age());
}

fn add_write_log(page: &mut MetricsPage, data: &DataSettings) -> Result<(), FileError> {
    let log = pending::backlog(&data.pending_dir(), &PendingKind::LINES)?;

    page.gauge("write_log_bytes", "Size of the write log.")
        .value(log.bytes);
    page.gauge(
        "write_log_max_bytes",
        "Size at which it takes no more input.",
    )
    .value(data.write_log_max_size);
    page.gauge(
        "write_log_age_seconds",
        "Time that its oldest line has waited.",
    )
    .value(log.age());
    Ok(())
}

fn add_totals(page: &mut MetricsPage, totals: &Totals) {
    let tally = &totals.tally;

    let mut lines = page.counter("lines_total", "Lines read, by outcome.");
    lines.labelled(&[("outcome", "stored")], tally.stored);
    lines.labelled(&[("outcome", "skipped")], tally.skipped);
    lines.labelled(&[("outcome", "ignored")], tally.ignored);
    lines.labelled(&[("outcome", "rejected")], tally.rejected);

    page.counter("samples_total", "Values stored.")
        .value(tally.samples);

    let mut batches = page.summary("batch_seconds", "Time spent on batches.");
    batches.line("_sum", totals.batch_time.as_secs_f64());
    batches.line("_count", totals.batches);
}

fn add_health(page: &mut MetricsPage, health: &Health) {
    let is_gate_closed = health.is_gate_closed.load(Relaxed);
    let help = "1 while the load is above load_threshold.";
    page.gauge("load_gate_closed", help)
        .value(u8::from(is_gate_closed));

    let is_stalled = health.is_stalled.load(Relaxed);
    let help = "1 while the input waits for the disk or for rrdcached.";
    page.gauge("stalled", help).value(u8::from(is_stalled));
}

fn add_queues(page: &mut MetricsPage, outputs: &Outputs) -> Result<(), FileError> {
    let mut backlogs = Vec::new();
    for sender in &outputs.senders {
        backlogs.push((sender.queue.name, sender.queue.backlog()?));
    }

    let help = "Age of the oldest line that waits for an output.";
    let mut lags = page.gauge("forward_lag_seconds", help);
    for (output, backlog) in &backlogs {
        lags.labelled(&[("output", output)], backlog.age());
    }

    let mut sizes = page.gauge("forward_queue_bytes", "Size of an output's queue.");
    for (output, backlog) in &backlogs {
        sizes.labelled(&[("output", output)], backlog.bytes);
    }
    Ok(())
}

fn add_forwarded_lines(page: &mut MetricsPage, outputs: &Outputs) {
    let help = "Lines that left an output's queue, by outcome.";
    let mut lines = page.counter("forward_lines_total", help);

    for sender in &outputs.senders {
        let queue = &sender.queue;
        let outcomes = [
            ("sent", &queue.counts.sent),
            ("refused", &queue.counts.refused),
            ("dropped", &queue.counts.dropped),
        ];

        for (outcome, count) in outcomes {
            let labels = [("output", queue.name), ("outcome", outcome)];
            lines.labelled(&labels, count.load(Relaxed));
        }
    }
}

/// The page as far as it is written. Each metric is begun with the method named after its type.
#[derive(Default)]
struct MetricsPage {
    text: String,
}

impl MetricsPage {
    fn gauge(&mut self, name: &'static str, help: &str) -> MetricFamily<'_> {
        self.begin("gauge", name, help)
    }

    fn counter(&mut self, name: &'static str, help: &str) -> MetricFamily<'_> {
        self.begin("counter", name, help)
    }

    fn summary(&mut self, name: &'static str, help: &str) -> MetricFamily<'_> {
        self.begin("summary", name, help)
    }

    fn begin(&mut self, metric_type: &str, name: &'static str, help: &str) -> MetricFamily<'_> {
        let text = &mut self.text;
        let _ = writeln!(text, "# HELP perfspool_{name} {help}");
        let _ = writeln!(text, "# TYPE perfspool_{name} {metric_type}");
        MetricFamily { text, name }
    }
}

/// Writes the values of one metric. The format wants them in one block, so it borrows the page.
struct MetricFamily<'p> {
    text: &'p mut String,
    name: &'static str,
}

impl MetricFamily<'_> {
    fn value(&mut self, value: impl Display) {
        self.line("", value);
    }

    /// The labels' values are not escaped, so none may come from outside.
    fn labelled(&mut self, labels: &[(&str, &str)], value: impl Display) {
        let mut pairs = Vec::new();
        for (label, text) in labels {
            pairs.push(format!("{label}=\"{text}\""));
        }
        self.line(&format!("{{{}}}", pairs.join(",")), value);
    }

    fn line(&mut self, after_name: &str, value: impl Display) {
        let _ = writeln!(self.text, "perfspool_{}{after_name} {value}", self.name);
    }
}
