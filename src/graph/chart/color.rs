//! A colour as Graphite's clients give it.

use std::fmt;

use crate::graph::plot::PALETTE;

/// Graphite's names. Its blue, green and red are not the web's.
const NAMED: [(&str, u32); 22] = [
    ("aqua", 0x009696),
    ("black", 0x000000),
    ("blue", 0x6464ff),
    ("brown", 0x966432),
    ("cyan", 0x00ffff),
    ("darkblue", 0x0000ff),
    ("darkgray", 0x6f6f6f),
    ("darkgreen", 0x00ff00),
    ("darkgrey", 0x6f6f6f),
    ("darkred", 0xff0000),
    ("gold", 0xc8c800),
    ("gray", 0xafafaf),
    ("green", 0x00c800),
    ("grey", 0xafafaf),
    ("magenta", 0xff00ff),
    ("orange", 0xffa500),
    ("pink", 0xff6464),
    ("purple", 0xc864ff),
    ("red", 0xc80032),
    ("rose", 0xc896c8),
    ("white", 0xffffff),
    ("yellow", 0xffff00),
];

/// Red, green, blue and opacity. It is shown as librrd takes it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ChartColor(u32);

impl ChartColor {
    pub const CLEAR: Self = Self(0);

    pub const fn opaque(rgb: u32) -> Self {
        Self(rgb << 8 | 0xff)
    }

    /// That of all our graphs.
    pub fn palette() -> Vec<Self> {
        PALETTE.into_iter().filter_map(Self::read).collect()
    }

    /// From a name, or from 3, 6 or 8 hex digits that may follow a `#`.
    pub fn read(text: &str) -> Option<Self> {
        if let Some((_, rgb)) = NAMED
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text))
        {
            return Some(Self::opaque(*rgb));
        }

        let digits = text.strip_prefix('#').unwrap_or(text);
        if !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return None;
        }

        let whole = match digits.len() {
            3 => {
                digits
                    .chars()
                    .flat_map(|digit| [digit; 2])
                    .collect::<String>()
                    + "ff"
            }
            6 => format!("{digits}ff"),
            8 => digits.into(),
            _ => return None,
        };
        u32::from_str_radix(&whole, 16).ok().map(Self)
    }

    /// With this share of its opacity.
    pub fn faded(self, share: f64) -> Self {
        let [red, green, blue, opacity] = self.0.to_be_bytes();
        let opacity = (f64::from(opacity) * share) as u8;
        Self(u32::from_be_bytes([red, green, blue, opacity]))
    }
}

impl fmt::Display for ChartColor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{:08x}", self.0)
    }
}
