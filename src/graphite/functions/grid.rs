//! Brings several series to one step, and makes one series of them point by point.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use crate::graphite::evaluator::ActiveCall;
use crate::graphite::{Computed, Curve, Limit};

/// Brings the series to the least step that is a multiple of each one's own.
///
/// As in graphite-web, points are then paired by their position. A series with a shorter step can
/// so move to an earlier time, by less than one new step.
fn bring_to_one_step(call: &ActiveCall<'_>, curves: &mut [Curve]) {
    let step = common_step(curves);
    for curve in curves {
        curve.consolidate((step / curve.step) as usize, call.evaluator.x_files_factor);
        curve.step = step;
    }
}

fn common_step(curves: &[Curve]) -> i64 {
    let mut step: i64 = 1;
    for curve in curves {
        step = (step / greatest_common_divisor(step, curve.step)).saturating_mul(curve.step);
    }
    step
}

fn greatest_common_divisor(mut one: i64, mut other: i64) -> i64 {
    while other != 0 {
        (one, other) = (other, one % other);
    }
    one
}

/// One series, each of whose values is made from those that `curves` have in its place. There is
/// at least one of them.
pub fn merge(
    call: &ActiveCall<'_>,
    name: String,
    mut curves: Vec<Curve>,
    value_of: impl Fn(&[f64]) -> f64,
) -> Computed<Curve> {
    bring_to_one_step(call, &mut curves);

    let step = curves[0].step;
    let mut start = curves[0].start;
    let mut end = curves[0].end;
    let mut count = 0;
    for curve in &curves {
        start = start.min(curve.start);
        end = end.max(curve.end);
        count = count.max(curve.values.len());
    }

    let values = across(&curves, count, value_of);
    let end = end - (end - start) % step;
    let mut merged = Curve::new(name.clone(), start, end, step, values);
    call.rename(&mut merged, name)?;
    Ok(merged)
}

/// One value for each of `count` places, made from those that the series have there.
fn across(curves: &[Curve], count: usize, value_of: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    /// A visit to a series' memory takes far longer than reading some more values there.
    const PLACES_AT_ONCE: usize = 16;

    let mut values = Vec::with_capacity(count + PLACES_AT_ONCE);
    let mut rows = vec![f64::NAN; PLACES_AT_ONCE * curves.len()];

    for first in (0..count).step_by(PLACES_AT_ONCE) {
        for (column, curve) in curves.iter().enumerate() {
            for row in 0..PLACES_AT_ONCE {
                rows[row * curves.len() + column] = curve.value(first + row);
            }
        }
        values.extend(rows.chunks(curves.len()).map(&value_of));
    }

    values.truncate(count);
    values
}

/// What stands for these series in the name of one that is made of them.
pub fn expressions(curves: &[Curve]) -> String {
    let mut distinct = IndexSet::<&str>::new();
    let mut previous: Option<&Curve> = None;

    for curve in curves {
        // The series of one path share its text, which can be long.
        if previous.is_none_or(|other| !Rc::ptr_eq(&other.expression, &curve.expression)) {
            distinct.insert(&curve.expression);
        }
        previous = Some(curve);
    }
    Vec::from_iter(distinct).join(",")
}

/// The series by their key, in the order in which the keys first occur.
pub fn grouped(
    call: &ActiveCall<'_>,
    curves: Vec<Curve>,
    key_of: impl Fn(&Curve) -> String,
) -> Computed<IndexMap<String, Vec<Curve>>> {
    let mut groups: IndexMap<String, Vec<Curve>> = IndexMap::new();
    for curve in curves {
        let key = key_of(&curve);
        call.evaluator.budget.spend(Limit::NameBytes, key.len())?;
        groups.entry(key).or_default().push(curve);
    }
    Ok(groups)
}
