//! What a data source's warn and crit mean for a value.

use super::units;
use super::xml::{Document, Field, SourceElement, ThresholdElements};
use crate::base::names;

/// Which threshold a value has passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Breach {
    Warning,
    Critical,
}

/// The values that one threshold alerts for.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct AlertRange {
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// Otherwise it alerts below `low` and above `high`.
    pub alerts_inside: bool,
}

impl AlertRange {
    fn read(source: &SourceElement<'_>, elements: &ThresholdElements, is_floor: bool) -> Self {
        match source.number(elements.limit) {
            Some(limit) if is_floor => Self {
                low: Some(limit),
                ..Self::default()
            },
            // The guidelines also alert below 0, but plugins such as check_ntp_time do not.
            Some(limit) => Self {
                high: Some(limit),
                ..Self::default()
            },
            None => Self {
                low: source.number(elements.min),
                high: source.number(elements.max),
                alerts_inside: source[elements.range_type] == "inside",
            },
        }
    }

    pub fn is_set(&self) -> bool {
        self.low.is_some() || self.high.is_some()
    }

    fn alerts(&self, value: f64) -> bool {
        let is_below = self.low.is_some_and(|low| value < low);
        let is_above = self.high.is_some_and(|high| value > high);

        self.is_set() && (is_below || is_above) != self.alerts_inside
    }

    /// Where a rising value begins to alert.
    pub fn ceiling(&self) -> Option<f64> {
        if self.alerts_inside {
            self.low
        } else {
            self.high
        }
    }

    /// Where a falling value begins to alert.
    pub fn floor(&self) -> Option<f64> {
        if self.alerts_inside {
            self.high
        } else {
            self.low
        }
    }
}

/// A data source's warn and crit.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Limits {
    pub warning: AlertRange,
    pub critical: AlertRange,
}

impl Limits {
    /// `document` is the one that has `source`.
    pub fn of(source: &SourceElement<'_>, document: &Document<'_>) -> Self {
        let is_fine = if document.get("SERVICEDESC") == names::HOST_SERVICE {
            matches!(document.get("HOSTSTATE"), "UP" | "0")
        } else {
            matches!(document.get("SERVICESTATE"), "OK" | "0")
        };

        // Many plugins print a counter's total beside the limits for its rate, and `0;0` for none.
        let is_zero = |field| source.number(field) == Some(0.0);
        let are_zero = is_zero(Field::Warn) && is_zero(Field::Crit);
        if is_fine && (are_zero || source.unit() == units::COUNTER) {
            return Self::default();
        }

        let is_floor = are_floors(source, is_fine);
        Self {
            warning: AlertRange::read(source, &ThresholdElements::WARN, is_floor),
            critical: AlertRange::read(source, &ThresholdElements::CRIT, is_floor),
        }
    }

    pub fn breach(&self, value: f64) -> Option<Breach> {
        if self.critical.alerts(value) {
            Some(Breach::Critical)
        } else if self.warning.alerts(value) {
            Some(Breach::Warning)
        } else {
            None
        }
    }
}

/// The threshold that the value in the last check has passed.
pub fn last_breach(source: &SourceElement<'_>, document: &Document<'_>) -> Option<Breach> {
    Limits::of(source, document).breach(source.number(Field::Act)?)
}

/// Whether plain limits mean that less is worse, as those of free space or of days left do.
fn are_floors(source: &SourceElement<'_>, is_fine: bool) -> bool {
    let Some(warning) = source.number(Field::Warn) else {
        return false;
    };
    let Some(critical) = source.number(Field::Crit) else {
        return false;
    };
    if warning != critical {
        return warning > critical;
    }

    // Equal limits have no order to tell by.
    let is_above = source.number(Field::Act).is_some_and(|act| act > critical);
    is_above && is_fine
}

#[cfg(test)]
mod tests {
    use super::*;
    use Breach::{Critical, Warning};
    use Field::{Act, Crit, CritMax, CritMin, CritRangeType, Unit, Warn, WarnMin};

    fn breach(state: &str, fields: &[(Field, &str)]) -> Option<Breach> {
        let mut document = Document::default();
        document.macros.insert("SERVICESTATE".into(), state.into());

        let mut source = SourceElement::default();
        for &(field, text) in fields {
            source[field] = text.into();
        }
        last_breach(&source, &document)
    }

    #[test]
    fn plain_limits_alert_in_the_direction_from_warn_to_crit() {
        for (act, warn, crit, expected) in [
            ("80", "80", "90", None),
            ("81", "80", "90", Some(Warning)),
            ("91", "80", "90", Some(Critical)),
            ("91", "", "90", Some(Critical)),
            ("-1", "60", "120", None),
            ("U", "80", "90", None),
            ("500", "200", "100", None),
            ("150", "200", "100", Some(Warning)),
            ("-85", "-70", "-80", Some(Critical)),
        ] {
            let fields = [(Act, act), (Warn, warn), (Crit, crit)];

            assert_eq!(breach("OK", &fields), expected, "{act};{warn};{crit}");
        }
    }

    #[test]
    fn a_range_alerts_outside_or_inside() {
        let range = |act, kind| {
            let fields = [
                (Act, act),
                (CritMin, "5"),
                (CritMax, "9"),
                (CritRangeType, kind),
            ];
            breach("", &fields)
        };

        assert_eq!(range("4", "outside"), Some(Critical));
        assert_eq!(range("9", "outside"), None);
        assert_eq!(range("9", "inside"), Some(Critical));
        assert_eq!(range("10", "inside"), None);
        assert_eq!(breach("", &[(Act, "1"), (WarnMin, "2")]), Some(Warning));
    }

    #[test]
    fn the_cores_state_settles_what_the_limits_leave_open() {
        let equal = [(Act, "2047"), (Warn, "0"), (Crit, "0")];
        let equal_days = [(Act, "200"), (Warn, "10"), (Crit, "10")];
        let counter = [(Act, "123456"), (Unit, "c"), (Crit, "900")];

        for fields in [equal, equal_days, counter] {
            assert_eq!(breach("OK", &fields), None);
            assert_eq!(breach("CRITICAL", &fields), Some(Critical));
        }
    }
}
