//! The perfdata parser never panics, and a metric that it has read prints as one metric again.
#![no_main]

// Including the source spares the fuzzer the whole program's dependencies.
#[allow(dead_code, unused_imports)]
#[path = "../../src/perfdata/mod.rs"]
mod perfdata;

libfuzzer_sys::fuzz_target!(|text: &str| {
    perfdata::extract(text);
    let read = perfdata::parse(text);
    read.problems
        .iter()
        .for_each(|problem| drop(problem.to_string()));
    for metric in read.metrics {
        assert!(
            !metric.label.is_empty()
                && metric
                    .value
                    .as_ref()
                    .is_none_or(|value| value.to_f64().is_finite())
        );
        // A unit can be any text, and so be taken for more digits or for a separator.
        if metric.unit.chars().all(|c| c.is_alphabetic() || c == '%') {
            let printed = metric.to_string();
            assert_eq!(perfdata::parse(&printed).metrics, [metric], "{printed}");
        }
    }
});
