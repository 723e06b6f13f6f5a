//! A chart's series at one step, as the rows of an RRD file must be.

use jiff::tz::TimeZone;

use super::ChartStyle;
use crate::base::epoch::Epoch;
use crate::graphite::Curve;
use crate::graphite::time::DAY;
use crate::query::range::{EARLIEST, Range};

/// With fewer, the rounding of a series' times to the rows would show.
const FEWEST_ROWS: i64 = 30;

/// librrd labels times in the server's zone. So the times here are those at which the server's
/// clocks show what the chart's zone did.
pub struct ChartTable {
    pub range: Range,
    pub step: i64,
    /// The end of the last row.
    pub end: Epoch,
    /// One for each series, all of one length.
    pub columns: Vec<Vec<f64>>,
}

impl ChartTable {
    pub fn new<'c>(
        curves: impl Iterator<Item = &'c Curve> + Clone,
        range: Range,
        style: &ChartStyle,
    ) -> Self {
        let server_zone = TimeZone::system();
        let is_short = range.end - range.start < DAY / 4;
        // By how many seconds the chart's clocks are ahead of the server's.
        let lead_at = |time: Epoch| {
            // In a short range, a change of the clocks could put the end before the start.
            let time = if is_short { range.end } else { time };
            time.utc_offset(&style.zone) - time.utc_offset(&server_zone)
        };

        let start = (range.start + lead_at(range.start)).max(EARLIEST);
        let seconds = (range.end + lead_at(range.end) - start).max(1);
        let shown = Range::until(start + seconds, seconds);

        let finest = curves
            .clone()
            .map(|curve| curve.step)
            .min()
            .unwrap_or(seconds);
        let shortest_step = seconds / (2 * i64::from(style.size.0)) + 1;
        let step = finest.min(seconds / FEWEST_ROWS).max(shortest_step);

        let mut end = shown.start.round_down(step);
        let mut middles = Vec::new();
        while end <= shown.end {
            let middle = end + step / 2;

            // The lead depends on the true time, which is what is sought. So a guess comes first.
            let guess = middle - lead_at(middle);
            middles.push(middle - lead_at(guess));
            end = end + step;
        }

        let mut columns = Vec::new();
        for curve in curves {
            let column = middles.iter().map(|time| value_at(curve, *time, style));
            columns.push(column.collect());
        }

        Self {
            range: shown,
            step,
            end,
            columns,
        }
    }
}

fn value_at(curve: &Curve, time: Epoch, style: &ChartStyle) -> f64 {
    let position = usize::try_from((time - curve.start).div_euclid(curve.step));

    match position.map(|position| curve.value(position)) {
        Ok(value) if value.is_finite() => value,
        _ if style.draws_null_as_zero => 0.0,
        _ => f64::NAN,
    }
}
