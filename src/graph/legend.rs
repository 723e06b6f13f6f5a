//! The legend of our own figures: a row for each series, with its label and some numbers.

use super::figure::{Checked, Figure};
use super::look::columns;
use super::scale::Scale;

const NARROWEST_LABEL: usize = 14;
const WIDEST_LABEL: usize = 80;
/// The characters of one number with its unit, and the space after it.
const STATISTIC_WIDTH: usize = 14;
/// Those of a colour's box, and the space after the label.
const BESIDE_LABEL: usize = 4;

/// The heading of each number, and the VDEF function that gives it.
const STATISTICS: [(&str, &str); 3] =
    [("last", "LAST"), ("max", "MAXIMUM"), ("average", "AVERAGE")];

/// How the rows are laid out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Legend {
    label_width: usize,
    /// How many of the [`STATISTICS`] there is room for.
    statistics: usize,
}

impl Legend {
    /// For a plot that is `width` pixels wide, and labels of up to `longest_label` characters.
    pub fn new(width: u32, longest_label: usize) -> Self {
        // A unit seldom takes all of its room, so the last number may count as narrower.
        let room = (columns(width) + 4).saturating_sub(BESIDE_LABEL);
        let statistics = room.saturating_sub(NARROWEST_LABEL) / STATISTIC_WIDTH;
        let statistics = statistics.clamp(1, STATISTICS.len());

        let room_for_label = room.saturating_sub(statistics * STATISTIC_WIDTH + 2);
        let label_width = longest_label.min(room_for_label);
        Self {
            label_width: label_width.clamp(NARROWEST_LABEL, WIDEST_LABEL),
            statistics,
        }
    }

    /// Fits a label. A long one loses its middle, as labels often differ only at one end.
    pub fn pad(&self, label: &str) -> String {
        let width = self.label_width;
        let length = label.chars().count();
        if length <= width {
            return format!("{label:width$}");
        }

        let kept_at_start = width * 2 / 5;
        let kept_at_end = width - kept_at_start - 1;
        let start: String = label.chars().take(kept_at_start).collect();
        let end: String = label.chars().skip(length - kept_at_end).collect();
        format!("{start}…{end}")
    }

    /// Writes the headings over the numbers of [`Self::end_row`], once for each figure.
    pub fn write_heading(&self, figure: &mut Figure, scale: &Scale) {
        if figure.has_legend_heading {
            return;
        }
        figure.has_legend_heading = true;

        // A space, the prefix and the unit follow each number.
        let unit_width = 1 + usize::from(scale.has_prefix) + scale.suffix().chars().count();
        let after_digits = " ".repeat(unit_width);

        figure.comment(&" ".repeat(self.label_width + 2));
        for (word, _) in self.shown() {
            figure.comment(&format!("{word:>7}{after_digits}"));
        }
        figure.newline();
    }

    /// Ends a row with the last and the average value of one variable, and the peak of another.
    pub fn end_row(
        &self,
        figure: &mut Figure,
        average: &str,
        max: &str,
        scale: &Scale,
    ) -> Checked<()> {
        // librrd puts the prefix in place of `%s`.
        let format = if scale.has_prefix {
            "%7.2lf %s"
        } else {
            "%7.2lf "
        };

        for (word, function) in self.shown() {
            let variable = if word == "max" { max } else { average };
            let value = figure.compute("VDEF", &format!("{variable},{function}"))?;
            figure.print(&value, format, scale.suffix())?;
        }
        figure.newline();
        Ok(())
    }

    /// The average is the first to go, and stands in the middle.
    fn shown(&self) -> Vec<(&'static str, &'static str)> {
        let mut shown = STATISTICS[..self.statistics].to_vec();
        shown[1..].reverse();
        shown
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_is_cut_only_where_there_is_no_room() {
        let label = "threads_connected";
        let fitted = |width| Legend::new(width, label.len()).pad(label);

        assert_eq!(fitted(500), label);
        assert_eq!(fitted(300), "threa…onnected");
    }

    #[test]
    fn a_narrow_graph_has_fewer_numbers() {
        let counts = [10, 219, 300, 500].map(|width| Legend::new(width, 0).statistics);

        assert_eq!(counts, [1, 2, 3, 3]);
    }
}
