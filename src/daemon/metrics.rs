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
use crate::base::error::FileError;
use crate::base::net::{self, Response};
use crate::base::threads::lock;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::scan;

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
    tracing::info!("metrics are at http://{}/metrics", listener.local_addr()?);

    let server = Arc::new(MetricsServer {
        pipeline,
        health,
        turn: Arc::default(),
    });
    let handler = move |request| handle(server.clone(), request);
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
