//! The helpers that give one of rrdgraph's elements.

use super::{HelperCall, spell};
use crate::php::{self, Bytes, Evaluated, Value};

pub const DARK_COLORS: &str = "--color=BACK#000000 --color=FONT#F7F7F7 --color=SHADEA#ffffff \
    --color=SHADEB#ffffff --color=CANVAS#000000 --color=GRID#00991A --color=MGRID#00991A \
    --color=ARROW#00FF00 ";

pub(super) fn def(call: &HelperCall<'_>) -> Evaluated {
    let variable = call.required(0, "variable")?;
    let file = call.required(1, "file")?;

    let parts = [variable, file, call.or(2, ""), call.or(3, "AVERAGE")];
    Ok(spell("DEF:%s=%s:%s:%s ", &parts).into())
}

pub(super) fn computed(kind: &str, call: &HelperCall<'_>) -> Evaluated {
    let parts = [
        kind.into(),
        call.required(0, "variable")?,
        call.required(1, "RPN")?,
    ];
    Ok(spell("%s:%s=%s ", &parts).into())
}

/// The call has the variable, the colour, the legend, and whether it is stacked.
pub(super) fn painted(kind: Value, call: &HelperCall<'_>) -> Evaluated {
    let variable = call.required(0, "variable")?;
    let color = call.required(1, "colour")?;
    let stack = if call.or(3, false).is_true() {
        ":STACK"
    } else {
        ""
    };

    let parts = [kind, variable, color, call.or(2, ""), stack.into()];
    Ok(spell("%s:%s%s:\"%s\"%s ", &parts).into())
}

/// Its first argument is the width.
pub(super) fn line(call: &HelperCall<'_>) -> Evaluated {
    let kind = spell("LINE%s", &[call.or(0, "1")]);
    let arguments = call.arguments.get(1..).unwrap_or_default();
    painted(kind.into(), &HelperCall { arguments, ..*call })
}

/// For a list of functions, each number is followed by its function's name. The one whose key is
/// that of a list's last also gets `alignment`, after a backslash.
pub(super) fn gprint(call: &HelperCall<'_>, alignment: Value) -> Evaluated {
    let variable = call.required(0, "variable")?;
    let format = call.or(2, "%6.2lf %s");

    let functions = call.or(1, "AVERAGE");
    let Value::Array(functions) = functions else {
        return Ok(spell("GPRINT:%s:%s:\"%s\" ", &[variable, functions, format]).into());
    };
    let last_key = Value::Int(functions.len() as i64 - 1);

    let mut elements = Bytes::default();
    for (key, function) in functions.iter() {
        php::step()?;
        let mut name = function.to_text().to_ascii_lowercase();
        if let Some(first) = name.first_mut() {
            first.make_ascii_uppercase();
        }
        if key.to_value().equals(&last_key) && alignment.is_true() {
            name.push(b'\\');
            name.extend(&*alignment.to_text());
        }

        let parts = [
            variable.clone(),
            function.clone(),
            format.clone(),
            name.into(),
        ];
        elements.append(&spell("GPRINT:%s:%s:\"%s %s\" ", &parts));
    }
    Ok(elements.into())
}

/// The open end of a range is `~`, and gets no rule. Nor does the number 0, which equals any word.
pub(super) fn hrule(call: &HelperCall<'_>) -> Evaluated {
    let value = call.required(0, "value")?;
    let color = call.required(1, "colour")?;

    if value.equals(&"~".into()) {
        return Ok("".into());
    }
    Ok(spell("HRULE:%s%s:\"%s\" ", &[value, color, call.or(2, "")]).into())
}

/// The fraction and the legend follow if they are true, and the legend has no quotes.
pub(super) fn tick(call: &HelperCall<'_>) -> Evaluated {
    let parts = [call.required(0, "variable")?, call.required(1, "colour")?];

    let mut element = spell("TICK:%s%s", &parts);
    for optional in [call.or(2, false), call.or(3, false)] {
        if optional.is_true() {
            element.append(&spell(":%s", &[optional]));
        }
    }
    element.append(b" ");
    Ok(element.into())
}
