//! Which series a graph shows, as its arguments tell. That is all there is to go by for a PHP
//! template, and does for our own as well.

mod painting;
mod printing;

use std::collections::{BTreeSet, HashMap};

use self::painting::PaintElement;
pub use self::printing::Printing;
use super::figure::{Figure, WORD_JOINER};
use super::rgb::Rgb;

/// A graph with more is beyond reading.
const MOST_SERIES: usize = 40;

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
    /// The painted variables that it is stacked on.
    pub beneath: Vec<usize>,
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
    /// `elements` are the figure's. Our own plots say more of their series than a legend has room for.
    pub fn of(figure: &Figure, elements: &'a [String]) -> Self {
        let mut outline = Self::read(&figure.options(), elements);

        for series in &mut outline.series {
            let name = outline.variables[series.printed].name;
            if let Some(caption) = figure
                .captions
                .iter()
                .find(|caption| caption.variable == name)
            {
                series.label.clone_from(&caption.label);
                series.unit.clone_from(&caption.unit);
                series.has_prefix = caption.has_prefix;
            }
        }
        outline
    }

    fn read(options: &[String], elements: &'a [String]) -> Self {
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

    /// Whether a variable may be one of the parts in which an area is painted to colour it by its state.
    pub fn is_part(&self, variable: usize) -> bool {
        self.variables[variable]
            .formula
            .split(',')
            .any(|token| token == "IF")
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
        let mut stack = Vec::new();
        for (place, element) in elements.iter().enumerate() {
            if let Some(paint) = PaintElement::read(element) {
                if !paint.is_stacked {
                    stack.clear();
                }
                if let Some(variable) = self.curve_named(paint.variable) {
                    painted.extend(paint.series(variable, &stack).map(|series| (place, series)));
                    stack.push(variable);
                }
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

        let mut labelled = Vec::new();
        for (place, series) in &painted {
            if !series.label.is_empty() {
                labelled.push((*place, series.painted));
            }
        }

        for (place, mut series) in painted {
            if self.series.len() == MOST_SERIES {
                break;
            }

            let own = printings
                .iter()
                .find(|(_, variable, _)| *variable == series.painted);
            let next = printings.iter().find(|(later, ..)| *later > place);
            let related = next.filter(|(later, variable, _)| {
                let is_in_between =
                    |at: usize| place < at && at < *later && !self.is_part(series.painted);
                let is_anothers = labelled
                    .iter()
                    .any(|(at, other)| other == variable || is_in_between(*at));

                !is_anothers && self.stored_for(*variable) == self.stored_for(series.painted)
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

    /// The position of a DEF or a CDEF.
    fn curve_named(&self, name: &str) -> Option<usize> {
        let position = *self.positions.get(name)?;
        (self.variables[position].kind != "VDEF").then_some(position)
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
    use crate::graph::arguments::fields;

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
                "CDEF:k=a,8,*|LINE1:k#00ff00:bits|LINE1:a#ff0000:bytes|GPRINT:a:LAST:%lf B",
                "bits=k ,bytes=a B",
            ),
            (
                "LINE1:a#ff0000:A|CDEF:t=a,9,TREND|LINE1:t#00ff00:trend|GPRINT:a:MAX:%lf",
                "A=a ,trend=t ",
            ),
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
