//! A colour as the PHP templates and their helpers write it.

use crate::php;

/// Red, green and blue.
#[derive(Clone, Copy, PartialEq)]
pub struct Rgb(pub [u8; 3]);

impl Rgb {
    pub const WHITE: Self = Self([0xff; 3]);
    pub const DIGITS: usize = "rrggbb".len();

    /// From six hex digits, which may follow a `#`. What comes after them is ignored.
    pub fn read(text: &str) -> Option<Self> {
        let digits = text.strip_prefix('#').unwrap_or(text).get(..Self::DIGITS)?;
        let [_, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
        Some(Self([red, green, blue]))
    }

    pub fn inverse(self) -> Self {
        Self(self.0.map(|channel| !channel))
    }

    /// The colour at `share` of the way to `other`, rounded as PHP rounds.
    pub fn mixed(self, other: Self, share: f64) -> Self {
        Self([0, 1, 2].map(|channel| {
            let from = f64::from(self.0[channel]);
            let to = f64::from(other.0[channel]);
            php::round(from + (to - from) * share, 0) as u8
        }))
    }

    /// `#rrggbb`
    pub fn spelled(self) -> String {
        let [red, green, blue] = self.0;
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}
