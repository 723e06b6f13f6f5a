//! Mends what librrd would draw badly: `-nan` in the legend, an axis such as `80 u`, and a cut row.

use std::ops::RangeInclusive;

use super::outline::Printing;
use crate::query::engine::{Librrd, LibrrdError};
use crate::rrd::librrd::Graph;

/// With one of these options, the template has settled the numbers on the axis.
const AXIS_OPTIONS: [&str; 5] = [
    "--units",
    "--left-axis",
    "--logarithmic",
    "--alt-y-grid",
    "--y-grid",
];

/// A prefix that we put on the axis ourselves. librrd's `m` looks like minutes, and its `u` odd.
#[derive(Clone, Copy, PartialEq)]
enum SmallPrefix {
    Milli,
    Micro,
}

impl SmallPrefix {
    /// The ends of an axis that reads well with it.
    fn suits(self) -> RangeInclusive<f64> {
        match self {
            Self::Milli => 2e-4..=2.0,
            Self::Micro => 1e-6..=2e-3,
        }
    }
}

/// What is known of an axis before it is drawn.
#[derive(Debug, Clone, Copy, Default)]
pub struct AxisHint {
    pub is_in_seconds: bool,
    /// Whether the last value was below 1, which mostly spares the second drawing.
    pub is_small: bool,
}

impl AxisHint {
    /// `None` if these options leave us no say.
    pub fn unless_settled(self, options: &[String]) -> Option<Self> {
        let settles = |option: &String| AXIS_OPTIONS.iter().any(|start| option.starts_with(start));
        (!options.iter().any(settles)).then_some(self)
    }

    fn guess(self) -> Option<SmallPrefix> {
        (self.is_in_seconds && self.is_small).then_some(SmallPrefix::Milli)
    }

    fn prefix_for(self, graph: &Graph) -> Option<SmallPrefix> {
        let reach = graph.reach?;

        let mut candidates = Vec::from_iter(self.guess());
        candidates.push(SmallPrefix::Micro);
        if self.is_in_seconds && reach <= 1.0 {
            candidates.push(SmallPrefix::Milli);
        }
        candidates
            .into_iter()
            .find(|prefix| prefix.suits().contains(&reach))
    }

    fn options(self, prefix: Option<SmallPrefix>) -> Vec<String> {
        let (exponent, sign) = match prefix {
            Some(SmallPrefix::Milli) => (-3, "m"),
            Some(SmallPrefix::Micro) => (-6, "µ"),
            None => return Vec::new(),
        };
        let unit = if self.is_in_seconds { "s" } else { "" };

        vec![
            format!("--units-exponent={exponent}"),
            format!("--left-axis-format=%lg {sign}{unit}"),
        ]
    }
}

/// librrd wraps a row of the legend before any part but the one that ends it, which it cuts off. So
/// each row gets an empty part for its end.
pub fn with_wrapping_rows(elements: Vec<String>) -> Vec<String> {
    let mut wrapping = Vec::new();

    for element in elements {
        let without_end = element.strip_suffix("\\n").or(element.strip_suffix("\\l"));
        match without_end {
            Some(number) if Printing::read(number).is_some() && !number.ends_with('\\') => {
                wrapping.extend([number.into(), "COMMENT:legend=\\l".into()]);
            }
            _ => wrapping.push(element),
        }
    }
    wrapping
}

/// Draws a graph, and a second time if there is something to mend.
pub fn draw(
    options: &[String],
    elements: &[String],
    axis: Option<AxisHint>,
    librrd: &dyn Librrd,
) -> Result<Graph, LibrrdError> {
    let hint = axis.unwrap_or_default();
    let guess = hint.guess();

    let mut printings = Vec::new();
    let mut probes = Vec::new();
    for (place, element) in elements.iter().enumerate() {
        if let Some(printing) = Printing::read(element) {
            probes.push(printing.probe());
            printings.push((place, printing));
        }
    }
    let graph = librrd.graph(&[options, &hint.options(guess), elements, &probes].concat())?;

    // A template's own PRINTs come first.
    let mut mended = elements.to_vec();
    for ((place, printing), number) in printings.iter().rev().zip(graph.printed.iter().rev()) {
        if number.contains("nan") {
            mended[*place] = printing.as_unknown();
        }
    }

    let prefix = axis.and_then(|axis| axis.prefix_for(&graph));
    if prefix == guess && mended == elements {
        return Ok(graph);
    }
    librrd.graph(&[options, &hint.options(prefix), &mended].concat())
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::fs;

    use super::*;
    use crate::base::epoch::Epoch;
    use crate::query::engine::InProcess;
    use crate::rrd::file_of_rows;
    use crate::rrd::librrd::Exported;

    /// librrd, with the arguments of each drawing.
    #[derive(Default)]
    struct Recorder(RefCell<Vec<String>>);

    impl Librrd for Recorder {
        fn graph(&self, arguments: &[String]) -> Result<Graph, LibrrdError> {
            self.0.borrow_mut().push(arguments.join(" "));
            InProcess.graph(arguments)
        }

        fn export(&self, arguments: &[String]) -> Result<Exported, LibrrdError> {
            InProcess.export(arguments)
        }
    }

    fn drawings(value: f64, is_in_seconds: bool) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.rrd");
        fs::write(
            &path,
            file_of_rows(60, Epoch::from_seconds(1_800_000_000), &[value; 10]),
        )
        .unwrap();

        let options = ["--start=1799999400", "--end=1800000000", "--lower-limit=0"];
        let def = format!("DEF:a={}:1:AVERAGE", path.display());
        let elements = [
            &def,
            "LINE1:a#ff0000:finance",
            "PRINT:a:MAX:%lf",
            "GPRINT:a:LAST:%4.1lf %%",
        ];
        let axis = AxisHint {
            is_in_seconds,
            is_small: true,
        };

        let recorder = Recorder::default();
        draw(
            &options.map(String::from),
            &elements.map(String::from),
            Some(axis),
            &recorder,
        )
        .unwrap();
        recorder.0.take()
    }

    #[test]
    fn an_unknown_number_becomes_a_dash_and_a_known_one_costs_no_second_drawing() {
        assert!(drawings(f64::NAN, false)[1].ends_with("COMMENT:legend=   – %"));
        assert_eq!(drawings(5.0, false).len(), 1);
    }

    #[test]
    fn a_small_axis_has_its_prefix_spelled_out() {
        for (value, is_in_seconds, count, format) in [
            (0.02, true, 1, Some("%lg ms")),
            (80e-6, true, 2, Some("%lg µs")),
            (80e-6, false, 2, Some("%lg µ ")),
            (30.0, true, 2, None),
        ] {
            let drawings = drawings(value, is_in_seconds);
            let (_, found) = drawings[count - 1].split_once("axis-format=").unzip();

            assert_eq!(drawings.len(), count, "{value}");
            assert_eq!(found.map(|rest| &rest[..format.unwrap().len()]), format);
        }
    }
}
