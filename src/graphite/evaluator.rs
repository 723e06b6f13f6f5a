//! Computes a formula. A function asks for its input itself, since it may want another time or
//! more detail than it was asked for.

use jiff::tz::TimeZone;

use super::aggregation::Aggregation;
use super::formula::{BoundCall, Operand};
use super::numbers::spelled_literal;
use super::target::Literal;
use super::time::parse_offset;
use super::{Budget, Computed, Curve, Demand, Formula, GraphiteError, Limit, PathGlob};

/// Where the series of a path come from.
pub trait CurveSource {
    /// Those that the path matches, sorted by name. They are paid for from the `budget`.
    fn fetch(&self, path: &PathGlob, demand: Demand, budget: &Budget) -> Computed<Vec<Curve>>;

    /// Fails once the request's time is up.
    fn check_time(&self) -> Computed<()>;
}

/// Computes the targets of one request.
pub struct Evaluator<'a> {
    pub source: &'a dyn CurveSource,
    pub budget: Budget,
    pub zone: TimeZone,
    /// The share of its parts that must be known for a combined point to be known.
    pub x_files_factor: f64,
}

impl Evaluator<'_> {
    /// The series of all targets, as they go to the client.
    pub fn answer(&self, formulas: &[Formula], demand: Demand) -> Computed<Vec<Curve>> {
        let mut answer = Vec::new();

        for formula in formulas {
            for mut curve in self.evaluate(formula, demand)? {
                curve.cut_at_end();
                if let Some(most_points) = demand.most_points {
                    curve.thin_to(most_points as usize, self.x_files_factor);
                }

                self.budget
                    .spend(Limit::ReturnedPoints, curve.values.len())?;
                answer.push(curve);
            }
        }
        Ok(answer)
    }

    fn evaluate(&self, formula: &Formula, demand: Demand) -> Computed<Vec<Curve>> {
        self.source.check_time()?;
        self.budget.spend(Limit::EvaluatedCalls, 1)?;

        let curves = match formula {
            Formula::Path(path) => {
                self.source
                    .fetch(&PathGlob::new(path)?, demand, &self.budget)?
            }
            Formula::Call(call) => (call.function.apply)(&ActiveCall {
                evaluator: self,
                call,
                demand,
            })?,
        };

        // Nested calls are all entered before the first of them does its work.
        self.source.check_time()?;
        Ok(curves)
    }
}

/// A call that is being computed. It is all that a function gets.
///
/// Its arguments have been checked, so a function can rely on each that is required or has a default.
pub struct ActiveCall<'a> {
    pub evaluator: &'a Evaluator<'a>,
    call: &'a BoundCall,
    /// What is wanted of its result.
    pub demand: Demand,
}

impl ActiveCall<'_> {
    /// The series of the first parameter.
    pub fn input(&self, demand: Demand) -> Computed<Vec<Curve>> {
        self.series(self.call.function.parameters[0].name, demand)
    }

    pub fn series(&self, parameter: &str, demand: Demand) -> Computed<Vec<Curve>> {
        let mut curves = Vec::new();
        for operand in self.operands(parameter) {
            if let Operand::Series(formula) = operand {
                curves.extend(self.evaluator.evaluate(formula, demand)?);
            }
        }
        Ok(curves)
    }

    pub fn has(&self, parameter: &str) -> bool {
        self.operands(parameter).next().is_some()
    }

    /// The values of a repeated parameter.
    pub fn literals(&self, parameter: &str) -> impl Iterator<Item = &Literal> {
        self.operands(parameter)
            .filter_map(|operand| match operand {
                Operand::Literal(literal) => Some(literal),
                Operand::Series(_) => None,
            })
    }

    pub fn optional_number(&self, parameter: &str) -> Option<f64> {
        match self.literals(parameter).next()? {
            Literal::Integer(number) => Some(*number as f64),
            Literal::Float(number) => Some(*number),
            _ => None,
        }
    }

    pub fn number(&self, parameter: &str) -> f64 {
        self.optional_number(parameter).unwrap_or(f64::NAN)
    }

    pub fn flag(&self, parameter: &str) -> bool {
        self.literals(parameter).next() == Some(&Literal::Boolean(true))
    }

    /// A text, or any other value as it stands in names and tags.
    pub fn text(&self, parameter: &str) -> String {
        let literal = self.literals(parameter).next();
        literal.map(spelled_literal).unwrap_or_default()
    }

    pub fn aggregation(&self, parameter: &str) -> Aggregation {
        let name = self.text(parameter);
        Aggregation::from_name(name.trim_end_matches("Series")).unwrap_or(Aggregation::Average)
    }

    /// The seconds of an interval that must be longer than none.
    pub fn interval(&self, parameter: &str) -> Computed<i64> {
        match parse_offset(&self.text(parameter)) {
            Some(seconds @ 1..) => Ok(seconds),
            _ => Err(self.complaint(format!("{parameter} must be at least \"1s\""))),
        }
    }

    pub fn complaint(&self, complaint: impl Into<String>) -> GraphiteError {
        self.call.function.complaint(complaint)
    }

    /// Every new name passes through here, as one short target can make many long ones.
    pub fn rename(&self, curve: &mut Curve, name: String) -> Computed<()> {
        self.evaluator.budget.spend(Limit::NameBytes, name.len())?;
        curve.name = name;
        Ok(())
    }

    /// Names a series after the function: `scale(NAME,2)` for the `arguments` `,2`.
    pub fn wrap(&self, curve: &mut Curve, arguments: &str) -> Computed<()> {
        self.wrap_as(self.name(), curve, arguments)
    }

    /// The same for a function that is short for another, whose name the series gets.
    pub fn wrap_as(&self, function: &str, curve: &mut Curve, arguments: &str) -> Computed<()> {
        let name = format!("{function}({}{arguments})", curve.name);
        curve.expression = name.as_str().into();
        self.rename(curve, name)
    }

    /// The same, with a tag that is called as the function is.
    pub fn wrap_and_tag(&self, curve: &mut Curve, arguments: &str, tag: &str) -> Computed<()> {
        curve.tags.insert(self.name(), tag.into());
        self.wrap(curve, arguments)
    }

    fn name(&self) -> &'static str {
        self.call.function.name
    }

    fn operands(&self, parameter: &str) -> impl Iterator<Item = &Operand> {
        let all = self.call.operands.iter();
        all.filter(move |(name, _)| *name == parameter)
            .map(|(_, operand)| operand)
    }
}
