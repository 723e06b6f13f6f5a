//! Functions of numbers.

use std::f64::consts::PI;

use rand_mt::Mt;

use super::constants::{PHP_ROUND_HALF_DOWN, PHP_ROUND_HALF_EVEN};
use super::{Builtin, Invocation, builtin};
use crate::php::value::number::{self, Numeric};
use crate::php::value::operators::Operator;
use crate::php::{Array, Evaluated, Halt, Interpreter, Value, meter};

const LARGEST_RANDOM: i64 = i32::MAX as i64;
/// Templates pick colours at random. With one seed for all, a series has the same in each graph.
const UNCHOSEN_SEED: u32 = 1;

pub const FUNCTIONS: &[Builtin] = &[
    builtin("abs", abs),
    builtin("floor", |call| Ok(call.value(0)?.to_float().floor().into())),
    builtin("ceil", |call| Ok(call.value(0)?.to_float().ceil().into())),
    builtin("round", |call| {
        let to_whole = match call.int_or(2, 0)? {
            PHP_ROUND_HALF_DOWN => |float: f64| (float.abs() - 0.5).ceil().copysign(float),
            PHP_ROUND_HALF_EVEN => f64::round_ties_even,
            _ => f64::round,
        };
        Ok(round_with(to_whole, call.value(0)?.to_float(), call.int_or(1, 0)?).into())
    }),
    builtin("max", |call| {
        extreme(call, |best, other| best.is_less(other))
    }),
    builtin("min", |call| {
        extreme(call, |best, other| other.is_less(best))
    }),
    builtin("pow", |call| {
        Operator::Power.apply(&call.value(0)?, &call.value(1)?)
    }),
    builtin("fmod", |call| Ok((call.float(0)? % call.float(1)?).into())),
    builtin("intdiv", |call| {
        Ok(Value::or_false(call.int(0)?.checked_div(call.int(1)?)))
    }),
    builtin("sqrt", |call| Ok(call.float(0)?.sqrt().into())),
    builtin("exp", |call| Ok(call.float(0)?.exp().into())),
    builtin("log", log),
    builtin("log10", |call| Ok(call.float(0)?.log10().into())),
    builtin("sin", |call| Ok(call.float(0)?.sin().into())),
    builtin("cos", |call| Ok(call.float(0)?.cos().into())),
    builtin("tan", |call| Ok(call.float(0)?.tan().into())),
    builtin("asin", |call| Ok(call.float(0)?.asin().into())),
    builtin("acos", |call| Ok(call.float(0)?.acos().into())),
    builtin("atan", |call| Ok(call.float(0)?.atan().into())),
    builtin("atan2", |call| {
        Ok(call.float(0)?.atan2(call.float(1)?).into())
    }),
    builtin("hypot", |call| {
        Ok(call.float(0)?.hypot(call.float(1)?).into())
    }),
    builtin("deg2rad", |call| Ok(call.float(0)?.to_radians().into())),
    builtin("rad2deg", |call| Ok(call.float(0)?.to_degrees().into())),
    builtin("pi", |_| Ok(PI.into())),
    builtin("is_nan", |call| Ok(call.float(0)?.is_nan().into())),
    builtin("is_finite", |call| Ok(call.float(0)?.is_finite().into())),
    builtin("is_infinite", |call| {
        Ok(call.float(0)?.is_infinite().into())
    }),
    builtin("dechex", |call| {
        Ok(format!("{:x}", call.value(0)?.to_int()).into())
    }),
    builtin("decoct", |call| {
        Ok(format!("{:o}", call.value(0)?.to_int()).into())
    }),
    builtin("decbin", |call| {
        Ok(format!("{:b}", call.value(0)?.to_int()).into())
    }),
    builtin("hexdec", |call| Ok(hexdec(&call.text(0)?))),
    builtin("octdec", |call| {
        Ok(number::in_radix(&call.text(0)?, 8).into())
    }),
    builtin("bindec", |call| {
        Ok(number::in_radix(&call.text(0)?, 2).into())
    }),
    builtin("base_convert", base_convert),
    builtin("srand mt_srand", |call| {
        let seed = call.int_or(0, UNCHOSEN_SEED.into())? as u32;
        generator(call.interpreter).reseed(seed);
        Ok(Value::Null)
    }),
    builtin("rand mt_rand random_int", rand),
    builtin("getrandmax mt_getrandmax", |_| Ok(LARGEST_RANDOM.into())),
    builtin("lcg_value", |call| {
        Ok((f64::from(generator(call.interpreter).next_u32()) / f64::from(u32::MAX)).into())
    }),
    builtin("uniqid", |call| {
        let unique = generator(call.interpreter).next_u64() >> 12;
        Ok(format!("{}{unique:013x}", call.text_or(0, "")?.decoded()).into())
    }),
    builtin("shuffle", |call| {
        let items = call.array(0)?.values().cloned().collect();
        let items = shuffled(call.interpreter, items);
        call.give(0, Array::list(items));
        Ok(Value::TRUE)
    })
    .changing(0),
    builtin("str_shuffle", |call| {
        let bytes = call.text(0)?.to_vec();
        Ok(shuffled(call.interpreter, bytes).into())
    }),
    builtin("array_rand", array_rand),
];

/// Halves go away from zero. So does 1.955 at two places, although its float lies just below.
pub fn round(float: f64, places: i64) -> f64 {
    round_with(f64::round, float, places)
}

fn round_with(to_whole: fn(f64) -> f64, float: f64, places: i64) -> f64 {
    /// A float has no more reliable digits than that.
    const NO_FRACTION_FROM: f64 = 1e15;

    let factor = 10_f64.powi(places.unsigned_abs().min(300) as i32);
    let scaled = if places < 0 {
        float / factor
    } else {
        float * factor
    };
    if !scaled.is_finite() || scaled.abs() >= NO_FRACTION_FROM {
        return float;
    }

    let as_written: f64 = format!("{scaled:.14e}").parse().unwrap_or(scaled);
    if places < 0 {
        return to_whole(as_written) * factor;
    }
    to_whole(as_written) / factor
}

pub fn hexdec(text: &[u8]) -> Value {
    number::in_radix(text, 16).into()
}

fn abs(call: &mut Invocation) -> Evaluated {
    let numeric = call.value(0)?.to_numeric();
    if let Numeric::Int(int) = numeric
        && let Some(size) = int.checked_abs()
    {
        return Ok(size.into());
    }
    Ok(numeric.to_float().abs().into())
}

/// Of the arguments, or of the items of the only one.
fn extreme(call: &Invocation, gives_way: fn(&Value, &Value) -> bool) -> Evaluated {
    let candidates = if call.has(1) {
        Array::list(call.rest(0).iter().cloned())
    } else {
        call.array(0)?
    };

    let mut best = None;
    for candidate in candidates.values() {
        meter::step()?;
        if best.is_none_or(|best| gives_way(best, candidate)) {
            best = Some(candidate);
        }
    }
    Ok(Value::or_false(best.cloned()))
}

fn log(call: &mut Invocation) -> Evaluated {
    let natural = call.float(0)?.ln();
    if !call.has(1) {
        return Ok(natural.into());
    }
    Ok((natural / call.float(1)?.ln()).into())
}

fn base_convert(call: &mut Invocation) -> Evaluated {
    let (from @ 2..=36, to @ 2..=36) = (call.int(1)?, call.int(2)?) else {
        return Ok(Value::FALSE);
    };
    let mut number = number::in_radix(&call.text(0)?, from as u32).to_int() as u64;

    let mut digits = Vec::new();
    while number > 0 || digits.is_empty() {
        digits.extend(char::from_digit((number % to as u64) as u32, to as u32));
        number /= to as u64;
    }
    Ok(String::from_iter(digits.iter().rev()).into())
}

/// It gives the numbers of PHP 7.1 and later, so a template that seeds it keeps its colours.
fn generator<'i>(interpreter: &'i mut Interpreter) -> &'i mut Mt {
    let random = &mut interpreter.library.random;
    random.get_or_insert_with(|| Box::new(Mt::new(UNCHOSEN_SEED)))
}

fn up_to(interpreter: &mut Interpreter, highest: u64) -> u64 {
    let generator = generator(interpreter);
    let random = if highest > u32::MAX.into() {
        generator.next_u64()
    } else {
        generator.next_u32().into()
    };
    random % highest.saturating_add(1)
}

fn rand(call: &mut Invocation) -> Evaluated {
    if !call.has(0) {
        return Ok(Value::Int(
            (generator(call.interpreter).next_u32() >> 1).into(),
        ));
    }

    let first = call.int(0)?;
    let second = call.int(1)?;
    let offset = up_to(call.interpreter, first.abs_diff(second));
    Ok(first.min(second).wrapping_add_unsigned(offset).into())
}

fn shuffled<T>(interpreter: &mut Interpreter, mut items: Vec<T>) -> Vec<T> {
    for last in (1..items.len()).rev() {
        items.swap(last, up_to(interpreter, last as u64) as usize);
    }
    items
}

fn array_rand(call: &mut Invocation) -> Evaluated {
    let array = call.array(0)?;
    let count = call.int_or(1, 1)? as usize;
    if !(1..=array.len()).contains(&count) {
        return Err(Halt::WrongType);
    }

    let mut positions = shuffled(call.interpreter, Vec::from_iter(0..array.len()));
    positions.truncate(count);
    positions.sort_unstable();

    let chosen = positions.into_iter().filter_map(|at| array.at(at));
    let mut keys = Array::list(chosen.map(|(key, _)| key.to_value()));
    if count == 1 {
        return Ok(keys.pop().unwrap_or_default());
    }
    Ok(keys.into())
}
