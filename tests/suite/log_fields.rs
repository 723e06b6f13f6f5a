//! The fields of log events, for programs that read the log.

use crate::support::*;

#[test]
fn fields_follow_the_message_only_when_they_are_asked_for() {
    let plain = Site::new("").ingest("nonsense\n").exits(1);
    let with_fields = Site::new("log_fields = 1").ingest("nonsense\n").exits(1);

    let plain_line = plain.stderr.lines().next().unwrap();
    assert!(plain_line.ends_with("file template"), "{plain_line}");
    assert_eq!(
        with_fields.stderr.lines().next().unwrap(),
        format!(r#"{plain_line} path="stdin" line="1" reason="invalid""#)
    );
}

#[test]
fn a_name_from_outside_cannot_pass_for_a_field() {
    let site = Site::new("log_fields = 1");
    let file = site.write(r#"a" reason="late"#, "nonsense\n");

    run(site.command("ingest").arg(file), b"")
        .exits(1)
        .says(r#"/a\" reason=\"late" line="1" reason="invalid""#);
}
