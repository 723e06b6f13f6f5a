use proptest::prelude::*;

use super::*;

fn parse(line: &str) -> Record<'_> {
    Record::parse(line).unwrap().unwrap()
}

#[test]
fn fields_come_in_any_order_and_a_keyless_piece_continues_its_field() {
    let record =
        parse("SERVICEPERFDATA::a=1\tb=2\tSERVICEDESC::S\t HOSTNAME::h\tTIMET::1760000000");

    assert_eq!(record.host, "h");
    assert_eq!(record.service, Some("S"));
    assert_eq!(record.perfdata, "a=1\tb=2");
}

#[test]
fn the_datatype_decides_between_host_and_service() {
    let both =
        "TIMET::1760000000\tHOSTNAME::h\tSERVICEDESC::S\tHOSTPERFDATA::h=1\tSERVICEPERFDATA::s=1";

    assert_eq!(parse(both).perfdata, "s=1");
    assert_eq!(
        parse(&format!("{both}\tDATATYPE::HOSTPERFDATA")).service,
        None
    );
    assert_eq!(
        parse("TIMET::1760000000\tHOSTNAME::h\tHOSTPERFDATA::h=1").service,
        None
    );
}

#[test]
fn positional_lines() {
    let host = parse("[HOSTPERFDATA]\t1760000000\th\t0.1\tOK\trta=1\tpl=0");

    assert_eq!(host.time, Epoch::from_seconds(1760000000));
    assert_eq!(host.service, None);
    assert_eq!(host.perfdata, "rta=1\tpl=0");

    assert_eq!(
        Record::parse("[SERVICEPERFDATA]\t1760000000\th\tS\t0.1\t0.2\tOK\t"),
        Ok(None)
    );
}

#[test]
fn faults_are_named() {
    let fault = |line| Record::parse(line).unwrap_err();

    assert_eq!(
        fault("TIMET::1760000000 HOSTNAME::h HOSTPERFDATA::a=1"),
        Malformed::NoTabs
    );
    assert_eq!(fault("hello"), Malformed::NoFields);
    assert_eq!(
        fault("HOSTNAME::h\tHOSTPERFDATA::a=1"),
        Malformed::Missing("TIMET")
    );
    assert_eq!(
        fault("TIMET::0\tHOSTNAME::h\tHOSTPERFDATA::a=1"),
        Malformed::BadTime("0".into())
    );
    assert_eq!(
        fault("TIMET::1760000000\tHOSTNAME::h\tSERVICEPERFDATA::a=1"),
        Malformed::Missing("SERVICEDESC")
    );
    assert_eq!(
        fault("HOSTNAME::a\tHOSTNAME::b"),
        Malformed::Twice("HOSTNAME")
    );
}

#[test]
fn one_literal_tab_is_named_and_a_windows_path_is_none() {
    let line = "TIMET::1760000000\tHOSTNAME::h\tHOSTPERFDATA::C:\\temp=1";

    assert_eq!(parse(line).perfdata, "C:\\temp=1");
    assert_eq!(
        Record::parse(&format!("{line}\\tHOSTSTATE::UP")),
        Err(Malformed::NoTabs)
    );
}

const PIECES_OF_A_LINE: &str =
    "(\\[HOSTPERFDATA\\]\t)?(TIMET::|HOSTNAME::|HOSTPERFDATA::|\t|::|_|1760000000|\\PC){0,20}";

proptest! {
    #[test]
    fn never_panics(line in PIECES_OF_A_LINE) {
        let _ = Record::parse(&line);
    }

    #[test]
    fn a_formatted_line_parses_back(
        written in prop::collection::vec(("[A-Z_]{1,9}", "\\PC{1,20}"), 1..8),
    ) {
        let written: Vec<(&str, &str)> = written
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()))
            .collect();

        let line = format_line(written.iter().copied());

        let read: Vec<_> = fields(line.strip_suffix('\n').unwrap()).collect();
        prop_assert_eq!(read, written);
    }
}
