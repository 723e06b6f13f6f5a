//! Tries the servers that the settings name: rrdcached, gearmand, and those that we forward to.

use std::time::Duration;

use super::Report;
use super::setup::LONGEST_WAIT;
use crate::base::{clock, net, text};
use crate::config::{DataSettings, ForwardSettings, GearmanSettings, Settings};
use crate::forward::{OutputClient, Queue, SendError};
use crate::ingest::gearman::{self, Cipher};
use crate::rrd::cached::{CachedClient, CachedError};

const TIMEOUT: Duration = Duration::from_secs(3);

pub fn examine(settings: &Settings, report: &mut Report) {
    rrdcached(&settings.data, report);

    let is_gearman_used = settings.names_gearman();
    if is_gearman_used {
        gearmand(&settings.gearman, report);
    }
    gearman_key(&settings.gearman, is_gearman_used, report);

    outputs(&settings.forward, &settings.data, report);
}

fn rrdcached(data: &DataSettings, report: &mut Report) {
    let Some(address) = &data.rrdcached else {
        return;
    };
    let folder = data.dir.canonicalize().unwrap_or_else(|_| data.dir.clone());

    match CachedClient::connect(address).and_then(|mut client| client.probe(&folder)) {
        Ok(()) => report.fine(format!("rrdcached answers at {address}")),
        Err(error @ CachedError::Refused { .. }) => {
            report.fault(error, "change rrdcached's options");
        }
        Err(error) => report.fault(
            error,
            "start rrdcached with a socket that perfspool's user may use",
        ),
    }
}

fn gearmand(settings: &GearmanSettings, report: &mut Report) {
    for server in &settings.servers {
        match net::connect(server, gearman::DEFAULT_PORT, TIMEOUT) {
            Ok(_) => report.fine(format!("gearmand answers at {server}")),
            Err(error) => report.warning(
                format!("cannot reach gearmand at {server}: {error}"),
                "start it, or correct or delete GEARMAN_HOST",
            ),
        }
    }
}

fn gearman_key(settings: &GearmanSettings, is_used: bool, report: &mut Report) {
    if is_used && let Err(error) = Cipher::new(settings) {
        report.fault(error, "let perfspool's user read KEY_FILE");
        return;
    }

    if let Some(path) = &settings.key_file
        && let Err(error) = text::read(path)
    {
        report.warning(
            error,
            "correct KEY_FILE, or delete it; KEY is used meanwhile",
        );
    }
}

fn outputs(forward: &ForwardSettings, data: &DataSettings, report: &mut Report) {
    let clients = match OutputClient::configured(forward) {
        Ok(clients) => clients,
        Err(error) => {
            report.fault(error, "docs/scaling.md describes the forwarding settings");
            return;
        }
    };

    for client in clients {
        probe(&client, report);

        let queue = Queue::new(client.protocol, forward, data);
        queue_age(&client, &queue, report);
    }
}

/// Sends a request without points, to see what the receiver says.
fn probe(client: &OutputClient, report: &mut Report) {
    client.set_timeout(TIMEOUT);
    let answers = format!("{} answers", client.receiver);

    match client.send(&[]) {
        Ok(()) => report.fine(answers),
        // InfluxDB 2 and 3 take no request without points. Only the text of their message tells
        // that from another refusal.
        Err(SendError::Refused { message })
            if message.contains("requires points") || message.contains("empty") =>
        {
            report.fine(answers);
        }
        Err(error @ (SendError::Misconfigured { .. } | SendError::Refused { .. })) => report.fault(
            error,
            "correct the URL or the auth file, or set the receiver up; its samples wait until then",
        ),
        Err(error @ SendError::Unavailable { .. }) => {
            report.warning(error, "start the receiver, or correct its URL");
        }
    }
}

fn queue_age(client: &OutputClient, queue: &Queue, report: &mut Report) {
    let receiver = &client.receiver;
    let age = queue.backlog().map_or(0, |backlog| backlog.age());

    if age < LONGEST_WAIT {
        report.fine(format!("nothing has waited long for {receiver}"));
    } else {
        report.fault(
            format!("samples have waited {} for {receiver}", clock::span(age)),
            "see whether the receiver is up; the log says what it answers",
        );
    }
}
