//! `template(perfdata.$1.$srv.*, "web1", srv="PING")`, which puts values into paths.

use std::collections::HashMap;
use std::mem;

use super::{LONGEST_TARGET, Literal, TargetError, Term, WrittenCall};

/// Replaces each call of `template` with its target.
pub fn resolve(mut term: Term, variables: &[(String, String)]) -> Result<Term, TargetError> {
    let mut filler = TemplateFiller {
        overrides: variables,
        room: LONGEST_TARGET,
    };

    filler.fill(&mut term, &HashMap::new())?;
    Ok(term)
}

struct TemplateFiller<'v> {
    overrides: &'v [(String, String)],
    /// How many bytes may still be put in. A short target could otherwise grow without end.
    room: usize,
}

impl TemplateFiller<'_> {
    fn fill(
        &mut self,
        term: &mut Term,
        values: &HashMap<String, String>,
    ) -> Result<(), TargetError> {
        match term {
            Term::Call(call) if call.name == "template" => {
                if call.positional.is_empty() {
                    return Err(TargetError::BadTemplate);
                }

                let mut target = call.positional.remove(0);
                let own_values = self.values_of(call)?;
                self.fill(&mut target, &own_values)?;
                *term = target;
            }
            Term::Call(call) => {
                for argument in call.arguments_mut() {
                    self.fill(argument, values)?;
                }
            }
            Term::Path(path) if !values.is_empty() => *term = self.filled(path, values)?,
            Term::Path(_) | Term::Literal(_) => {}
        }
        Ok(())
    }

    /// The values by name. The positional ones are called `1`, `2` and so on.
    fn values_of(
        &mut self,
        call: &mut WrittenCall,
    ) -> Result<HashMap<String, String>, TargetError> {
        let mut named = mem::take(&mut call.keywords);
        for (index, term) in call.positional.drain(..).enumerate() {
            named.push(((index + 1).to_string(), term));
        }

        let mut values = HashMap::new();
        for (name, term) in named {
            let value = match term {
                Term::Literal(Literal::Text(text)) => text,
                Term::Literal(Literal::Integer(number)) => number.to_string(),
                Term::Literal(Literal::Float(number)) => format!("{number:?}"),
                _ => return Err(TargetError::BadTemplate),
            };
            values.insert(name, value);
        }

        for (name, value) in self.overrides {
            self.use_room(name.len() + value.len())?;
            values.insert(name.clone(), value.clone());
        }
        Ok(values)
    }

    /// A path that is one variable and nothing else stands for a number or a text.
    fn filled(
        &mut self,
        path: &str,
        values: &HashMap<String, String>,
    ) -> Result<Term, TargetError> {
        if let Some(value) = path.strip_prefix('$').and_then(|name| values.get(name)) {
            self.use_room(value.len())?;
            let literal = Literal::number(value).unwrap_or_else(|| Literal::Text(value.clone()));
            return Ok(Term::Literal(literal));
        }

        let mut pieces = path.split('$');
        let mut filled = String::from(pieces.next().unwrap_or_default());
        for piece in pieces {
            let (value, rest) = leading_variable(piece, values).unwrap_or(("$", piece));
            self.use_room(value.len())?;
            filled += value;
            filled += rest;
        }
        Ok(Term::Path(filled))
    }

    fn use_room(&mut self, bytes: usize) -> Result<(), TargetError> {
        self.room = self.room.checked_sub(bytes).ok_or(TargetError::TooLong)?;
        Ok(())
    }
}

/// The value of the longest name that `text` starts with, and what follows that name.
fn leading_variable<'t>(
    text: &'t str,
    values: &'t HashMap<String, String>,
) -> Option<(&'t str, &'t str)> {
    const LONGEST_NAME: usize = 64;

    for length in (1..=text.len().min(LONGEST_NAME)).rev() {
        if let Some((name, rest)) = text.split_at_checked(length)
            && let Some(value) = values.get(name)
        {
            return Some((value, rest));
        }
    }
    None
}
