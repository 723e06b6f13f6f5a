//! The perfdata parser never panics, and a metric that it has read prints as one metric again.
#![no_main]

// Including the source spares the fuzzer the whole program's dependencies.
#[allow(dead_code, unused_imports)]
#[path = "../../src/perfdata/mod.rs"]
mod perfdata;

libfuzzer_sys::fuzz_target!(|text: &str| {
    perfdata::extract(text);

    let read = perfdata::parse(text);
    for problem in &read.problems {
        let _ = problem.to_string();
    }

    for metric in read.metrics {
        assert!(!metric.label.is_empty());
        if let Some(value) = &metric.value {
            assert!(value.to_f64().is_finite());
        }

        // A unit can be any text, and so be taken for more digits or for a separator.
        if metric.unit.chars().all(|c| c.is_alphabetic() || c == '%') {
            let printed = metric.to_string();
            assert_eq!(perfdata::parse(&printed).metrics, [metric], "{printed}");
        }
    }
});
