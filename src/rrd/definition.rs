//! What is fixed when an RRD file is made: its step, data sources and archives.

use compact_str::CompactString;

/// librrd reads no more of a data source's name.
pub const LONGEST_DS_NAME: usize = 19;
/// The bytes that one value takes in a row.
pub const VALUE_SIZE: usize = size_of::<f64>();

/// What is fixed when a file is made.
#[derive(Debug, Clone)]
pub struct Definition {
    /// The length of a step, in seconds.
    pub step: i64,
    pub sources: Vec<DataSource>,
    pub archives: Vec<Archive>,
}

impl Definition {
    /// Takes the archives as `rrdtool create` does. `None` if only librrd understands one of them.
    pub fn new(sources: Vec<DataSource>, step: u32, archives: &[String]) -> Option<Self> {
        let archives = archives
            .iter()
            .map(|text| Archive::parse(text))
            .collect::<Option<_>>()?;

        Some(Self {
            step: step.into(),
            sources,
            archives,
        })
    }

    /// The sources that an update gives values for.
    pub fn columns(&self) -> impl Iterator<Item = &DataSource> {
        self.sources.iter().filter(|source| source.kind.is_some())
    }

    /// The names of the [columns](Self::columns).
    pub fn column_names(&self) -> Vec<CompactString> {
        self.columns().map(|source| source.name.clone()).collect()
    }

    /// Whether it has neither computed sources nor forecasting archives.
    pub(super) fn is_ordinary(&self) -> bool {
        let is_computed = |source: &DataSource| source.kind.is_none();
        let is_forecast = |archive: &Archive| archive.function.is_none();

        !self.sources.iter().any(is_computed) && !self.archives.iter().any(is_forecast)
    }

    /// The bytes that one row takes.
    pub(super) fn row_size(&self) -> u64 {
        VALUE_SIZE as u64 * self.sources.len() as u64
    }

    /// The bytes that one archive takes.
    pub(super) fn archive_size(&self, archive: usize) -> u64 {
        self.archives[archive].rows * self.row_size()
    }

    /// The bytes that the archives before `archive` take.
    pub(super) fn size_before(&self, archive: usize) -> u64 {
        // The counts may come from a damaged header, and must not overflow.
        let mut rows: u64 = 0;
        for earlier in &self.archives[..archive] {
            rows = rows.saturating_add(earlier.rows);
        }
        rows.saturating_mul(self.row_size())
    }
}

/// One column of a file.
#[derive(Debug, Clone)]
pub struct DataSource {
    pub name: CompactString,
    /// `None` for a computed source, which takes no values.
    pub kind: Option<SourceKind>,
    /// The time between two samples is unknown if they are more than this many seconds apart.
    pub heartbeat: u64,
    /// A lower rate is stored as unknown. NaN for no limit.
    pub min: f64,
    /// A higher rate is stored as unknown. NaN for no limit.
    pub max: f64,
}

impl DataSource {
    /// As `rrdtool create` takes it. The limits come as text, since their spelling decides their
    /// last bit.
    pub fn argument(&self, min: &str, max: &str) -> String {
        let kind = self.kind.map_or("", SourceKind::name);
        format!("DS:{}:{kind}:{}:{min}:{max}", self.name, self.heartbeat)
    }

    /// Whether it has a minimum or a maximum.
    pub(super) fn has_limit(&self) -> bool {
        !self.min.is_nan() || !self.max.is_nan()
    }
}

/// How a source's values become rates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SourceKind {
    /// The value is the rate.
    Gauge,
    /// An integer that only rises, until it wraps at 32 or 64 bits.
    Counter,
    /// An integer that may rise and fall.
    Derive,
    /// A count that starts from zero after each sample.
    Absolute,
    /// A float that only moves away from zero.
    DCounter,
    /// A float that may rise and fall.
    DDerive,
}

impl SourceKind {
    pub const ALL: [Self; 6] = [
        Self::Gauge,
        Self::Counter,
        Self::Derive,
        Self::Absolute,
        Self::DCounter,
        Self::DDerive,
    ];

    /// The kind with this [name](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// As rrdtool and the header spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gauge => "GAUGE",
            Self::Counter => "COUNTER",
            Self::Derive => "DERIVE",
            Self::Absolute => "ABSOLUTE",
            Self::DCounter => "DCOUNTER",
            Self::DDerive => "DDERIVE",
        }
    }
}

/// A ring of rows, each of which sums up the same number of steps.
#[derive(Debug, Clone)]
pub struct Archive {
    /// `None` for a forecasting archive.
    pub function: Option<Function>,
    pub rows: u64,
    /// The steps in one row.
    pub steps: u64,
    /// The share of a row's steps that may be unknown without making the row unknown.
    pub xff: f64,
}

impl Archive {
    /// Reads `RRA:function:xff:steps:rows`.
    fn parse(text: &str) -> Option<Self> {
        let fields: Vec<&str> = text.split(':').collect();
        let [_, function, xff, steps, rows] = fields[..] else {
            return None;
        };

        Some(Self {
            function: Some(Function::from_name(function)?),
            rows: rows.parse().ok()?,
            steps: steps.parse().ok()?,
            xff: xff.parse().ok()?,
        })
    }
}

/// A consolidation function: how the rates of several steps become the value of one row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Function {
    Average,
    Min,
    Max,
    Last,
}

impl Function {
    pub const ALL: [Self; 4] = [Self::Average, Self::Min, Self::Max, Self::Last];

    /// The function with this [name](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|function| function.name() == name)
    }

    /// As rrdtool and the header spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Average => "AVERAGE",
            Self::Min => "MIN",
            Self::Max => "MAX",
            Self::Last => "LAST",
        }
    }
}
