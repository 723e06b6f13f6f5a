//! Evaluates expressions.

use super::Interpreter;
use super::places::is_globals;
use crate::php::syntax::tree::{ArrayItem, Expression, LazyOperator, UnaryOperator};
use crate::php::value::operators::{self, Operator};
use crate::php::{Array, ArrayKey, Bytes, Evaluated, Halt, Value, library, meter};

impl Interpreter<'_> {
    pub(super) fn evaluate(&mut self, expression: &Expression) -> Evaluated {
        // Every variable's name is a literal, so those are spared the step.
        if let Expression::Literal(value) = expression {
            return Ok(value.clone());
        }
        let _descent = meter::descend()?;

        match expression {
            Expression::Literal(value) => Ok(value.clone()),
            Expression::Joined(pieces) => self.join(pieces),
            // An unknown constant is its own name.
            Expression::Constant(name) => Ok(self.constant(name).unwrap_or(name.clone().into())),
            Expression::Variable(name) => {
                let name = self.evaluate(name)?.to_text();
                Ok(self.find(&name).unwrap_or_default())
            }
            Expression::Element(base, Some(key)) if !is_globals(base) => {
                let base = self.evaluate(base)?;
                Ok(base.element(&self.key(key)?).unwrap_or_default())
            }
            Expression::Element(..) => Ok(self.place(expression)?.get()),
            Expression::Array(items) => self.array(items),
            Expression::Unary(operator, operand) => unary(*operator, &self.evaluate(operand)?),
            Expression::Binary(operator, left, right) => {
                let left = self.evaluate(left)?;
                operator.apply(&left, &self.evaluate(right)?)
            }
            Expression::Lazy(operator, left, right) => self.lazy(*operator, left, right),
            Expression::Conditional(condition, if_true, if_false) => {
                let condition = self.evaluate(condition)?;
                match if_true {
                    _ if !condition.is_true() => self.evaluate(if_false),
                    Some(if_true) => self.evaluate(if_true),
                    None => Ok(condition),
                }
            }
            Expression::Assign(None, target, source) if target.has_plain_keys() => {
                let value = self.evaluate(source)?;
                self.assign(target, &mut |_| Ok(value.clone()))
            }
            Expression::Assign(None, target, source) => {
                self.assign(target, &mut |interpreter| interpreter.evaluate(source))
            }
            Expression::Assign(Some(operator), target, source) => {
                self.update(*operator, target, source)
            }
            Expression::Alias(target, source) => {
                let place = self.place(source)?;
                self.alias(target, place.clone())?;
                Ok(place.get())
            }
            Expression::Step {
                target,
                change,
                gives_old_value,
            } => {
                let place = self.place(target)?;
                let old = place.get();
                let new = operators::stepped(&old, *change)?;
                place.set(new.clone());
                Ok(if *gives_old_value { old } else { new })
            }
            Expression::Isset(operands) => self.are_set(operands).map(Value::Bool),
            Expression::Include(inclusion, path) => {
                let path = self.evaluate(path)?.to_text();
                self.include(*inclusion, &path)
            }
            Expression::Call {
                line,
                callee,
                arguments,
            } => self.call(*line, callee, arguments),
            Expression::Closure(routine) => Ok(self.close_over(routine)),
        }
    }

    pub(in crate::php) fn constant(&self, name: &[u8]) -> Option<Value> {
        let own = self.constants.get(name).cloned();
        library::constant(name).or(own)
    }

    fn join(&mut self, pieces: &[Expression]) -> Evaluated {
        let mut text = Bytes::default();
        for piece in pieces {
            text.append(&self.evaluate(piece)?.to_text());
        }
        Ok(text.into())
    }

    fn array(&mut self, items: &[ArrayItem]) -> Evaluated {
        let mut array = Array::default();
        for item in items {
            let Some(value) = &item.value else {
                return Err(Halt::Syntax("an array has two commas in a row".into()));
            };

            let key = match &item.key {
                Some(key) => self.key(key)?,
                None => array.next_key(),
            };
            array.set(key, self.evaluate(value)?);
        }
        Ok(array.into())
    }

    fn lazy(&mut self, operator: LazyOperator, left: &Expression, right: &Expression) -> Evaluated {
        let left = self.evaluate(left)?;

        match operator {
            LazyOperator::And if !left.is_true() => Ok(Value::FALSE),
            LazyOperator::Or if left.is_true() => Ok(Value::TRUE),
            LazyOperator::And | LazyOperator::Or => Ok(self.evaluate(right)?.is_true().into()),
            LazyOperator::IfNull if left.is_null() => self.evaluate(right),
            LazyOperator::IfNull => Ok(left),
        }
    }

    /// `+=` and the like.
    fn update(&mut self, operator: Operator, target: &Expression, by: &Expression) -> Evaluated {
        let place;
        let operand;
        if target.has_plain_keys() {
            operand = self.evaluate(by)?;
            place = self.place(target)?;
        } else {
            place = self.place(target)?;
            operand = self.evaluate(by)?;
        }

        place.change(|value| {
            // Templates build their results so, and a copy each time would take square time.
            if let (Operator::Concatenate, Value::Text(text)) = (operator, &mut *value) {
                text.append(&operand.to_text());
            } else {
                *value = operator.apply(value, &operand)?;
            }
            Ok(value.clone())
        })
    }

    fn are_set(&mut self, operands: &[Expression]) -> Evaluated<bool> {
        for operand in operands {
            if self.value_if_set(operand)?.is_null() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Unlike plain reading, it finds no byte of a text by a word.
    fn value_if_set(&mut self, operand: &Expression) -> Evaluated {
        let _descent = meter::descend()?;

        match operand {
            Expression::Element(base, Some(key)) if !is_globals(base) => {
                let base = self.value_if_set(base)?;
                let key = self.key(key)?;

                if matches!((&base, &key), (Value::Text(_), ArrayKey::Text(_))) {
                    return Ok(Value::Null);
                }
                Ok(base.element(&key).unwrap_or_default())
            }
            other => self.evaluate(other),
        }
    }
}

fn unary(operator: UnaryOperator, operand: &Value) -> Evaluated {
    Ok(match operator {
        UnaryOperator::Not => (!operand.is_true()).into(),
        UnaryOperator::BitNot => (!operand.to_int()).into(),
        UnaryOperator::ToInt => operand.to_int().into(),
        UnaryOperator::ToFloat => operand.to_float().into(),
        UnaryOperator::ToText => operand.to_text().into(),
        UnaryOperator::ToBool => operand.is_true().into(),
        UnaryOperator::ToArray => operand.to_array().into(),
        UnaryOperator::Exit => return Err(Halt::Exit(operand.to_text().excerpt())),
    })
}
