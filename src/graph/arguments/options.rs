//! The options that are allowed, read as librrd reads them.
//!
//! A word that is taken for a value here must be one to librrd too, or it would get there
//! unchecked. So each option is listed with whether it has a value, and no other is let through.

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
    spelling: String,
    attached_value: Option<&'w str>,
}

/// Checks a word that starts with a dash, and takes its value from `following` if it needs to.
pub fn check(
    word: &str,
    following: &mut impl Iterator<Item = String>,
) -> Result<CheckedOption, ArgumentError> {
    let read = match word.strip_prefix("--") {
        Some(long) => read_long(long),
        None => read_letters(word),
    };
    let read = read.ok_or_else(|| ArgumentError::Option(excerpt(word)))?;

    let mut option = CheckedOption {
        name: read.known.name,
        value: read.attached_value.unwrap_or_default().into(),
        words: vec![read.spelling],
    };
    if read.known.has_value && read.attached_value.is_none() {
        option.value = following
            .next()
            .ok_or_else(|| ArgumentError::NoValue(excerpt(word)))?;
        option.words.push(option.value.clone());
    }

    check_size(&option)?;
    Ok(mended(option))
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
        spelling: format!("--{}{}", known.name, &long[name.len()..]),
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
                spelling: word.into(),
                attached_value: Some(rest).filter(|rest| !rest.is_empty()),
            });
        }
    }
}

fn check_size(option: &CheckedOption) -> Result<(), ArgumentError> {
    let largest = match option.name {
        "width" => Look::LARGEST.0,
        "height" => Look::LARGEST.1,
        _ => return Ok(()),
    };

    // librrd reads the digits at the start, and ignores what follows.
    let number = option.value.trim_start().trim_start_matches('+');
    let digits = number.split(|c: char| !c.is_ascii_digit()).next();

    match digits.unwrap_or_default().parse::<u32>() {
        Ok(pixels) if pixels <= largest => Ok(()),
        _ => Err(ArgumentError::TooLarge(option.name, largest)),
    }
}

/// A limit that a check lacks is empty. RRDtool 1.4 read that as 0, and later ones refuse it. It
/// is left out, as a top of 0 would do nothing but harm.
fn mended(option: CheckedOption) -> CheckedOption {
    let is_limit = matches!(option.name, "lower-limit" | "upper-limit");
    if is_limit && option.value.is_empty() {
        return CheckedOption::default();
    }
    option
}
