//! A series as Graphite has it: values at a fixed step, with a name and tags.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::aggregation::Aggregation;
use crate::base::epoch::Epoch;
use crate::rrd::Function;

/// A series.
#[derive(Debug, Clone)]
pub struct Curve {
    pub name: String,
    /// What stands for it in the name of a sum: at first the path that matched it.
    pub expression: Rc<str>,
    pub tags: BTreeMap<&'static str, String>,
    /// The time of the first point. A point carries the start of its interval.
    pub start: Epoch,
    /// No point is later. Read from a file, it is two steps after the last point, as in
    /// graphite-web, and functions that make buckets go by it.
    pub end: Epoch,
    pub step: i64,
    /// NaN for an unknown one.
    pub values: Vec<f64>,
    /// How its points become fewer.
    pub consolidation: Aggregation,
    pub color: Option<Rc<str>>,
}

impl Curve {
    pub fn new(name: String, start: Epoch, end: Epoch, step: i64, values: Vec<f64>) -> Self {
        Self {
            expression: name.as_str().into(),
            tags: BTreeMap::from([("name", name.clone())]),
            name,
            start,
            end,
            step,
            values,
            consolidation: Aggregation::Average,
            color: None,
        }
    }

    /// Each point's time and value.
    pub fn points(&self) -> impl Iterator<Item = (Epoch, f64)> {
        let time_of = |index: usize| self.start + self.step.saturating_mul(index as i64);
        let numbered = self.values.iter().enumerate();
        numbered.map(move |(index, value)| (time_of(index), *value))
    }

    /// A point's value, which is unknown past the last one.
    pub fn value(&self, index: usize) -> f64 {
        self.values.get(index).copied().unwrap_or(f64::NAN)
    }

    /// Makes one point of every `width`, from the first on. A point is known if at least the
    /// `share` of its parts is.
    pub fn consolidate(&mut self, width: usize, share: f64) {
        if width <= 1 {
            return;
        }

        self.values = self.consolidated(&self.values, width, share);
        self.step = self.step.saturating_mul(width as i64);
    }

    fn consolidated(&self, values: &[f64], width: usize, share: f64) -> Vec<f64> {
        let of_bucket = |bucket| self.consolidation.of_enough(bucket, width as f64, share);
        values.chunks(width).map(of_bucket).collect()
    }

    /// The nearest that librrd has to its consolidation.
    pub fn reduction(&self) -> Function {
        match self.consolidation {
            Aggregation::Max => Function::Max,
            Aggregation::Min => Function::Min,
            Aggregation::Last => Function::Last,
            _ => Function::Average,
        }
    }

    /// Drops the points that a function has left after the end.
    pub fn cut_at_end(&mut self) {
        let count = (self.end - self.start).div_euclid(self.step) + 1;
        self.values.truncate(count.max(0) as usize);
    }

    /// Leaves at most `most_points`, which is at least 1.
    ///
    /// The buckets start at multiples of their length, so that a graph which is refreshed does not
    /// flicker. The first may then be partial, and goes if it is one too many.
    pub fn thin_to(&mut self, most_points: usize, share: f64) {
        let width = self.values.len().div_ceil(most_points);
        if width <= 1 || most_points == 1 {
            return self.consolidate(width, share);
        }

        let steps_since_1970 = self.start.seconds().div_euclid(self.step);
        let missing = steps_since_1970.rem_euclid(width as i64) as usize;
        let (partial, rest) = self.values.split_at((width - missing) % width);

        let mut values = self.consolidated(rest, width, share);
        let mut first = partial.len() as i64;
        if !partial.is_empty() && values.len() < most_points {
            values.splice(..0, self.consolidated(partial, width, share));
            first -= width as i64;
        }

        self.values = values;
        self.start = self.start + first.saturating_mul(self.step);
        self.step = self.step.saturating_mul(width as i64);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_thinned_point_holds_the_values_of_its_own_interval(
            first_minute in 1000_i64..2000,
            count in 1_i64..200,
            most_points in 2_usize..50,
        ) {
            let minutes = first_minute..first_minute + count;
            let start = Epoch::from_seconds(first_minute * 60);
            let values = minutes.clone().map(|minute| minute as f64).collect();
            let mut curve = Curve::new("a".into(), start, start + count * 60, 60, values);
            curve.consolidation = Aggregation::Max;

            curve.thin_to(most_points, 0.0);

            prop_assert!(curve.values.len() <= most_points);
            prop_assert_eq!(curve.values.last(), Some(&(minutes.end as f64 - 1.0)));
            for (time, value) in curve.points() {
                let last_minute = (time + curve.step).minute().min(minutes.end) - 1;

                prop_assert_eq!(time.seconds() % curve.step, 0);
                prop_assert_eq!(value, last_minute as f64);
            }
        }
    }
}
