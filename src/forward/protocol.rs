//! The kinds of output.

use crate::config::{Endpoint, ForwardSettings};

/// What a receiver speaks. There is at most one output for each protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    RemoteWrite,
    Influx,
}

impl Protocol {
    pub(super) const ALL: [Self; 2] = [Self::RemoteWrite, Self::Influx];

    /// The output's name in the log and in the metrics, and that of its queue's folder.
    pub fn name(self) -> &'static str {
        match self {
            Self::RemoteWrite => "remote_write",
            Self::Influx => "influx",
        }
    }

    /// The outputs that have a URL.
    pub fn configured(settings: &ForwardSettings) -> impl Iterator<Item = (Self, &Endpoint)> {
        Self::ALL
            .into_iter()
            .map(|protocol| (protocol, protocol.endpoint(settings)))
            .filter(|(_, endpoint)| endpoint.url.is_some())
    }

    fn endpoint(self, settings: &ForwardSettings) -> &Endpoint {
        match self {
            Self::RemoteWrite => &settings.remote_write,
            Self::Influx => &settings.influx,
        }
    }
}
