//! A setting that was given and cannot work is named.

use crate::support::*;

#[test]
fn dot_files_in_check_commands_are_passed_over() {
    let site = Site::new("");
    site.write("etc/check_commands/._check_nrpe.cfg", b"\0\x05\x16\x07Mac OS X");

    site.ingest(line(0, "S", "a=1")).exits(0);
}
