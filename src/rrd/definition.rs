//! What is fixed when an RRD file is made: its step, data sources and archives.

use compact_str::CompactString;

use super::header::Header;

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
            .map(|text| Archive::parse(text, step))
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

    /// Whether both have the same step and archives, whatever their sources.
    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.step == other.step && self.archives == other.archives
    }

    /// The bytes that a file takes.
    pub fn file_size(&self) -> u64 {
        let header_size = Header::new(self).size() as u64;
        header_size.saturating_add(self.size_before(self.archives.len()))
    }

    /// Whether a file of it can be had as timelines.
    pub fn is_editable(&self) -> bool {
        /// Far beyond any real archive, and far from where sums of times overflow.
        const LONGEST_ARCHIVE: i64 = 1 << 50;

        let length = |archive: &Archive| {
            let row_seconds = archive.row_seconds(self.step);
            row_seconds.saturating_mul(archive.rows as i64)
        };
        let mut lengths = self.archives.iter().map(length);
        self.is_ordinary() && lengths.all(|length| (1..=LONGEST_ARCHIVE).contains(&length))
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

    /// Whether it would store this rate.
    pub fn admits(&self, rate: f64) -> bool {
        rate.is_finite() && !(rate > self.max || rate < self.min)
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
    /// The seconds that one row covers in a file with this step.
    pub(super) fn row_seconds(&self, step: i64) -> i64 {
        step.saturating_mul(self.steps as i64)
    }

    /// Whether the same steps give both the same row.
    pub(super) fn is_made_like(&self, other: &Self) -> bool {
        // Two programs may read one fraction to different last bits.
        let is_same_xff = (self.xff - other.xff).abs() < 1e-9;
        self.function == other.function && self.steps == other.steps && is_same_xff
    }

    /// Reads `RRA:function:xff:steps:rows`, for a file with this step.
    fn parse(text: &str, step: u32) -> Option<Self> {
        let fields: Vec<&str> = text.split(':').collect();
        let [_, function, xff, steps, rows] = fields[..] else {
            return None;
        };

        let steps = parse_count(steps, step.into())?;
        let row_seconds = steps.checked_mul(step.into())?;
        Some(Self {
            function: Some(Function::from_name(function)?),
            rows: parse_count(rows, row_seconds)?,
            steps,
            xff: xff.parse().ok()?,
        })
    }
}

impl PartialEq for Archive {
    fn eq(&self, other: &Self) -> bool {
        self.is_made_like(other) && self.rows == other.rows
    }
}

/// A number, or a length of time such as `2y` that is a whole number of `seconds_each`.
fn parse_count(text: &str, seconds_each: u64) -> Option<u64> {
    const DAY: u64 = 86400;
    // A month and a year are as long as rrdtool takes them to be.
    const UNITS: [(char, u64); 7] = [
        ('s', 1),
        ('m', 60),
        ('h', 3600),
        ('d', DAY),
        ('w', 7 * DAY),
        ('M', 31 * DAY),
        ('y', 366 * DAY),
    ];

    for (unit, unit_seconds) in UNITS {
        if let Some(number) = text.strip_suffix(unit) {
            let seconds = number.parse::<u64>().ok()?.checked_mul(unit_seconds)?;
            if !seconds.is_multiple_of(seconds_each) {
                return None;
            }
            return seconds.checked_div(seconds_each);
        }
    }
    text.parse().ok()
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
