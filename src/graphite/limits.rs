//! How much one request may ask for. docs/graphite.md states the same numbers.

use std::cell::Cell;
use std::fmt;

use super::{Computed, GraphiteError};

/// Something of which a request may use only so much.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    MatchedSeries,
    /// Those that are read or made on the way to the answer.
    HandledPoints,
    ReturnedPoints,
    FoundNodes,
    /// A call that looks at another time computes its input again, so nesting can multiply them.
    EvaluatedCalls,
    NameBytes,
}

impl Limit {
    const COUNT: usize = Self::NameBytes as usize + 1;

    pub fn most(self) -> usize {
        match self {
            Self::MatchedSeries => 50_000,
            Self::HandledPoints => 30_000_000,
            Self::ReturnedPoints => 2_000_000,
            Self::FoundNodes => 250_000,
            Self::EvaluatedCalls => 20_000,
            Self::NameBytes => 32 << 20,
        }
    }
}

/// The refusal of a request that goes beyond it.
impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (what, remedy) = match self {
            Self::MatchedSeries => ("matches more series", "narrow its paths"),
            Self::HandledPoints => (
                "reads or computes more points",
                "ask for fewer series, a shorter time, or longer intervals",
            ),
            Self::ReturnedPoints => (
                "would return more points",
                "ask for fewer series, or send a low maxDataPoints",
            ),
            Self::FoundNodes => ("finds more nodes", "narrow its query"),
            Self::EvaluatedCalls => ("computes more calls and paths", "simplify its targets"),
            Self::NameBytes => ("makes more bytes of names", "use shorter ones"),
        };
        let most = self.most();
        write!(f, "the request {what} than the limit of {most}; {remedy}")
    }
}

/// What a request has used so far.
#[derive(Default)]
pub struct Budget([Cell<usize>; Limit::COUNT]);

impl Budget {
    /// Call it before taking the memory.
    pub fn spend(&self, limit: Limit, amount: usize) -> Computed<()> {
        let used = &self.0[limit as usize];
        used.set(used.get().saturating_add(amount));

        if used.get() > limit.most() {
            return Err(GraphiteError::Beyond(limit));
        }
        Ok(())
    }

    /// For a series that goes from `old` points to `new` ones.
    pub fn spend_on_growth(&self, old: usize, new: usize) -> Computed<()> {
        self.spend_on_curve(new.saturating_sub(old))
    }

    /// For a new series with so many points.
    pub fn spend_on_curve(&self, points: usize) -> Computed<()> {
        /// A series' name and tags take about as much memory.
        const POINTS_OF_AN_EMPTY_ONE: usize = 100;

        self.spend(Limit::HandledPoints, points.max(POINTS_OF_AN_EMPTY_ONE))
    }
}
