//! A GPRINT element, taken apart.

use crate::graph::arguments::fields;
use crate::pnp::units;
use crate::rrd::Function;

/// What follows a number in many legends, and is no unit. Each also stands for longer words.
const CAPTIONS: [&str; 9] = [
    "last", "max", "minim", "av", "cur", "now", "total", "peak", "letzt",
];
const LONGEST_UNIT: usize = 12;

/// A number in the legend.
pub struct Printing<'a> {
    pub variable: &'a str,
    /// That of the older form, which prints from a series and not from a VDEF.
    pub function: Option<&'a str>,
    /// The format's text before the number, and after it.
    before: &'a str,
    after: &'a str,
    /// The least characters that the number takes.
    width: usize,
}

impl<'a> Printing<'a> {
    /// `None` for any other element, and for one that prints a time.
    pub fn read(element: &'a str) -> Option<Self> {
        let (variable, function, format) = match fields(element)[..] {
            ["GPRINT", variable, format] => (variable, None, format),
            ["GPRINT", variable, function, format] if Function::from_name(function).is_some() => {
                (variable, Some(function), format)
            }
            _ => return None,
        };
        if variable.contains('=') {
            return None;
        }

        let format = format.strip_prefix("format=").unwrap_or(format);
        let start = format.replace("%%", "  ").find('%')?;
        let (before, conversion) = format.split_at(start);
        let (flags, rest) = conversion[1..].split_once('l')?;
        let after = rest.strip_prefix(['e', 'E', 'f', 'F', 'g', 'G'])?;

        let (width, _precision) = flags.split_once('.').unwrap_or((flags, ""));
        Some(Self {
            variable,
            function,
            before,
            after,
            width: width
                .trim_matches(['+', '-', ' ', '#'])
                .parse::<u8>()
                .map_or(0, usize::from),
        })
    }

    /// An element that has librrd report the number.
    pub fn probe(&self) -> String {
        match self.function {
            Some(function) => format!("PRINT:{}:{function}:%le", self.variable),
            None => format!("PRINT:{}:%le", self.variable),
        }
    }

    /// An element that has a dash in the number's place.
    pub fn as_unknown(&self) -> String {
        let before = without_conversions(self.before, " ");
        let after = without_conversions(self.after, " ");
        format!("COMMENT:legend={before}{:>1$}{after}", "–", self.width)
    }

    /// The word after the number, unless that says which number it is.
    pub fn unit(&self) -> String {
        let after = super::plain_text(&without_conversions(self.after, ""));
        let word = after.split_whitespace().next().unwrap_or("");
        let word = word.trim_end_matches([',', ';', ')', ']', '|']);

        let lower_case = word.to_lowercase();
        let is_caption = lower_case == "min"
            || word.ends_with(':')
            || word.starts_with(['(', '['])
            || CAPTIONS
                .iter()
                .any(|caption| lower_case.starts_with(caption));
        if is_caption || word.chars().count() > LONGEST_UNIT {
            return String::new();
        }
        word.into()
    }

    /// Whether the number gets a prefix. PNP's own templates would put one before `ms` too.
    pub fn has_prefix(&self) -> bool {
        let after = self.after.replace("%%", "");
        (after.contains("%s") || after.contains("%S")) && units::takes_prefix(&self.unit())
    }
}

/// Text of a format as it is printed, with `prefix` where librrd would put its own.
fn without_conversions(text: &str, prefix: &str) -> String {
    let mut pieces = Vec::new();
    for piece in text.split("%%") {
        pieces.push(piece.replace("%s", prefix).replace("%S", prefix));
    }
    pieces.join("%")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_unit_is_the_word_after_the_number() {
        for (format, unit, has_prefix) in [
            ("format=%7.2lf %sB", "B", true),
            ("LAST:%3.4lf %Sms Last", "ms", false),
            ("MAX:100%% is\\: %lg%%\\n", "%", false),
            ("AVERAGE:%6.2lf %s Average\\l", "", true),
            ("LAST:%7.2lf %Sbit/s last", "bit/s", true),
            ("%-8.0lf max", "", false),
        ] {
            let element = format!("GPRINT:v:{format}");
            let printing = Printing::read(&element).unwrap();

            assert_eq!(
                (&*printing.unit(), printing.has_prefix()),
                (unit, has_prefix)
            );
        }
    }

    #[test]
    fn a_dash_takes_the_room_of_the_number() {
        let printing = Printing::read("GPRINT:v:LAST:a\\: %5.1lf %s%%\\l").unwrap();

        assert_eq!(printing.as_unknown(), "COMMENT:legend=a\\:     –  %\\l");
    }
}
