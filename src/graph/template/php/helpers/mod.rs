//! PNP's helper functions, `rrd::*` and `pnp::*`.
//!
//! Those that give elements end each with a space, and put a legend between double quotes as it
//! is. It is for `arguments` to see that no harm comes of that.

mod elements;
mod shading;
mod texts;

use self::shading::Shading;
use crate::php::{self, Bytes, Evaluated, Halt, Value};

/// What the helpers remember from one call to the next.
#[derive(Default)]
pub struct Helpers {
    shading: Shading,
}

impl Helpers {
    /// `None` if there is no helper of this name.
    pub fn call(&mut self, name: &str, arguments: &[Value]) -> Option<Evaluated> {
        let call = HelperCall { name, arguments };

        Some(match name {
            "rrd::def" => elements::def(&call),
            "rrd::cdef" => elements::computed("CDEF", &call),
            "rrd::vdef" => elements::computed("VDEF", &call),
            "rrd::area" => elements::painted("AREA".into(), &call),
            "rrd::line1" => elements::painted("LINE1".into(), &call),
            "rrd::line2" => elements::painted("LINE2".into(), &call),
            "rrd::line3" => elements::painted("LINE3".into(), &call),
            "rrd::line" => elements::line(&call),
            "rrd::gprint" => elements::gprint(&call, "l".into()),
            "rrd::gprinta" => elements::gprint(&call, call.or(3, "")),
            "rrd::hrule" => elements::hrule(&call),
            "rrd::comment" => Ok(spell("COMMENT:\"%s\" ", &[call.or(0, "")]).into()),
            "rrd::tick" => elements::tick(&call),
            "rrd::darkteint" => Ok(elements::DARK_COLORS.into()),

            "rrd::gradient" => self.shading.gradient(&call),
            "rrd::alerter" => self.shading.alerter(&call, false),
            "rrd::alerter_gr" => self.shading.alerter(&call, true),
            "rrd::ticker" => self.shading.ticker(&call),

            "rrd::color" => Ok(texts::color(&call)),
            "rrd::color_inverse" => Ok(texts::color_inverse(&call)),
            "rrd::colbright" => texts::colbright(&call),
            "rrd::cut" => Ok(texts::cut(&call)),
            "pnp::adjust_unit" => texts::adjust_unit(&call),
            "pnp::clean" => Ok(texts::clean(&call)),
            "pnp::shorten" => Ok(texts::shorten(&call)),

            "rrd::debug" => stop_with_dump(&call.or(0, "")),
            "kohana::debug" => php::dump(&call.or(0, "")).map(Value::from),
            _ => return None,
        })
    }
}

/// The arguments of a helper.
#[derive(Clone, Copy)]
struct HelperCall<'c> {
    name: &'c str,
    arguments: &'c [Value],
}

impl HelperCall<'_> {
    fn or(&self, position: usize, default: impl Into<Value>) -> Value {
        let given = self.arguments.get(position).cloned();
        given.unwrap_or_else(|| default.into())
    }

    /// PNP takes false for a missing argument.
    fn required(&self, position: usize, what: &str) -> Evaluated {
        match self.or(position, false) {
            Value::Bool(false) => Err(self.complaint(&format!("lacks its {what}"))),
            given => Ok(given),
        }
    }

    fn complaint(&self, complaint: &str) -> Halt {
        Halt::Thrown(format!("{}() {complaint}", self.name))
    }
}

/// PHP's `sprintf`, for a format of our own.
fn spell(format: &str, values: &[Value]) -> Bytes {
    php::sprintf(format.as_bytes(), values).unwrap_or_default()
}

fn stop_with_dump(value: &Value) -> Evaluated {
    if !value.is_true() {
        return Ok(Value::Null);
    }
    Err(Halt::Thrown(format!(
        "rrd::debug: {}",
        php::dump(value)?.excerpt()
    )))
}
