//! Why a request cannot be answered, and the status code for it.

use hyper::StatusCode;
use hyper::header::InvalidHeaderValue;

use super::access::Unadmitted;
use super::pages::basket::BasketFull;
use super::parts::SitePart;
use crate::base::error::FileError;
use crate::graph::SpecialError;
use crate::graphite::GraphiteError;
use crate::query::catalog::{CatalogError, CensusError};
use crate::query::engine::LibrrdError;
use crate::query::export::ExportError;
use crate::query::range::RangeError;
use crate::query::ranking::RankingError;
use crate::query::selector::CostlyPattern;

/// Its text is shown to the client.
#[derive(Debug, thiserror::Error)]
pub enum WebError {
    #[error("{0}")]
    BadRequest(String),
    #[error("{0}")]
    NotFound(String),
    #[error(transparent)]
    Unadmitted(#[from] Unadmitted),
    #[error("this is kept to the users in {}", .0.key())]
    Forbidden(SitePart),
    #[error(transparent)]
    Range(#[from] RangeError),
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error(transparent)]
    Census(#[from] CensusError),
    #[error(transparent)]
    Pattern(#[from] CostlyPattern),
    #[error(transparent)]
    Ranking(#[from] RankingError),
    #[error(transparent)]
    Basket(#[from] BasketFull),
    #[error("cannot draw or export this: {0}")]
    Librrd(#[from] LibrrdError),
    #[error(transparent)]
    Graphite(#[from] GraphiteError),
    #[error("cannot build the page: {0}")]
    Page(#[from] minijinja::Error),
    #[error(transparent)]
    Header(#[from] InvalidHeaderValue),
    /// Any other fault on the server's side.
    #[error("{0}")]
    Broken(String),
}

impl From<FileError> for WebError {
    fn from(error: FileError) -> Self {
        Self::Catalog(error.into())
    }
}

impl From<SpecialError> for WebError {
    fn from(error: SpecialError) -> Self {
        match error {
            SpecialError::Missing(_) => Self::NotFound(error.to_string()),
            SpecialError::Failed(complaint) => Self::Broken(complaint),
        }
    }
}

impl From<ExportError> for WebError {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Catalog(error) => error.into(),
            ExportError::Librrd(error) => error.into(),
            other @ ExportError::NotRpn(_) => Self::BadRequest(other.to_string()),
        }
    }
}

impl WebError {
    /// The status code of the answer that reports it.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::Graphite(GraphiteError::TimedOut) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Graphite(GraphiteError::Unreadable(_)) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Ranking(RankingError::TimedOut) => StatusCode::SERVICE_UNAVAILABLE,
            Self::BadRequest(_)
            | Self::Range(_)
            | Self::Graphite(_)
            | Self::Pattern(_)
            | Self::Ranking(_)
            | Self::Basket(_) => StatusCode::BAD_REQUEST,
            Self::NotFound(_)
            | Self::Catalog(
                CatalogError::NoHost(_) | CatalogError::NoService(..) | CatalogError::NoSeries(_),
            ) => StatusCode::NOT_FOUND,
            Self::Forbidden(_) | Self::Unadmitted(Unadmitted::Nameless(_)) => StatusCode::FORBIDDEN,
            Self::Librrd(LibrrdError::TimedOut) | Self::Unadmitted(Unadmitted::Rights(_)) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}
