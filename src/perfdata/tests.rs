use proptest::prelude::*;

use super::*;

/// The metrics of `text`, in their regular spelling.
fn printed(text: &str) -> String {
    let items: Vec<String> = parse(text).metrics.iter().map(Metric::to_string).collect();
    items.join(" ")
}

#[test]
fn reads_what_the_author_meant() {
    for (text, meant) in [
        (
            "a=.75 b=31. c=+1,5s d=-4.8e-05",
            "'a'=0.75 'b'=31 'c'=1.5s 'd'=-4.8e-05",
        ),
        ("a=2EB b=15events c=1e999", "'a'=2EB 'b'=15events 'c'=U"),
        ("a=18446744073709551615c", "'a'=18446744073709551615c"),
        (
            "a=7.3.1 b=12:30 c=2024-01-02 d=0x1F e=NaNs f= g=Uc",
            "'a'=U 'b'=U 'c'=U 'd'=U 'e'=Us 'f'=U 'g'=Uc",
        ),
        (
            "a=1kB, b=2,c=3;d=4,'e f'=5,free space=6",
            "'a'=1kB 'b'=2 'c'=3 'd'=4 'e f'=5 'free space'=6",
        ),
        ("a = 5 MB; 10; 20 b=\"7\"", "'a'=5MB;10;20 'b'=7"),
        ("a=1;2; 5 min load=3", "'a'=1;2 '5 min load'=3"),
        (
            "a=1%;80%;90%;0%;100% b=1MB;80%",
            "'a'=1%;80;90;0;100 'b'=1MB",
        ),
        (
            "a=1;10:;~:5 b=1;@1:2;@5 c=1;1..2;^[3..4]",
            "'a'=1;10:;~:5 'b'=1;@1:2;@:5 'c'=1;@1:2;3:4",
        ),
        (
            "a=1;;;;;[-inf..-5],(30..inf);(40..inf)",
            "'a'=1;-5:30;@40:~",
        ),
        (
            "'it's'=1 'a''=b'=2 ' 'nested''=3",
            "'it''s'=1 'a''=b'=2 'nested'=3",
        ),
        ("C:\\new=1 ok\\nb=2\\nc=3", "'C:\\new'=1 'b'=2 'c'=3"),
        ("a=1 all fine 'b c'=2 so | d=3", "'a'=1 'b c'=2 'd'=3"),
        (
            "'broken=1 good=2 'some prose' 'last'=3",
            "'good'=2 'last'=3",
        ),
        (
            "a=5 ms b=3 %, c=1 C drive=2 C",
            "'a'=5ms 'b'=3% 'c'=1 'C drive'=2C",
        ),
        (
            "a=1.#INF b=-1.#QNAN c=1'234.5MB d=1\u{a0}234",
            "'a'=U 'b'=U 'c'=U 'd'=U",
        ),
        ("a=5\u{a0}°C b=1", "'a'=5°C 'b'=1"),
    ] {
        assert_eq!(printed(text), meant, "{text}");
    }
}

#[test]
fn a_number_that_goes_on_is_unknown_and_reported() {
    for value in ["48_250", "1’234", "2^32", "1h30m", "2d3h10m5s"] {
        let text = format!("a={value}");

        assert_eq!(printed(&text), "'a'=U");
        assert_eq!(parse(&text).problems[0].kind, ProblemKind::BadValue);
    }

    assert_eq!(printed("a=5m3 b=2m3/h"), "'a'=5m3 'b'=2m3/h");
}

#[test]
fn a_note_in_brackets_is_no_item() {
    assert_eq!(
        printed("a=42 [exit=3] (took=2s, tries=1) b=1"),
        "'a'=42 'b'=1"
    );
    assert_eq!(
        printed("[sda]=3 (a) b=4 [c=d]=5"),
        printed("'[sda]'=3 '(a) b'=4 [c=d]=5")
    );
    assert_eq!(parse("a=42 [exit=3]").problems[0].text, "[exit=3]");
}

#[test]
fn quotes_around_all_items_are_dropped() {
    assert_eq!(
        printed("\"a=4;10;20;0; 'b c'=16;;;0;\" "),
        "'a'=4;10;20;0 'b c'=16;;;0"
    );
    assert_eq!(printed("'a=1 b=2' [check_x]"), "'a'=1 'b'=2");
    assert_eq!(printed("'a'=1 b='2'"), "'a'=1 'b'=2");
}

#[test]
fn a_quoted_label_may_be_glued_to_the_item_before_it() {
    assert_eq!(
        printed("'a'=35%;;;0;100'b c'=7B\"d\"=1"),
        "'a'=35%;;;0;100 'b c'=7B 'd'=1"
    );
    assert_eq!(printed("a='7' b=1'234 'c'=2"), "'a'=7 'b'=U 'c'=2");
}

#[test]
fn names_each_problem() {
    let problems = parse("=8 a=up;soon prose | b=1 'cut").problems;

    let found: Vec<_> = problems
        .iter()
        .map(|problem| (problem.kind, problem.text))
        .collect();
    assert_eq!(
        found,
        [
            (ProblemKind::NoLabel, "=8"),
            (ProblemKind::BadValue, "up"),
            (ProblemKind::BadLimit, "soon"),
            (ProblemKind::StrayText, "prose"),
            (ProblemKind::CutOff, "'cut")
        ]
    );
}

#[test]
fn a_closing_command_is_no_item() {
    let perfdata = parse("a=1 [check_icmp] ");

    assert_eq!(perfdata.command, Some("check_icmp"));
    assert_eq!(perfdata.problems, vec![]);
    assert_eq!(parse("a=1;;;;;[1..2]").command, None);
}

#[test]
fn a_long_run_of_repeats_is_read_to_its_end() {
    for piece in [
        "'a ", "' ", "a|", "a=1,", "'' ", "x\\n", "\"a' ", "a=1; 1;", "a '",
    ] {
        let text = piece.repeat((1 << 18) / piece.len()) + " | end=1";

        assert_eq!(parse(&text).metrics.last().unwrap().label, "end", "{piece}");
    }
}

/// An item in the spelling in which a metric prints.
fn item() -> impl Strategy<Value = String> {
    const NUMBER: &str = "-?[0-9]{1,20}(\\.[0-9]{1,6})?(e-?[0-9]{1,2})?";

    let pattern = |pattern: String| proptest::string::string_regex(&pattern).unwrap();
    let label = "[^\\pC\\s][^\\pC]{0,12}";
    let value = pattern(format!("U|{NUMBER}(s|ms|%|MB|c|°C|b/s|EB)?"));
    let threshold = || pattern(format!("({NUMBER}|@?({NUMBER}|~):({NUMBER})?)?"));
    let limit = || pattern(format!("({NUMBER})?"));

    let parts = (label, value, threshold(), threshold(), limit(), limit());
    parts.prop_map(|(label, value, warn, crit, min, max)| {
        let label = label.replace('\'', "''");
        let item = format!("'{label}'={value};{warn};{crit};{min};{max}");
        item.trim_end_matches(';').to_owned()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, ..ProptestConfig::default() })]

    #[test]
    fn what_is_printed_parses_back_the_same(items in prop::collection::vec(item(), 1..4)) {
        let text = items.join(" ");

        prop_assert_eq!(parse(&text).problems, vec![]);
        prop_assert_eq!(printed(&text), text);
    }

    #[test]
    fn any_text_gives_labelled_finite_metrics(text in "([ab1=;,.:'\" |@~e\\[\\]\\\\n-]|.){0,60}") {
        for metric in parse(&text).metrics {
            prop_assert!(!metric.label.is_empty());
            prop_assert!(metric.value.is_none_or(|value| value.to_f64().is_finite()));
        }
    }
}
