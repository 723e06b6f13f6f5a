//! The `bc` functions, which compute with decimal digits. Here a number has up to 38 of them.

use super::{Builtin, Invocation, builtin};
use crate::php::value::operators::Operator;
use crate::php::{Evaluated, Halt, Value};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("bcadd", |call| {
        compute(call, |left, right, _| left.plus(right))
    }),
    builtin("bcsub", |call| {
        compute(call, |left, right, _| left.minus(right))
    }),
    builtin("bcmul", |call| {
        compute(call, |left, right, _| left.times(right))
    }),
    builtin("bcpow", |call| compute(call, Decimal::power)),
    builtin("bcdiv", |call| {
        require_divisor(call)?;
        compute(call, Decimal::divided)
    }),
    builtin("bcmod", |call| {
        require_divisor(call)?;
        compute(call, |left, right, _| {
            left.minus(left.divided(right, 0)?.times(right)?)
        })
    }),
    builtin("bccomp", |call| {
        let difference = compute(call, |left, right, scale| {
            left.rescaled(scale)?.minus(right.rescaled(scale)?)
        })?;
        Operator::Compare.apply(&difference, &Value::Int(0))
    }),
    builtin("bcscale", |call| {
        call.interpreter.library.decimal_places = call.count(0)?;
        Ok(Value::TRUE)
    }),
];

/// `digits` divided by ten to the power of `scale`. Its methods give `None` if it grows too long.
#[derive(Clone, Copy)]
struct Decimal {
    digits: i128,
    scale: u32,
}

impl Decimal {
    const ZERO: Self = Self {
        digits: 0,
        scale: 0,
    };

    /// What is no plain decimal number counts as 0.
    fn read(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let digits = format!("{whole}{fraction}");

        let unsigned = digits.strip_prefix(['+', '-']).unwrap_or(&digits);
        if unsigned.is_empty() || !unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some(Self::ZERO);
        }
        Some(Self {
            digits: digits.parse().ok()?,
            scale: fraction.len() as u32,
        })
    }

    /// Digits that it loses are cut off, not rounded.
    fn rescaled(self, scale: u32) -> Option<Self> {
        let factor = 10_i128.checked_pow(scale.abs_diff(self.scale))?;
        let digits = if scale < self.scale {
            self.digits / factor
        } else {
            self.digits.checked_mul(factor)?
        };
        Some(Self { digits, scale })
    }

    fn plus(self, other: Self) -> Option<Self> {
        let scale = self.scale.max(other.scale);
        let digits = self.rescaled(scale)?.digits;
        let digits = digits.checked_add(other.rescaled(scale)?.digits)?;
        Some(Self { digits, scale })
    }

    fn minus(self, other: Self) -> Option<Self> {
        let digits = other.digits.checked_neg()?;
        self.plus(Self { digits, ..other })
    }

    fn times(self, other: Self) -> Option<Self> {
        Some(Self {
            digits: self.digits.checked_mul(other.digits)?,
            scale: self.scale + other.scale,
        })
    }

    fn divided(self, divisor: Self, scale: u32) -> Option<Self> {
        let dividend = self.rescaled(scale.checked_add(divisor.scale)?)?;
        let digits = dividend.digits.checked_div(divisor.digits)?;
        Some(Self { digits, scale })
    }

    fn power(self, exponent: Self, scale: u32) -> Option<Self> {
        let exponent = exponent.rescaled(0)?.digits;
        let times = u32::try_from(exponent.unsigned_abs()).ok()?;
        let power = Self {
            digits: self.digits.checked_pow(times)?,
            scale: self.scale.checked_mul(times)?,
        };

        if exponent < 0 {
            return Self::read("1")?.divided(power, scale);
        }
        Some(power)
    }

    fn spelled(self) -> String {
        let scale = self.scale as usize;
        let sign = if self.digits < 0 { "-" } else { "" };
        let digits = format!("{:01$}", self.digits.unsigned_abs(), scale + 1);

        match digits.split_at(digits.len() - scale) {
            (whole, "") => format!("{sign}{whole}"),
            (whole, fraction) => format!("{sign}{whole}.{fraction}"),
        }
    }
}

fn require_divisor(call: &Invocation) -> Evaluated<()> {
    if call.value(1)?.to_float() == 0.0 {
        return Err(Halt::WrongType);
    }
    Ok(())
}

fn compute(
    call: &Invocation,
    operation: fn(Decimal, Decimal, u32) -> Option<Decimal>,
) -> Evaluated {
    const MOST_DIGITS: i64 = 38;

    let left = Decimal::read(&call.text(0)?.decoded());
    let right = Decimal::read(&call.text(1)?.decoded());
    let scale = call.int_or(2, call.interpreter.library.decimal_places as i64)?;
    let scale = scale.clamp(0, MOST_DIGITS) as u32;

    if let (Some(left), Some(right)) = (left, right)
        && let Some(result) = operation(left, right, scale)
        && let Some(result) = result.rescaled(scale)
    {
        return Ok(result.spelled().into());
    }
    Err(Halt::Unsupported("numbers of more than 38 digits"))
}
