//! A target whose calls fit their functions. An unknown function, or an argument of the wrong kind,
//! shows here, before any file is read.

use super::functions::{self, GraphiteFunction};
use super::parameter::{Parameter, ParameterKind};
use super::target::{self, LONGEST_TARGET, Literal, Term, WrittenCall};
use super::{Budget, Computed, GraphiteError, Limit};

/// Each of them can repeat a part of each series' name.
const MOST_NODES: usize = 64;

/// A target that is ready to be computed.
pub enum Formula {
    Path(String),
    Call(BoundCall),
}

/// A function with its arguments.
pub struct BoundCall {
    pub function: &'static GraphiteFunction,
    /// By their parameter's name, with the defaults. A repeated parameter can have several.
    pub operands: Vec<(&'static str, Operand)>,
}

/// An argument that fits its parameter.
pub enum Operand {
    Series(Formula),
    Literal(Literal),
}

impl Formula {
    /// `variables` are for the target's `template()`.
    pub fn new(text: &str, variables: &[(String, String)], budget: &Budget) -> Computed<Self> {
        // `template()` can add that much to a target, however short it is, and a request can have
        // thousands of targets.
        if text.contains("template") {
            budget.spend(Limit::NameBytes, LONGEST_TARGET)?;
        }
        Self::of(target::parse(text, variables)?)
    }

    fn of(term: Term) -> Computed<Self> {
        match term {
            Term::Path(path) => Ok(Self::Path(path)),
            Term::Call(call) => Ok(Self::Call(bind(call)?)),
            Term::Literal(_) => Err(GraphiteError::NoSeries),
        }
    }
}

fn bind(call: WrittenCall) -> Computed<BoundCall> {
    let Some(function) = functions::find(&call.name) else {
        return Err(GraphiteError::UnknownFunction(call.name));
    };

    let mut operands = Vec::new();
    for (parameter, term) in match_parameters(function, call)? {
        if term != Term::Literal(Literal::None) {
            operands.push((parameter.name, operand(function, parameter, term)?));
        }
    }

    for parameter in function.parameters {
        let given = operands.iter().filter(|(name, _)| *name == parameter.name);
        match given.count() {
            0 if parameter.is_required => {
                return Err(function.complaint(format!("{} is missing", parameter.name)));
            }
            0 => {
                let default = parameter.default.literal().map(Operand::Literal);
                operands.extend(default.map(|default| (parameter.name, default)));
            }
            2.. if !parameter.is_repeated => {
                return Err(function.complaint(format!("{} is given twice", parameter.name)));
            }
            count if count > MOST_NODES && parameter.kind != ParameterKind::Series => {
                return Err(function.complaint(format!("it takes at most {MOST_NODES} nodes")));
            }
            _ => {}
        }
    }

    Ok(BoundCall { function, operands })
}

/// Each argument with its parameter.
fn match_parameters(
    function: &GraphiteFunction,
    call: WrittenCall,
) -> Computed<Vec<(&'static Parameter, Term)>> {
    let parameters = function.parameters;
    let repeated = parameters.last().filter(|last| last.is_repeated);
    let mut matched = Vec::new();

    for (position, term) in call.positional.into_iter().enumerate() {
        let Some(parameter) = parameters.get(position).or(repeated) else {
            let usage = function.signature();
            return Err(function.complaint(format!("there are too many arguments for {usage}")));
        };
        matched.push((parameter, term));
    }

    for (keyword, term) in call.keywords {
        // graphite-web lists `alignDst`, and takes `alignDST`.
        let is_named = |parameter: &&Parameter| parameter.name.eq_ignore_ascii_case(&keyword);
        let Some(parameter) = parameters.iter().find(is_named) else {
            let usage = function.signature();
            return Err(function.complaint(format!("there is no {keyword} in {usage}")));
        };
        matched.push((parameter, term));
    }
    Ok(matched)
}

fn operand(function: &GraphiteFunction, parameter: &Parameter, term: Term) -> Computed<Operand> {
    let takes_series = matches!(
        parameter.kind,
        ParameterKind::Series | ParameterKind::SeriesOrNumber
    );

    let operand = match term {
        Term::Literal(literal) => parameter.kind.take(literal).map(Operand::Literal),
        series if takes_series => Some(Operand::Series(Formula::of(series)?)),
        _ => None,
    };

    operand.ok_or_else(|| {
        let expected = parameter.kind.expectation();
        function.complaint(format!("{} must be {expected}", parameter.name))
    })
}
