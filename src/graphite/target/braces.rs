//! Turns `{web,db}1` into `web1` and `db1`.

use std::mem;
use std::slice::Iter;

use super::TargetError;
use super::glob::Sign;

const MOST_ALTERNATIVES: usize = 10_000;
const MOST_EXPANDED_SIGNS: usize = 1 << 20;
const DEEPEST_BRACES: usize = 16;

/// The texts that some braces stand for. They never grow beyond the limits.
#[derive(Default)]
pub struct Alternatives {
    pub list: Vec<Vec<Sign>>,
    signs: usize,
}

impl Alternatives {
    fn only(text: Vec<Sign>) -> Self {
        Self {
            signs: text.len(),
            list: vec![text],
        }
    }

    pub fn append(&mut self, more: Self) -> Result<(), TargetError> {
        self.signs += more.signs;
        self.list.extend(more.list);
        require_within_limits(self.list.len(), self.signs)
    }

    /// Continues each of them with each of the `endings`.
    fn continue_with(&mut self, endings: &Self) -> Result<(), TargetError> {
        self.signs = self.signs * endings.list.len() + endings.signs * self.list.len();
        require_within_limits(self.list.len() * endings.list.len(), self.signs)?;

        let Some((last, others)) = endings.list.split_last() else {
            return Ok(());
        };
        let mut copies = Vec::new();
        for start in &mut self.list {
            for ending in others {
                copies.push([start.as_slice(), ending].concat());
            }
            start.extend(last);
        }

        self.list.append(&mut copies);
        Ok(())
    }
}

fn require_within_limits(count: usize, signs: usize) -> Result<(), TargetError> {
    if count > MOST_ALTERNATIVES || signs > MOST_EXPANDED_SIGNS {
        let limit = "10,000 names, with a million characters in all";
        return Err(TargetError::TooManyAlternatives(limit));
    }
    Ok(())
}

/// All that one node stands for.
pub fn expand(node: &[Sign]) -> Result<Alternatives, TargetError> {
    let (alternatives, _) = expand_up_to(&mut node.iter(), 0)?;
    Ok(alternatives)
}

/// Reads to the end, or within braces to the comma or brace that it also returns.
fn expand_up_to(
    signs: &mut Iter<'_, Sign>,
    depth: usize,
) -> Result<(Alternatives, Option<char>), TargetError> {
    let mut expanded = Alternatives::only(Vec::new());
    let mut plain = Vec::new();
    let mut end = None;

    while let Some(&sign) = signs.next() {
        if depth > 0 && (sign.is(',') || sign.is('}')) {
            end = Some(sign.character);
            break;
        }

        if sign.is('{') {
            expanded.continue_with(&Alternatives::only(mem::take(&mut plain)))?;
            expanded.continue_with(&expand_braces(signs, depth + 1)?)?;
        } else {
            plain.push(sign);
        }
    }

    expanded.continue_with(&Alternatives::only(plain))?;
    Ok((expanded, end))
}

/// What follows an opening brace.
fn expand_braces(signs: &mut Iter<'_, Sign>, depth: usize) -> Result<Alternatives, TargetError> {
    if depth > DEEPEST_BRACES {
        return Err(TargetError::TooManyAlternatives("16 levels of braces"));
    }

    let mut choices = Alternatives::default();
    loop {
        let (choice, end) = expand_up_to(signs, depth)?;
        choices.append(choice)?;

        if end.ok_or(TargetError::OpenBrace)? == '}' {
            return Ok(choices);
        }
    }
}
