//! The options that are allowed, read as librrd reads them.
//!
//! A word that is taken for a value here must be one to librrd too, or it would get there
//! unchecked. So each option is listed with whether it has a value, and no other is let through.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::elements::with_small_exponents;
use super::{ArgumentError, excerpt};
use crate::graph::Look;

/// Each name, with its letter after a slash. `--daemon` names a server and `--imginfo` is a C
/// format, so they are missing.
const WITH_VALUE: &str = "base/b border color/c end/e font/n font-render-mode/R \
    font-smoothing-threshold/B graph-render-mode/G graph-type grid-dash height/h imgformat/a \
    left-axis-format left-axis-formatter legend-direction legend-position lower-limit/l \
    right-axis right-axis-format right-axis-formatter right-axis-label start/s step/S tabwidth/T \
    title/t units units-exponent/X units-length/L upper-limit/u vertical-label/v watermark/W \
    week-fmt width/w x-grid/x y-grid/y zoom/m";

const WITHOUT_VALUE: &str = "allow-shrink alt-autoscale/A alt-autoscale-max/M \
    alt-autoscale-min/J alt-y-grid/Y alt-y-mrtg disable-rrdtool-tag dynamic-labels \
    force-rules-legend/F full-size-mode/D interlaced/i lazy/z logarithmic/o no-gridfit/N \
    no-legend/g no-minor/I only-graph/j pango-markup/P rigid/r slope-mode/E \
    use-nan-for-all-missing-data/Z";

const LIMITS: [&str; 2] = ["lower-limit", "upper-limit"];

#[derive(Clone, Copy)]
struct KnownOption {
    name: &'static str,
    letter: Option<char>,
    has_value: bool,
}

fn known_options() -> impl Iterator<Item = KnownOption> {
    let with_value = WITH_VALUE.split(' ').map(|entry| (entry, true));
    let without_value = WITHOUT_VALUE.split(' ').map(|entry| (entry, false));

    with_value.chain(without_value).map(|(entry, has_value)| {
        let (name, letter) = entry.split_once('/').unwrap_or((entry, ""));
        KnownOption {
            name,
            letter: letter.chars().next(),
            has_value,
        }
    })
}

/// An option that has passed.
#[derive(Default)]
pub struct CheckedOption {
    pub name: &'static str,
    pub value: String,
    /// The one or two arguments that spell it.
    pub words: Vec<String>,
}

/// An option's first word, taken apart.
struct OptionWord<'w> {
    known: KnownOption,
    /// All but the value.
    spelling: String,
    attached_value: Option<&'w str>,
}

/// Checks a word that starts with a dash, and takes its value from `following` if it needs to.
pub fn check(
    word: &str,
    following: &mut Peekable<IntoIter<String>>,
) -> Result<CheckedOption, ArgumentError> {
    let read = read_option(word).ok_or_else(|| ArgumentError::Option(excerpt(word)))?;
    let name = read.known.name;

    let written = match read.attached_value {
        Some(attached) => attached.into(),
        None if !read.known.has_value => String::new(),
        None if lacks_value(name, following.peek()) => String::new(),
        None => following
            .next()
            .ok_or_else(|| ArgumentError::NoValue(excerpt(word)))?,
    };
    check_size(name, &written)?;
    let Some(value) = mended_value(name, &written) else {
        return Ok(CheckedOption::default());
    };

    let words = match read.attached_value {
        Some(_) => vec![format!("{}{value}", read.spelling)],
        None if read.known.has_value => vec![read.spelling, value.clone()],
        None => vec![read.spelling],
    };
    Ok(CheckedOption { name, value, words })
}

/// Whether an empty limit or unit has left an option without its value, as in `-u $MAX[1] -r`.
fn lacks_value(name: &str, next: Option<&String>) -> bool {
    let Some(next) = next else {
        return LIMITS.contains(&name);
    };

    if next.starts_with("DEF:") {
        return LIMITS.contains(&name) || name == "vertical-label";
    }

    match read_option(next) {
        Some(option) if name == "vertical-label" => {
            option.known.has_value && option.attached_value.is_none()
        }
        option => LIMITS.contains(&name) && option.is_some(),
    }
}

fn read_option(word: &str) -> Option<OptionWord<'_>> {
    match word.strip_prefix("--") {
        Some(long) => read_long(long),
        None => read_letters(word),
    }
}

/// RRDtool 1.4 took any start of a name that no other has, as in `--lower=0`.
fn read_long(long: &str) -> Option<OptionWord<'_>> {
    let (name, attached_value) = match long.split_once('=') {
        Some((name, value)) => (name, Some(value)),
        None => (long, None),
    };

    let mut candidates = Vec::from_iter(known_options().filter(|known| known.name == name));
    if candidates.is_empty() {
        candidates.extend(known_options().filter(|known| known.name.starts_with(name)));
    }
    let [known] = candidates[..] else {
        return None;
    };
    if attached_value.is_some() && !known.has_value {
        return None;
    }

    Some(OptionWord {
        known,
        spelling: format!("--{}{}", known.name, attached_value.map_or("", |_| "=")),
        attached_value,
    })
}

/// In `-rl0`, all after the first letter that has a value is that value.
fn read_letters(word: &str) -> Option<OptionWord<'_>> {
    let mut letters = word.strip_prefix('-')?.chars();

    loop {
        let letter = letters.next()?;
        let known = known_options().find(|known| known.letter == Some(letter))?;
        let rest = letters.as_str();

        if known.has_value || rest.is_empty() {
            return Some(OptionWord {
                known,
                spelling: word[..word.len() - rest.len()].into(),
                attached_value: Some(rest).filter(|rest| !rest.is_empty()),
            });
        }
    }
}

fn check_size(name: &'static str, value: &str) -> Result<(), ArgumentError> {
    let largest = match name {
        "width" => Look::LARGEST.0,
        "height" => Look::LARGEST.1,
        _ => return Ok(()),
    };

    // librrd reads the digits at the start, and ignores what follows.
    let number = value.trim_start().trim_start_matches('+');
    let digits = number.split(|c: char| !c.is_ascii_digit()).next();

    match digits.unwrap_or_default().parse::<u32>() {
        Ok(pixels) if pixels <= largest => Ok(()),
        _ => Err(ArgumentError::TooLarge(name, largest)),
    }
}

/// `None` if the option is to be left out.
fn mended_value(name: &str, value: &str) -> Option<String> {
    if name == "right-axis" {
        return Some(with_small_exponents(value, ':'));
    }
    if !LIMITS.contains(&name) || value.trim().parse::<f64>().is_ok() {
        return Some(value.into());
    }

    // RRDtool 1.4 read the number at the start of `100%`. It read an empty limit as 0, but a top
    // of 0 would do nothing but harm.
    let length = value.find(|c: char| !c.is_ascii_digit() && !"+-.".contains(c));
    let number = &value[..length.unwrap_or(value.len())];
    number.parse::<f64>().ok().map(|_| number.into())
}
