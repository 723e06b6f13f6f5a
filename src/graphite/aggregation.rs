//! The ways to make one value of many. NaN stands for an unknown value, here as in an RRD file.

/// A way to make one value of many.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aggregation {
    Average,
    /// An unknown value counts as zero.
    AverageWithZeros,
    Median,
    Sum,
    Min,
    Max,
    /// The first, less all others.
    Difference,
    Deviation,
    Count,
    Range,
    /// Unknown if any value is.
    Product,
    First,
    Last,
}

impl Aggregation {
    /// Those that a function may be given to work with.
    pub const NAMES: &[&str] = &[
        "average", "avg", "avg_zero", "count", "current", "diff", "last", "max", "median", "min",
        "multiply", "range", "rangeOf", "stddev", "sum", "total",
    ];
    /// Those by which a series can be brought to a longer step.
    pub const CONSOLIDATIONS: &[&str] = &[
        "average", "avg", "avg_zero", "first", "last", "max", "min", "sum",
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Some(match name {
            "average" | "avg" => Self::Average,
            "avg_zero" => Self::AverageWithZeros,
            "median" => Self::Median,
            "sum" | "total" => Self::Sum,
            "min" => Self::Min,
            "max" => Self::Max,
            "diff" => Self::Difference,
            "stddev" => Self::Deviation,
            "count" => Self::Count,
            "range" | "rangeOf" => Self::Range,
            "multiply" => Self::Product,
            "first" => Self::First,
            "last" | "current" => Self::Last,
            _ => return None,
        })
    }

    pub fn of(self, values: &[f64]) -> f64 {
        let mut known = known(values);
        let count = || count_known(values) as f64;

        let result = match self {
            Self::Average => Some(known.sum::<f64>() / count()),
            Self::AverageWithZeros => Some(known.fold(0.0, add) / values.len() as f64),
            Self::Median => median(values),
            Self::Sum => known.reduce(add),
            Self::Min => known.reduce(f64::min),
            Self::Max => known.reduce(f64::max),
            Self::Difference => known.reduce(|rest, value| rest - value),
            Self::Deviation => Some(deviation(values)),
            Self::Count => Some(count()),
            Self::Range => Some(Self::Max.of(values) - Self::Min.of(values)),
            Self::Product => Some(values.iter().product()),
            Self::First => known.next(),
            Self::Last => known.next_back(),
        };
        result.unwrap_or(f64::NAN)
    }

    /// Unknown unless the known values are at least the `share` of so many `expected` ones.
    pub fn of_enough(self, values: &[f64], expected: f64, share: f64) -> f64 {
        let is_enough = if share == 0.0 {
            known(values).next().is_some()
        } else {
            is_enough(count_known(values), expected, share)
        };

        if is_enough { self.of(values) } else { f64::NAN }
    }
}

/// Graphite calls the `share` xFilesFactor. None is never enough.
pub fn is_enough(known: usize, expected: f64, share: f64) -> bool {
    known > 0 && known as f64 / expected >= share
}

pub fn count_known(values: &[f64]) -> usize {
    known(values).count()
}

/// The value at a rank from 0 to 100 among the known ones.
pub fn percentile(values: &[f64], percent: f64, interpolates: bool) -> f64 {
    let sorted = sorted(values);
    if sorted.is_empty() {
        return f64::NAN;
    }

    let rank = percent / 100.0 * (sorted.len() + 1) as f64;
    let at = |rank: f64| sorted[(rank as usize).clamp(1, sorted.len()) - 1];
    if !interpolates {
        return at(rank.ceil());
    }

    let below = at(rank.floor());
    below + rank.fract() * (at(rank.floor() + 1.0) - below)
}

fn known(values: &[f64]) -> impl DoubleEndedIterator<Item = f64> {
    values.iter().copied().filter(|value| !value.is_nan())
}

fn add(sum: f64, value: f64) -> f64 {
    sum + value
}

fn sorted(values: &[f64]) -> Vec<f64> {
    let mut sorted: Vec<f64> = known(values).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted
}

fn median(values: &[f64]) -> Option<f64> {
    let sorted = sorted(values);
    let upper = *sorted.get(sorted.len() / 2)?;
    let lower = sorted[(sorted.len() - 1) / 2];
    Some(lower.midpoint(upper))
}

fn deviation(values: &[f64]) -> f64 {
    let mean = Aggregation::Average.of(values);
    let squares: f64 = known(values).map(|value| (value - mean).powi(2)).sum();
    (squares / count_known(values) as f64).sqrt()
}
