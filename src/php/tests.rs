//! Properties of the interpreter. tests/cases/php has its results, case by case.

use std::path::Path;

use proptest::prelude::*;
use proptest::sample::select;

use super::meter::Overrun;
use super::*;

/// Runs statements, and gives `$result` as text.
fn run(code: &str) -> Result<String, ScriptError> {
    let script = format!("<?php {code}");

    let ended = confined(|| {
        let mut surroundings = Bare;
        let mut interpreter = Interpreter::new(Walls::default(), &mut surroundings);
        interpreter.run_text(Path::new("test.php"), script.as_bytes())?;
        Ok(interpreter.get("result").to_text().decoded())
    });
    ended.expect("the interpreter must not panic")
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}

#[test]
fn an_error_has_its_line_and_cause() {
    for (code, wanted) in [
        (
            "\n$a = 1\n$b = 2;",
            "line 3: syntax error: expected `;`, not `$b`",
        ),
        (
            "\r\n\r$a = 'x;\n\n",
            "line 3: syntax error: the string that starts here is not closed",
        ),
        (
            "if (1) {\n",
            "line 2: syntax error: expected `}`, not the end of the file",
        ),
        (
            "$a = <<<A\nb\nA;\n}",
            "line 4: syntax error: expected a value, not `}`",
        ),
        (
            "\"$a['k']\";",
            "line 1: syntax error: within a string, this index needs braces",
        ),
        (
            "$a = 1 .\n  nothing();",
            "line 2: there is no function nothing()",
        ),
        (
            "function f() {\n [] * 2; }\nf();",
            "line 2: it does arithmetic on an array",
        ),
        ("\nclass A {}", "line 2: perfspool's PHP has no classes"),
        ("throw new Kohana_Exception('why');", "line 1: why"),
        (
            "fopen('a', 'w') or die('no');",
            "line 1: it is not allowed to write a, and then it calls exit(no)",
        ),
        ("die('enough');", "line 1: it calls exit(enough)"),
        (
            "require 'a.php';",
            "line 1: cannot include a.php: it is outside the folders",
        ),
    ] {
        let error = run(code).unwrap_err().to_string();

        assert!(error.starts_with(&format!("test.php, {wanted}")), "{error}");
    }
}

#[test]
fn each_limit_stops_a_script_and_cannot_be_caught() {
    for (code, overrun) in [
        ("for (;;);", Overrun::Work),
        (
            "$a = $b = 1; for ($i = 0; $i < 99; $i++) { $a = [$a, $a]; $b = [$b, $b]; } $a == $b;",
            Overrun::Work,
        ),
        ("function f() { f(); } f();", Overrun::Depth),
        (
            "function f($a) { array_map('f', [$a]); } f(1);",
            Overrun::Depth,
        ),
        (
            "for ($i = 0; $i < 2000; $i++) $a = [$a]; json_encode($a);",
            Overrun::Depth,
        ),
        ("$s = 'x'; while (1) $s .= $s;", Overrun::String),
        ("str_repeat('ab', PHP_INT_MAX);", Overrun::String),
        ("sprintf('%999999999999d', 1);", Overrun::String),
        ("$s = 'a'; $s[99999999999] = 'b';", Overrun::String),
        (
            "$s = str_repeat('x', 99999); str_replace('x', $s, $s);",
            Overrun::String,
        ),
        ("range(1, 1e18);", Overrun::Memory),
        ("while (1) $a[] = str_repeat('x', 99999);", Overrun::Memory),
        // Both must be freed without recursion.
        ("while (1) $a = [$a];", Overrun::Memory),
        ("while (1) $f = function () use ($f) {};", Overrun::Memory),
        (
            r"preg_match('/^(a*)*\1b/', str_repeat('a', 40) . 'cb');",
            Overrun::Backtracking,
        ),
    ] {
        let error = run(&format!("try {{ {code} }} catch (Exception $e) {{}}")).unwrap_err();

        // Without optimisation, the time can run out before the memory does.
        let is_slow = overrun == Overrun::Memory && error.cause == Overrun::Work.into();
        assert!(error.cause == overrun.into() || is_slow, "{code}: {error}");
    }
}

#[test]
fn no_nesting_overflows_the_stack() {
    for piece in [
        "(", "[", "{", "!", "$", "$a=", "1+", "$a[1]", "f()->", "if(1)", "\"{$a[", "1?1:",
    ] {
        let error = run(&piece.repeat(20_000)).unwrap_err();

        assert_eq!(error.line.number, 1, "{piece}");
    }
}

#[test]
fn long_chains_of_dots_and_branches_are_no_nesting() {
    let dots = format!("$result = strlen('a'{});", " . 'a'".repeat(4999));
    assert_eq!(run(&dots).unwrap(), "5000");

    let branches = format!("{}$result = 'last';", "if (0) {} else ".repeat(5000));
    assert_eq!(run(&branches).unwrap(), "last");
}

#[test]
fn no_function_has_two_rows() {
    let mut names = Vec::from_iter(library::names());
    names.sort_unstable();

    for pair in names.windows(2) {
        assert_ne!(pair[0], pair[1]);
    }
}

const PIECES_OF_CODE: &str = "(\\$a|\\$b|f|[0-9]|0x|\\.|[-+*/%=<>!&|^~?:@,;(){}\\[\\]'\"`\\\\$#\n ]|->|::|=>|<<<|\
    \\?>|<\\?php|if|else|foreach|as|function|use|return|switch|case|list|array|isset|unset|new|break|\\PC){0,30}";

/// Values on the edges of what functions take.
const ODD_VALUES: [&str; 26] = [
    "null",
    "true",
    "0",
    "1",
    "-1",
    "2",
    "-3",
    "37",
    "PHP_INT_MIN",
    "0.5",
    "-0.0",
    "NAN",
    "''",
    "'a'",
    "'a/b.c, é'",
    "\"\\xff\\0\"",
    "'%1$05.2f %'",
    "'/(a)|(?<n>)/'",
    "'-1 month'",
    "'strlen'",
    "'-12.50'",
    "[]",
    "[3 => 'b', 'k' => [1], 2]",
    "[PHP_INT_MAX => 1]",
    "function ($a) { return $a; }",
    "$unset",
];

proptest! {
    #[test]
    fn no_text_causes_a_panic(code in PIECES_OF_CODE) {
        let _ = run(&code);
    }

    #[test]
    fn no_arguments_make_any_function_panic(
        arguments in prop::collection::vec(select(&ODD_VALUES[..]), 0..6),
        names in prop::collection::vec(select(Vec::from_iter(library::names())), 20),
    ) {
        for name in names {
            let _ = run(&format!("{name}({});", arguments.join(", ")));
        }
    }

    #[test]
    fn a_quoted_text_matches_just_itself(text in "[ -~é\n]{0,20}") {
        let text = literal(&text);
        let code = format!(
            "$pattern = '/^' . preg_quote({text}, '/') . '$/D';
             $result = preg_match($pattern, {text}) . preg_match($pattern, {text} . 'x');"
        );

        prop_assert_eq!(run(&code).unwrap(), "10");
    }

    #[test]
    fn joining_undoes_splitting(text in "[ab,]{0,12}", separator in "[a,]{1,2}") {
        let code = format!("$result = implode('{separator}', explode('{separator}', '{text}'));");

        prop_assert_eq!(run(&code).unwrap(), text);
    }

    #[test]
    fn a_float_keeps_fourteen_digits_as_text(float in prop::num::f64::NORMAL) {
        let read: f64 = run(&format!("$result = {float:e};")).unwrap().parse().unwrap();

        prop_assert!((read / float - 1.0).abs() < 1e-13, "{read}");
    }

    #[test]
    fn sorting_orders_numbers_as_rust_does(mut numbers in prop::collection::vec(any::<i32>(), 0..30)) {
        let code = format!("$a = {numbers:?}; sort($a); $result = '[' . implode(', ', $a) . ']';");
        numbers.sort_unstable();

        prop_assert_eq!(run(&code).unwrap(), format!("{numbers:?}"));
    }
}
