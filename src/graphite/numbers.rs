//! Numbers as Python spells them, since they become part of a series' name.

use super::target::Literal;
use crate::base::text::with_c_exponent;

/// As `str()` does: `100.0`, `0.5`, `1e+16`.
pub fn spelled(number: f64) -> String {
    with_c_exponent(&format!("{number:?}"))
}

/// The same for any argument.
pub fn spelled_literal(literal: &Literal) -> String {
    match literal {
        Literal::Integer(number) => number.to_string(),
        Literal::Float(number) => spelled(*number),
        Literal::Text(text) => text.clone(),
        Literal::Boolean(true) => "True".into(),
        Literal::Boolean(false) => "False".into(),
        Literal::None => "None".into(),
    }
}

/// As `%g` does, with six significant digits: `100`, `0.333333`, `1e+06`.
pub fn brief(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);

    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
        return rounded.to_string();
    }
    with_c_exponent(&format!("{rounded:e}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_spelled_as_python_does() {
        for (number, long, short) in [
            (100.0, "100.0", "100"),
            (0.0, "0.0", "0"),
            (-1.0 / 3.0, "-0.3333333333333333", "-0.333333"),
            (0.0001, "0.0001", "0.0001"),
            (0.00001, "1e-05", "1e-05"),
            (999_999.5, "999999.5", "1e+06"),
            (1_048_576.0, "1048576.0", "1.04858e+06"),
            (1e16, "1e+16", "1e+16"),
            (f64::INFINITY, "inf", "inf"),
        ] {
            assert_eq!([spelled(number), brief(number)], [long, short]);
        }
    }
}
