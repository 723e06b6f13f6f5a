//! Which series a graph shows, as its arguments tell. That is all there is to go by for a PHP
//! template, and does for our own as well.

mod printing;

use std::collections::{BTreeSet, HashMap};

pub use self::printing::Printing;
use super::arguments::{fields, kind};
use super::figure::WORD_JOINER;
use super::rgb::Rgb;

/// A graph with more is beyond reading.
const MOST_SERIES: usize = 40;
/// What a line or an area can have in the place of a legend.
const FLAGS: [&str; 5] = ["STACK", "skipscale", "dashes", "dash-offset", "gradheight"];

/// A DEF, CDEF or VDEF.
pub struct Variable<'a> {
    pub kind: &'a str,
    pub name: &'a str,
    /// What follows the `=`.
    pub formula: &'a str,
    /// The positions of the variables that this names.
    inputs: Vec<usize>,
}

/// A line or an area that stands for some values. Its variables are given by their positions.
pub struct OutlinedSeries {
    /// Empty if it has no legend.
    pub label: String,
    pub color: Rgb,
    pub painted: usize,
    /// The one that the legend's numbers are of, as where the painted one is mirrored.
    pub printed: usize,
    pub is_stacked: bool,
    pub unit: String,
    pub has_prefix: bool,
}

pub struct Outline<'a> {
    pub variables: Vec<Variable<'a>>,
    pub series: Vec<OutlinedSeries>,
    /// The factor from one prefix to the next.
    pub base: u32,
    positions: HashMap<&'a str, usize>,
}

impl<'a> Outline<'a> {
    pub fn read(options: &[String], elements: &'a [String]) -> Self {
        let is_binary = |option: &String| matches!(option.as_str(), "--base=1024" | "-b1024");
        let is_binary_pair =
            |pair: &[String]| matches!(&*pair[0], "--base" | "-b") && pair[1] == "1024";
        let is_binary = options.iter().any(is_binary) || options.windows(2).any(is_binary_pair);

        let mut outline = Self {
            variables: Vec::new(),
            series: Vec::new(),
            base: if is_binary { 1024 } else { 1000 },
            positions: HashMap::new(),
        };
        for element in elements {
            outline.add_variable(element);
        }
        outline.find_series(elements);
        outline
    }

    /// The positions of a variable and of all that it is computed from, in order.
    pub fn needed_for(&self, variable: usize) -> BTreeSet<usize> {
        let mut needed = BTreeSet::new();
        let mut open = vec![variable];

        while let Some(position) = open.pop() {
            if needed.insert(position) {
                open.extend(&self.variables[position].inputs);
            }
        }
        needed
    }

    /// The positions of the DEFs among those.
    pub fn stored_for(&self, variable: usize) -> BTreeSet<usize> {
        let mut needed = self.needed_for(variable);
        needed.retain(|position| self.variables[*position].kind == "DEF");
        needed
    }

    /// The position of the variable that a token of RPN names.
    pub fn named_by(&self, token: &str) -> Option<usize> {
        let previous = token
            .strip_prefix("PREV(")
            .and_then(|rest| rest.strip_suffix(')'));
        self.positions.get(previous.unwrap_or(token)).copied()
    }

    fn add_variable(&mut self, element: &'a str) {
        let Some((kind @ ("DEF" | "CDEF" | "VDEF"), rest)) = element.split_once(':') else {
            return;
        };
        let Some((name, formula)) = rest.split_once('=') else {
            return;
        };

        let mut inputs = Vec::new();
        if kind != "DEF" {
            inputs.extend(formula.split(',').filter_map(|token| self.named_by(token)));
        }

        self.positions.insert(name, self.variables.len());
        self.variables.push(Variable {
            kind,
            name,
            formula,
            inputs,
        });
    }

    /// Those with a legend or with numbers in it. Failing that, whatever is painted.
    fn find_series(&mut self, elements: &[String]) {
        let mut painted = Vec::new();
        let mut printings = Vec::new();
        for (place, element) in elements.iter().enumerate() {
            if let Some(series) = self.read_paint(element) {
                painted.push((place, series));
            } else if let Some(printing) = Printing::read(element)
                && let Some(variable) = self.series_of(&printing)
            {
                printings.push((place, variable, printing));
            }
        }

        let is_printed = |variable| printings.iter().any(|(_, other, _)| *other == variable);
        let is_named =
            |series: &OutlinedSeries| !series.label.is_empty() || is_printed(series.painted);
        if painted.iter().any(|(_, series)| is_named(series)) {
            painted.retain(|(_, series)| is_named(series));
        }
        painted.sort_by_key(|(_, series)| series.label.is_empty());

        for (place, mut series) in painted {
            if self.series.len() == MOST_SERIES {
                break;
            }

            let own = printings
                .iter()
                .find(|(_, variable, _)| *variable == series.painted);
            let next = printings.iter().find(|(later, ..)| *later > place);
            let related = next.filter(|(_, variable, _)| {
                self.stored_for(*variable) == self.stored_for(series.painted)
            });
            if let Some((_, variable, printing)) = own.or(related) {
                series.printed = *variable;
                series.unit = printing.unit();
                series.has_prefix = printing.has_prefix();
            }

            if !self.repeats(&series) {
                self.series.push(series);
            }
        }
    }

    /// Without a legend, the steps of a gradient and the line around an area are one series.
    fn repeats(&self, series: &OutlinedSeries) -> bool {
        let stored = self.stored_for(series.printed);

        self.series.iter().any(|known| {
            known.printed == series.printed
                || (series.label.is_empty() && self.stored_for(known.printed) == stored)
        })
    }

    fn read_paint(&self, element: &str) -> Option<OutlinedSeries> {
        let fields = fields(element);
        let [first, paint, rest @ ..] = fields.as_slice() else {
            return None;
        };
        if !matches!(kind(first), "LINE" | "AREA" | "STACK") {
            return None;
        }

        let (name, color) = paint.split_once('#')?;
        let painted = *self.positions.get(name)?;
        if self.variables[painted].kind == "VDEF" {
            return None;
        }

        let is_flag = |field: &&str| FLAGS.contains(&field.split('=').next().unwrap_or(""));
        let keyed = rest.iter().find_map(|field| field.strip_prefix("legend="));
        let legend = keyed.or(rest.first().copied().filter(|field| !is_flag(field)));
        let label = plain_text(legend.unwrap_or(""));

        Some(OutlinedSeries {
            label: label.trim().trim_end_matches(':').trim_end().into(),
            color: Rgb::read(color)?,
            painted,
            printed: painted,
            is_stacked: *first == "STACK" || rest.contains(&"STACK"),
            unit: String::new(),
            has_prefix: false,
        })
    }

    /// The DEF or CDEF that a number sums up. A total is in another unit.
    fn series_of(&self, printing: &Printing<'_>) -> Option<usize> {
        let position = *self.positions.get(printing.variable)?;
        let variable = &self.variables[position];

        match variable.kind {
            "VDEF" if variable.formula.ends_with("TOTAL") => None,
            "VDEF" => variable.inputs.first().copied(),
            _ => Some(position),
        }
    }
}

/// Text of the legend without librrd's escapes.
fn plain_text(legend: &str) -> String {
    let mut text = String::new();
    let mut characters = legend.chars();

    while let Some(character) = characters.next() {
        if character != '\\' {
            text.push(character);
            continue;
        }
        text.push(match characters.next() {
            Some(':') => ':',
            Some('\\' | WORD_JOINER) => '\\',
            _ => ' ',
        });
    }
    text
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Such as `label=variable unit`, for each series.
    fn series(elements: &str) -> String {
        let defs = "DEF:a=/f:1:AVERAGE|DEF:b=/f:2:AVERAGE";
        let elements: Vec<String> = format!("{defs}|{elements}")
            .split('|')
            .map(String::from)
            .collect();
        let outline = Outline::read(&[], &elements);

        let mut found = Vec::new();
        for series in &outline.series {
            let name = outline.variables[series.printed].name;
            found.push(format!("{}={name} {}", series.label, series.unit));
        }
        found.join(",")
    }

    #[test]
    fn a_series_has_the_values_and_the_unit_of_its_legend() {
        for (elements, expected) in [
            (
                "AREA:a#ff0000:In\\: \\t|LINE1:a#000000|HRULE:5#ff0000:crit",
                "In=a ",
            ),
            (
                "CDEF:m=a,-1,*|AREA:m#ff0000:Out|GPRINT:a:LAST:%lf B/s",
                "Out=a B/s",
            ),
            (
                "LINE1:a#ff0000:A|LINE1:b#00ff00:B|GPRINT:a:MAX:%lf s|GPRINT:b:MAX:%lf V",
                "A=a s,B=b V",
            ),
            (
                "LINE1:a#ff0000:A|LINE1:b#00ff00:B|GPRINT:a:MAX:%lf s",
                "A=a s,B=b ",
            ),
            (
                "VDEF:t=a,TOTAL|LINE1:a#ff0000:legend=C\\:\\\u{2060}|GPRINT:t:%lf B",
                "C:\\=a ",
            ),
            (
                "CDEF:g=a,2,/|AREA:a#ff0000|AREA:g#00ff00|AREA:b#0000ff:STACK",
                "=a ,=b ",
            ),
            (
                "VDEF:p=a,95,PERCENT|LINE1:p#ff0000:95th|LINE1:5#ff0000:five",
                "",
            ),
        ] {
            assert_eq!(series(elements), expected, "{elements}");
        }
    }

    proptest! {
        #[test]
        fn any_elements_can_be_read(
            elements in "((CDEF|VDEF|GPRINT|LINE1|AREA):([abc]|#ff0000|[:=,%\\\\]|LAST|lf|\\PC){0,9}\\|){0,8}",
        ) {
            prop_assert!(series(&elements).len() < 4 * elements.len() + 1);

            for element in elements.split('|') {
                if let Some(printing) = Printing::read(element) {
                    prop_assert_eq!(fields(&printing.as_unknown()).len(), 2);
                }
            }
        }
    }
}
