//! The line parser never panics, and a record that it has read has what a record needs.
#![no_main]

#[allow(dead_code)]
#[path = "../../src/base"]
mod base {
    pub mod epoch;
}

#[allow(dead_code, unused_imports)]
#[path = "../../src/line/record/mod.rs"]
mod record;

libfuzzer_sys::fuzz_target!(|line: &str| {
    let Ok(Some(record)) = record::Record::parse(line) else {
        return;
    };

    assert!(record.time.seconds() > 0);
    assert!(!record.host.is_empty());
    assert!(!record.perfdata.is_empty());
    assert!(record::fields(line).any(|field| field == ("HOSTNAME", record.host)));
});
