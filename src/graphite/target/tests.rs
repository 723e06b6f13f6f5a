use proptest::prelude::*;

use super::*;

fn parsed(text: &str) -> Term {
    parse(text, &[]).unwrap()
}

fn complaint(text: &str) -> String {
    parse(text, &[]).unwrap_err().to_string()
}

fn path(text: &str) -> Term {
    Term::Path(text.into())
}

fn call(name: &str, positional: Vec<Term>) -> Term {
    Term::Call(WrittenCall {
        name: name.into(),
        positional,
        keywords: Vec::new(),
    })
}

fn matches(glob: &str, name: &str) -> bool {
    PathGlob::new(glob).unwrap().nodes[0].matches(name)
}

#[test]
fn each_kind_of_literal_is_read() {
    let literals = [
        Literal::Integer(-3),
        Literal::Float(0.5),
        Literal::Float(1e-3),
        Literal::Float(f64::INFINITY),
        Literal::Boolean(true),
        Literal::None,
        Literal::Text(r"\1 it\'s".into()),
        Literal::Text("a, 'b')".into()),
    ];

    let term = parsed(r#"f( -3, 0.5,1E-3 , INF, True, None, '\1 it\'s', "a, 'b')")"#);

    assert_eq!(term, call("f", literals.map(Term::Literal).into()));
}

#[test]
fn a_pipe_gives_the_first_argument() {
    assert_eq!(parsed("a.b|f(1) | g(c|h())"), parsed("g(f(a.b, 1), h(c))"));
}

#[test]
fn a_path_keeps_what_only_looks_like_syntax() {
    for text in [
        r"a.{b,c\,d}.e",
        "a.it's.b",
        "a.used_(%).b",
        r"a.b\).c",
        "a.b=c",
        "a.Kühl",
    ] {
        assert_eq!(parsed(&format!("f({text})")), call("f", vec![path(text)]));
    }
}

#[test]
fn a_mistake_is_named_with_its_place() {
    for (text, expected) in [
        (
            "f(a.b",
            "the target ends where a comma or a closing parenthesis must follow",
        ),
        (
            "f(a.b, 'x)",
            "the target ends where a closing quote must follow",
        ),
        (
            "f(a.b))",
            r#"expected a pipe or the end at character 7 of the target, before ")""#,
        ),
        (
            "ü.b c",
            r#"expected a pipe or the end at character 5 of the target, before "c""#,
        ),
        (
            "a|b",
            r#"expected a function's call at character 3 of the target, before "b""#,
        ),
        (
            "f(n=1, 2)",
            r#"expected another name=value at character 8 of the target, before "2)""#,
        ),
    ] {
        assert_eq!(complaint(text), expected);
    }
}

#[test]
fn nesting_is_limited_however_it_is_written() {
    let nested = |depth| format!("{}a{}", "f(".repeat(depth), ")".repeat(depth));
    let piped = |depth| format!("a{}", "|f()".repeat(depth));
    let mixed = |depth: usize| format!("{}{}", nested(32), "|f()".repeat(depth - 32));

    for spell in [&nested as &dyn Fn(usize) -> String, &piped, &mixed] {
        assert!(parse(&spell(DEEPEST_NESTING), &[]).is_ok());
        assert_eq!(
            parse(&spell(DEEPEST_NESTING + 1), &[]),
            Err(TargetError::TooDeep)
        );
        assert_eq!(parse(&spell(30_000), &[]), Err(TargetError::TooDeep));
    }
}

#[test]
fn a_template_fills_paths_and_arguments() {
    let target = "template(f(a.$1.$srv$srv2.$other, $2), 'x', 5, srv='y', srv2='z')";
    let given = [("srv".to_owned(), "Y".to_owned())];

    assert_eq!(parsed(target), parsed("f(a.x.yz.$other, 5)"));
    assert_eq!(parse(target, &given), Ok(parsed("f(a.x.Yz.$other, 5)")));
}

#[test]
fn a_template_cannot_grow_without_end() {
    let target = format!("template(a.{}, '{}')", "$1".repeat(9000), "x".repeat(9000));

    assert_eq!(parse(&target, &[]), Err(TargetError::TooLong));
}

#[test]
fn the_first_path_is_found_within_a_name() {
    assert_eq!(
        first_path("scale(sumSeries(a.{b,c}.d,e),1e+06)"),
        "a.{b,c}.d"
    );
}

#[test]
fn each_wildcard_matches_as_in_a_shell() {
    for (glob, name, is_match) in [
        ("web*", "web", true),
        ("*b*b", "abcbb", true),
        ("*b*b", "abc", false),
        ("w?b", "wüb", true),
        ("web[1-35]", "web5", true),
        ("web[1-35]", "web4", false),
        ("web[!1-3]", "web4", true),
        ("web[]]", "web]", true),
        ("disk[0]", "disk[0]", true),
        ("a[", "a[", true),
        ("{web,db{1,2}}x", "db2x", true),
        ("a{,b}", "a", true),
        (r"{a\,b,c}", "a,b", true),
        (r"a\*", "ab", false),
    ] {
        assert_eq!(matches(glob, name), is_match, "{glob} {name}");
    }
}

#[test]
fn braces_that_stand_for_too_much_are_refused() {
    let names: Vec<String> = (0..10_000).map(|number| format!("host{number}")).collect();
    assert!(matches(&format!("{{{}}}", names.join(",")), "host9999"));

    for glob in [
        "{a,b}".repeat(40),
        format!("{}.", "{a,b}".repeat(13)).repeat(100),
        "{a,b}".repeat(13) + &"x".repeat(1000),
        "{a,b}".repeat(10) + "*",
        "{".repeat(50_000),
    ] {
        let refusal = PathGlob::new(&glob).unwrap_err();

        assert!(matches!(refusal, TargetError::TooManyAlternatives(_)));
    }
}

fn any_term() -> impl Strategy<Value = Term> {
    let leaf = prop_oneof![
        r"p\.[a-z*?é:_-]{1,5}(\{a,b\})?(\\[(),|])?".prop_map(Term::Path),
        any::<i64>().prop_map(|number| Term::Literal(Literal::Integer(number))),
        prop::num::f64::NORMAL.prop_map(|number| Term::Literal(Literal::Float(number))),
        any::<bool>().prop_map(|flag| Term::Literal(Literal::Boolean(flag))),
        r#"([a-z '(),|={]|\\.){0,6}"#.prop_map(|text| Term::Literal(Literal::Text(text))),
    ];

    leaf.prop_recursive(5, 30, 3, |inner| {
        let positional = prop::collection::vec(inner.clone(), 0..3);
        let keywords = prop::collection::vec(("[a-z_]{1,4}", inner), 0..2);

        ("[a-zA-Z]{1,5}", positional, keywords).prop_map(|(name, positional, keywords)| {
            Term::Call(WrittenCall {
                name,
                positional,
                keywords,
            })
        })
    })
}

fn spelled(term: &Term, space: &str) -> String {
    match term {
        Term::Path(path) => path.clone(),
        Term::Literal(Literal::Integer(number)) => number.to_string(),
        Term::Literal(Literal::Float(number)) => format!("{number:?}"),
        Term::Literal(Literal::Boolean(flag)) => flag.to_string(),
        Term::Literal(Literal::Text(text)) => format!("\"{text}\""),
        Term::Literal(Literal::None) => "None".into(),
        Term::Call(call) => {
            let mut arguments = Vec::new();
            for argument in &call.positional {
                arguments.push(spelled(argument, space));
            }
            for (name, argument) in &call.keywords {
                arguments.push(format!("{name}{space}={space}{}", spelled(argument, space)));
            }

            let list = arguments.join(&format!("{space},{space}"));
            format!("{}({space}{list}{space})", call.name)
        }
    }
}

proptest! {
    #[test]
    fn a_term_is_read_back_as_it_was_spelled(term in any_term(), space in "[ \t\n]{0,2}") {
        let whole = call("f", vec![term]);

        prop_assert_eq!(parse(&spelled(&whole, &space), &[]), Ok(whole));
    }

    #[test]
    fn no_text_causes_a_panic(text in r#"(template\(|f\(|\$1|[(){}\[\],.|='"\\*! -]|\PC){0,25}"#) {
        let _ = parse(&text, &[]);
        let _ = first_path(&text);
        if let Ok(glob) = PathGlob::new(&text) {
            glob.nodes[0].matches(&text);
        }
    }

    #[test]
    fn a_glob_matches_what_its_regular_expression_does(
        glob in r"([ab*?]|\[!?[ab]\]|\{a,b[a*]\}){0,6}",
        name in "[abc]{0,7}",
    ) {
        let mut regex = glob.replace('*', ".*").replace('?', ".").replace('!', "^");
        regex = regex.replace('{', "(").replace(',', "|").replace('}', ")");
        let regex = fancy_regex::Regex::new(&format!("^{regex}$")).unwrap();

        prop_assert_eq!(matches(&glob, &name), regex.is_match(&name).unwrap());
    }
}
