//! Runs statements.

use std::ops::ControlFlow;

use super::Interpreter;
use super::calls::exception;
use super::places::{Lvalue, Scope};
use crate::php::syntax::tree::{
    Branch, Expression, Foreach, Loop, Statement, StatementKind, SwitchCase, Try,
};
use crate::php::{Bytes, Evaluated, Halt, Value, meter};

/// Where a script goes on after a statement.
pub enum Onward {
    Next,
    /// With the number of loops that it leaves.
    Break(u32),
    Continue(u32),
    Return(Value),
}

impl Onward {
    /// What a loop does when its body has ended so. If it ends too, this has how.
    fn for_loop(self) -> ControlFlow<Self> {
        match self {
            Self::Next | Self::Continue(1) => ControlFlow::Continue(()),
            Self::Break(1) => ControlFlow::Break(Self::Next),
            Self::Break(loops) => ControlFlow::Break(Self::Break(loops - 1)),
            Self::Continue(loops) => ControlFlow::Break(Self::Continue(loops - 1)),
            Self::Return(value) => ControlFlow::Break(Self::Return(value)),
        }
    }
}

impl Interpreter<'_> {
    /// Runs a function or a file. Gives what it returns, if it does.
    pub(super) fn run_body(&mut self, body: &[Statement]) -> Evaluated<Option<Value>> {
        match self.run_all(body)? {
            Onward::Next => Ok(None),
            Onward::Return(value) => Ok(Some(value)),
            Onward::Break(_) | Onward::Continue(_) => Err(Halt::Fatal(
                "`break` or `continue` has no loop to leave".into(),
            )),
        }
    }

    fn run_all(&mut self, statements: &[Statement]) -> Evaluated<Onward> {
        let _descent = meter::descend()?;

        for statement in statements {
            self.line = statement.line;
            let onward = self.run_one(statement)?;

            // An overrun is to be reported at the line that has caused it.
            meter::step()?;
            if !matches!(onward, Onward::Next) {
                return Ok(onward);
            }
        }
        Ok(Onward::Next)
    }

    fn run_one(&mut self, statement: &Statement) -> Evaluated<Onward> {
        match &statement.kind {
            StatementKind::Block(body) => return self.run_all(body),
            StatementKind::If(branches) => return self.run_branch(branches),
            StatementKind::Loop(repeated) => return self.run_loop(repeated, statement.line),
            StatementKind::Foreach(foreach) => return self.run_foreach(foreach),
            StatementKind::Switch(subject, cases) => return self.run_switch(subject, cases),
            StatementKind::Try(tried) => return self.run_try(tried),
            StatementKind::Break(loops) => return Ok(Onward::Break(*loops)),
            StatementKind::Continue(loops) => return Ok(Onward::Continue(*loops)),
            StatementKind::Return(value) => return Ok(Onward::Return(self.evaluate(value)?)),
            StatementKind::Throw(thrown) => {
                let message = self.evaluate(thrown)?.to_array().field("message");
                return Err(Halt::Thrown(message.to_text().excerpt()));
            }

            StatementKind::Evaluate(expressions) => {
                self.evaluate_all(expressions)?;
            }
            StatementKind::Declare(routine) => {
                self.routines.insert(routine.name.clone(), routine.clone());
            }
            StatementKind::Constant(name, value) => {
                let value = self.evaluate(value)?;
                self.define(name.clone(), value);
            }
            StatementKind::Global(names) => {
                for name in names {
                    let place = self.globals.place(name.clone());
                    self.scope.bind(name.clone(), place);
                }
            }
            StatementKind::Static(variables) => self.bind_statics(statement, variables)?,
            StatementKind::Unset(targets) => {
                for target in targets {
                    self.unset(target)?;
                }
            }
        }
        Ok(Onward::Next)
    }

    /// Gives whether the last is true, or there are none.
    fn evaluate_all(&mut self, expressions: &[Expression]) -> Evaluated<bool> {
        let mut is_true = true;
        for expression in expressions {
            is_true = self.evaluate(expression)?.is_true();
        }
        Ok(is_true)
    }

    fn run_branch(&mut self, branches: &[Branch]) -> Evaluated<Onward> {
        for branch in branches {
            self.line = branch.line;
            if self.evaluate(&branch.condition)?.is_true() {
                return self.run_all(&branch.body);
            }
        }
        Ok(Onward::Next)
    }

    fn run_loop(&mut self, repeated: &Loop, line: u32) -> Evaluated<Onward> {
        self.evaluate_all(&repeated.start)?;

        let mut goes_on = repeated.is_body_first || self.evaluate_all(&repeated.conditions)?;
        while goes_on {
            if let ControlFlow::Break(onward) = self.run_all(&repeated.body)?.for_loop() {
                return Ok(onward);
            }

            self.line = line;
            self.evaluate_all(&repeated.after_each)?;
            goes_on = self.evaluate_all(&repeated.conditions)?;
        }
        Ok(Onward::Next)
    }

    /// It goes through the elements that the array had at the start.
    fn run_foreach(&mut self, foreach: &Foreach) -> Evaluated<Onward> {
        let subject = if foreach.is_by_reference && foreach.subject.is_place() {
            self.place(&foreach.subject)?
        } else {
            Lvalue::holding(self.evaluate(&foreach.subject)?)
        };
        let Value::Array(array) = subject.get() else {
            return Ok(Onward::Next);
        };

        for (key, value) in array.iter() {
            if foreach.is_by_reference {
                if subject.get().element(key).is_none() {
                    continue;
                }
                self.alias(&foreach.value, subject.clone().element(key.clone()))?;
            } else {
                self.assign_value(&foreach.value, value.clone())?;
            }
            if let Some(target) = &foreach.key {
                self.assign_value(target, key.to_value())?;
            }

            if let ControlFlow::Break(onward) = self.run_all(&foreach.body)?.for_loop() {
                return Ok(onward);
            }
        }
        Ok(Onward::Next)
    }

    /// To `break` and `continue` it is a loop that runs once.
    fn run_switch(&mut self, subject: &Expression, cases: &[SwitchCase]) -> Evaluated<Onward> {
        let subject = self.evaluate(subject)?;

        let mut first = cases.iter().rposition(|case| case.label.is_none());
        for (position, case) in cases.iter().enumerate() {
            if let Some(label) = &case.label
                && self.evaluate(label)?.equals(&subject)
            {
                first = Some(position);
                break;
            }
        }

        for case in &cases[first.unwrap_or(cases.len())..] {
            let onward = self.run_all(&case.body)?;
            if !matches!(onward, Onward::Next) {
                return Ok(onward.for_loop().break_value().unwrap_or(Onward::Next));
            }
        }
        Ok(Onward::Next)
    }

    fn run_try(&mut self, tried: &Try) -> Evaluated<Onward> {
        let file = self.file.clone();
        let mut result = self.run_all(&tried.body);

        if let Err(Halt::Thrown(message)) = &result
            && let Some((variable, body)) = &tried.catch
        {
            self.file = file;
            self.set(variable.clone(), exception(message.as_str().into()));
            result = self.run_all(body);
        }

        if matches!(result, Ok(_) | Err(Halt::Thrown(_))) {
            let onward = self.run_all(&tried.finally)?;
            if !matches!(onward, Onward::Next) {
                return Ok(onward);
            }
        }
        result
    }

    fn bind_statics(
        &mut self,
        statement: &Statement,
        variables: &[(Bytes, Expression)],
    ) -> Evaluated<()> {
        let address: *const Statement = statement;

        if !self.statics.contains_key(&address) {
            let mut kept = Scope::default();
            for (name, first_value) in variables {
                kept.bind(name.clone(), Lvalue::holding(self.evaluate(first_value)?));
            }
            self.statics.insert(address, kept);
        }

        let kept = self.statics.entry(address).or_default();
        for (name, _) in variables {
            self.scope.bind(name.clone(), kept.place(name.clone()));
        }
        Ok(())
    }
}
