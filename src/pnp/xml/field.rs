//! The elements that describe a data source, and their tags.

/// One of the elements within a `DATASOURCE`.
#[derive(Debug, Clone, Copy)]
pub enum Field {
    Template,
    /// The path of the RRD file.
    RrdFile,
    /// `SINGLE` or `MULTIPLE`.
    Storage,
    Heartbeat,
    /// `0` without check_multi, `1` for a service's own block, and `2` for a child.
    IsMulti,
    /// What the column is called in the RRD file.
    Ds,
    /// The label, cleaned for use in a file name.
    Name,
    Label,
    Unit,
    /// The value in the last check result.
    Act,
    Warn,
    WarnMin,
    WarnMax,
    WarnRangeType,
    Crit,
    CritMin,
    CritMax,
    CritRangeType,
    Min,
    Max,
}

impl Field {
    /// Every field, in the order in which they are written.
    pub(super) const ALL: [Self; 20] = [
        Self::Template,
        Self::RrdFile,
        Self::Storage,
        Self::Heartbeat,
        Self::IsMulti,
        Self::Ds,
        Self::Name,
        Self::Label,
        Self::Unit,
        Self::Act,
        Self::Warn,
        Self::WarnMin,
        Self::WarnMax,
        Self::WarnRangeType,
        Self::Crit,
        Self::CritMin,
        Self::CritMax,
        Self::CritRangeType,
        Self::Min,
        Self::Max,
    ];

    pub(super) fn from_tag(tag: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|field| field.tag() == tag)
    }

    pub fn tag(self) -> &'static str {
        match self {
            Self::Template => "TEMPLATE",
            Self::RrdFile => "RRDFILE",
            Self::Storage => "RRD_STORAGE_TYPE",
            Self::Heartbeat => "RRD_HEARTBEAT",
            Self::IsMulti => "IS_MULTI",
            Self::Ds => "DS",
            Self::Name => "NAME",
            Self::Label => "LABEL",
            Self::Unit => "UNIT",
            Self::Act => "ACT",
            Self::Warn => "WARN",
            Self::WarnMin => "WARN_MIN",
            Self::WarnMax => "WARN_MAX",
            Self::WarnRangeType => "WARN_RANGE_TYPE",
            Self::Crit => "CRIT",
            Self::CritMin => "CRIT_MIN",
            Self::CritMax => "CRIT_MAX",
            Self::CritRangeType => "CRIT_RANGE_TYPE",
            Self::Min => "MIN",
            Self::Max => "MAX",
        }
    }
}

/// The elements that hold one threshold.
pub struct ThresholdElements {
    /// Set for a plain limit.
    pub limit: Field,
    /// The ends of a range, of which one may be missing.
    pub min: Field,
    pub max: Field,
    /// Whether a range alerts inside or outside.
    pub range_type: Field,
}

impl ThresholdElements {
    pub const WARN: Self = Self {
        limit: Field::Warn,
        min: Field::WarnMin,
        max: Field::WarnMax,
        range_type: Field::WarnRangeType,
    };

    pub const CRIT: Self = Self {
        limit: Field::Crit,
        min: Field::CritMin,
        max: Field::CritMax,
        range_type: Field::CritRangeType,
    };
}
