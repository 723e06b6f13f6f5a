//! What is handed over in a spool, under which name and in which state.

use std::fs;

use crate::support::*;

#[test]
fn a_backlog_of_several_batches_with_nanoseconds_in_its_names_is_read_in_order() {
    let site = Site::new("");
    let mut rng = fastrand::Rng::with_seed(1);
    for minute in 0..4500 {
        let name = format!("service-perfdata.{}.{:09}", EPOCH + minute * 60, rng.u32(..1_000_000_000));
        fs::write(site.spool.join(name), line(minute, "S", "a=1")).unwrap();
    }

    site.run("daemon --once").exits(0).says("4500 stored");
}
