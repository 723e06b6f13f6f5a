//! Any formula, over series of any shape. tests/graphite checks the values.

use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::sample::select;

use super::parameter::ParameterKind;
use super::*;
use crate::base::epoch::Epoch;
use crate::rrd::Function;

const NOW: Epoch = Epoch::from_seconds(1_800_000_000);

/// Gives one series for each node of a path, whose number is the step.
struct NumberedSteps;

impl CurveSource for NumberedSteps {
    fn fetch(&self, path: &PathGlob, demand: Demand, budget: &Budget) -> Computed<Vec<Curve>> {
        let samples = [1.0, f64::NAN, -2.5, 0.0, f64::MAX, f64::INFINITY, 7.0];

        let mut curves = Vec::new();
        for step in path.text.split('.').filter_map(|node| node.parse().ok()) {
            let start = demand.from.round_down(step);
            let end = demand.until.round_down(step);
            let count = ((end - start) / step) as usize;
            // Dearer than real ones, so that the test is quick.
            budget.spend_on_curve(count.saturating_mul(1000))?;

            let values = samples.into_iter().cycle().take(count).collect();
            curves.push(Curve::new(
                path.text.clone(),
                start,
                end + step,
                step,
                values,
            ));
        }
        Ok(curves)
    }

    fn check_time(&self) -> Computed<()> {
        Ok(())
    }
}

/// Arguments that fit, with the extremes among them.
fn arguments_for(kind: ParameterKind) -> &'static [&'static str] {
    use ParameterKind::*;

    match kind {
        Series | SeriesOrNumber => &[],
        Float => &["0", "-1", "0.5", "95", "1e308", "INF"],
        Integer | Count | Node | NodeOrTag => &[
            "0",
            "1",
            "-1",
            "9223372036854775807",
            "-9223372036854775808",
        ],
        Boolean => &["true", "false"],
        Text => &["''", "'ü'", "'(.*)'", r"'\0\0'", "')('", r"'\b'", r"'a\K'"],
        Interval => &["'0s'", "'50s'", "'-1h'", "'+1000y'", "'999y'"],
        Window => &["0", "3", "'5min'", "'50y'", "9223372036854775807"],
        Aggregation | Combiner => &["'median'", "'stddev'", "'count'", "'last'"],
        Consolidation => &["'max'", "'first'", "'avg_zero'"],
    }
}

fn any_target() -> impl Strategy<Value = String> {
    let paths = [
        "p",
        "p.60",
        "p.60.90.300",
        "p.21600",
        "p.2147483647.2147483629.2147483587",
    ];

    select(paths.map(String::from).to_vec()).prop_recursive(4, 12, 2, |inner| {
        let function = select(
            functions::all()
                .map(|function| function.name)
                .collect::<Vec<_>>(),
        );
        let choices = prop::collection::vec((inner, any::<usize>()), 4);

        (function, choices).prop_map(|(name, choices)| {
            let mut arguments = Vec::new();
            for (parameter, (series, choice)) in functions::find(name)
                .unwrap()
                .parameters
                .iter()
                .zip(choices)
            {
                arguments.push(match arguments_for(parameter.kind) {
                    _ if !parameter.is_required && choice % 11 < 4 => "None".into(),
                    [] => series,
                    fitting => fitting[choice % fitting.len()].into(),
                });
            }
            format!("{name}({})", arguments.join(","))
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn any_formula_has_an_answer_or_a_complaint(
        target in any_target(),
        seconds in select(vec![1, 59, 4000]),
        most_points in prop::option::of(1_u32..5),
    ) {
        let evaluator = Evaluator {
            source: &NumberedSteps,
            budget: Budget::default(),
            zone: TimeZone::UTC,
            x_files_factor: 0.0,
        };
        let formula = Formula::new(&target, &[], &evaluator.budget).unwrap();
        let demand = Demand { from: NOW - seconds, until: NOW, most_points, function: Function::Average };
        evaluator.budget.spend(Limit::HandledPoints, Limit::HandledPoints.most() - 1_000_000).unwrap();

        for curve in evaluator.answer(&[formula], demand).unwrap_or_default() {
            prop_assert!(curve.step > 0);
            prop_assert!(most_points.is_none_or(|most| curve.values.len() <= most as usize));
            prop_assert!(formats::csv(&[curve], &TimeZone::UTC).is_ok());
        }
    }
}
