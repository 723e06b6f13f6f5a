//! The helpers that paint one variable in several colours, with variables of their own making.

use std::slice;

use super::{HelperCall, elements, spell};
use crate::graph::rgb::Rgb;
use crate::php::{self, Bytes, Evaluated, Value};

const DEFAULT_STEPS: i64 = 20;
/// For what is fine, what warns and what is critical.
const STATE_COLORS: [&str; 3] = ["#00ff00", "#ffff00", "#ff0000"];

/// Counts the variables that have been made.
#[derive(Default)]
pub struct Shading {
    variables: usize,
}

/// The comparisons that say: fine, not critical, not fine, critical.
const RISING: [&str; 4] = ["LT", "LT", "GE", "GE"];
const FALLING: [&str; 4] = ["GT", "GE", "LE", "LT"];

/// A variable with its limits.
struct LimitedVariable {
    variable: Value,
    warning: Value,
    critical: Value,
}

impl Shading {
    fn new_variable(&mut self) -> Value {
        self.variables += 1;
        format!("shade{}_", self.variables).into()
    }

    /// The call has the variable, the colours at the bottom and at the top, the legend, the number
    /// of steps, and where the bottom is.
    pub(super) fn gradient(&mut self, call: &HelperCall<'_>) -> Evaluated {
        let variable = call.required(0, "variable")?;
        let bottom_color = color_argument(call, 1, "#0000a0")?;
        let top_color = color_argument(call, 2, "#f0f0f0")?;
        let legend = call.or(3, false);
        let steps = call.or(4, DEFAULT_STEPS).to_int();
        let prefix = self.new_variable();

        let mut elements = bottom(call, &variable)?;
        for step in (1..=steps).rev() {
            php::step()?;
            let format = "CDEF:%1$s%2$d=%3$s,%3$sminimum,-,%4$d,/,%2$d,*,%3$sminimum,+ ";
            let parts = [prefix.clone(), step.into(), variable.clone(), steps.into()];
            elements.append(&spell(format, &parts));
        }

        for step in (1..=steps).rev() {
            let color = bottom_color.mixed(top_color, step as f64 / steps as f64);
            let parts = [
                prefix.clone(),
                step.into(),
                color.spelled().to_uppercase().into(),
            ];
            elements.append(&spell("AREA:%s%d%s", &parts));

            if step == steps && legend.is_true() {
                elements.append(&spell(":\"%s\"", slice::from_ref(&legend)));
            }
            elements.append(b" ");
        }
        Ok(elements.into())
    }

    /// Adds the CDEFs that split a variable by its state, and returns one variable for each state.
    fn split(
        &mut self,
        limited: &LimitedVariable,
        tests: [&str; 4],
        elements: &mut Bytes,
    ) -> [Value; 3] {
        let LimitedVariable {
            variable,
            warning,
            critical,
        } = limited;

        let mut keep_if = |source: &Value, limit: &Value, test: &str| {
            let kept = self.new_variable();
            let parts = [kept.clone(), source.clone(), limit.clone(), test.into()];
            elements.append(&spell("CDEF:%1$s=%2$s,%3$s,%4$s,%2$s,UNKN,IF ", &parts));
            kept
        };

        let fine = keep_if(variable, warning, tests[0]);
        let not_critical = keep_if(variable, critical, tests[1]);
        let warns = keep_if(&not_critical, warning, tests[2]);
        [fine, warns, keep_if(variable, critical, tests[3])]
    }

    /// The call has the variable, the legend, the two limits, the opacity, a unit that is not used,
    /// the colours of the states, that of the line, and that at the bottom of the gradients.
    pub(super) fn alerter(&mut self, call: &HelperCall<'_>, has_gradients: bool) -> Evaluated {
        let legend = call.required(1, "legend")?;
        let limited = LimitedVariable::by(call, 2)?;
        let is_rising = limited.warning.is_less(&limited.critical);

        let mut elements = Bytes::default();
        let states = self.split(
            &limited,
            if is_rising { RISING } else { FALLING },
            &mut elements,
        );
        for (state, color) in states.into_iter().zip(state_colors(call, 6)) {
            let painted = if has_gradients {
                let arguments = &[state, call.or(10, "#ffffff"), color];
                self.gradient(&HelperCall { arguments, ..*call })?
            } else {
                let arguments = &[state, color];
                elements::painted("AREA".into(), &HelperCall { arguments, ..*call })?
            };
            elements.append(&painted.to_text());
        }

        let arguments = &[limited.variable, call.or(9, "#0000ff"), legend];
        let line = elements::painted("LINE1".into(), &HelperCall { arguments, ..*call })?;
        elements.append(&line.to_text());
        Ok(elements.into())
    }

    /// The call has the variable, the two limits, the ticks' height, the opacity and the colours.
    pub(super) fn ticker(&mut self, call: &HelperCall<'_>) -> Evaluated {
        let mut elements = Bytes::default();
        let mut states = self.split(&LimitedVariable::by(call, 1)?, RISING, &mut elements);

        // A value of 0 would get no tick.
        let never_zero = self.new_variable();
        let parts = [never_zero.clone(), states[0].clone()];
        elements.append(&spell("CDEF:%1$s=%2$s,0,EQ,0.000001,%2$s,IF ", &parts));
        states[0] = never_zero;

        for (state, color) in states.into_iter().zip(state_colors(call, 5)) {
            let arguments = &[state, color, call.or(3, -0.05)];
            elements.append(&elements::tick(&HelperCall { arguments, ..*call })?.to_text());
        }
        Ok(elements.into())
    }
}

impl LimitedVariable {
    /// The limits are the arguments from `position` on.
    fn by(call: &HelperCall<'_>, position: usize) -> Evaluated<Self> {
        Ok(Self {
            variable: call.required(0, "variable")?,
            warning: call.required(position, "warning limit")?,
            critical: call.required(position + 1, "critical limit")?,
        })
    }
}

/// The three arguments from `position` on, each with the opacity, which is the fifth.
fn state_colors(call: &HelperCall<'_>, position: usize) -> [Value; 3] {
    [0, 1, 2].map(|state| {
        let color = call.or(position + state, STATE_COLORS[state]);
        spell("%s%s", &[color, call.or(4, "ff")]).into()
    })
}

fn color_argument(call: &HelperCall<'_>, position: usize, default: &str) -> Evaluated<Rgb> {
    let text = call.or(position, default).to_text().excerpt();
    Rgb::read(&text).ok_or_else(|| call.complaint(&format!("got {text:?} for a colour")))
}

/// The CDEF for where a gradient starts: at a percentage of the value, so far below it, or at 0.
fn bottom(call: &HelperCall<'_>, variable: &Value) -> Evaluated<Bytes> {
    let given = call.or(5, false);
    let text = given.to_text();
    let is_number = |text: &[u8]| !text.is_empty() && text.iter().all(u8::is_ascii_digit);

    let format = match text.strip_suffix(b"%") {
        Some(digits) if is_number(digits) && given.to_int() > 100 => {
            return Err(call.complaint("cannot start above 100%"));
        }
        Some(digits) if is_number(digits) => "CDEF:%1$sminimum=%1$s,100,/,%2$d,* ",
        None if is_number(&text) => "CDEF:%1$sminimum=%1$s,%2$d,- ",
        _ => "CDEF:%1$sminimum=%1$s,%1$s,- ",
    };
    Ok(spell(format, &[variable.clone(), given]))
}
