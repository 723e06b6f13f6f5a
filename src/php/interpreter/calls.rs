//! Calls: of the script's own functions, of the library's, and of the surroundings'.

use std::mem;
use std::rc::Rc;

use super::Interpreter;
use super::places::{Lvalue, Scope};
use crate::php::library::{self, Builtin};
use crate::php::syntax::tree::{Callee, Expression, Routine};
use crate::php::{Array, Bytes, Evaluated, Halt, Value, meter};

/// A function as a value, with the variables that it has taken along.
pub struct Closure {
    routine: Rc<Routine>,
    /// Their values, by name.
    pub(in crate::php) copied: Array,
    /// Those that it shares with the function that made it.
    shared: Scope,
}

/// What a call leads to.
enum Callable {
    Routine(Rc<Routine>),
    Closure(Rc<Closure>),
    Builtin(&'static Builtin),
    /// The name of a function that scripts may not use.
    Forbidden(String),
    /// The name to ask the surroundings for.
    Foreign(String),
}

impl Callable {
    fn takes_reference(&self, position: usize) -> bool {
        let routine = match self {
            Self::Routine(routine) => routine,
            Self::Closure(closure) => &closure.routine,
            Self::Builtin(builtin) => return builtin.takes_reference(position),
            Self::Forbidden(_) | Self::Foreign(_) => return false,
        };

        let parameter = routine.parameters.get(position);
        parameter.is_some_and(|parameter| parameter.is_by_reference)
    }
}

/// An exception as a script sees it.
pub fn exception(message: Value) -> Value {
    let mut properties = Array::default();
    properties.set("message", message);
    properties.into()
}

impl Interpreter<'_> {
    pub(super) fn call(&mut self, line: u32, callee: &Callee, given: &[Expression]) -> Evaluated {
        let callable = match callee {
            Callee::Named(name) => self.callable_named(name),
            Callee::Computed(expression) => {
                let value = self.evaluate(expression)?;
                self.callable(&value)
            }
            Callee::Method(object, name) => {
                let object = self.evaluate(object)?;
                if **name == *b"getmessage" {
                    return Ok(object.to_array().field("message"));
                }
                Callable::Foreign(format!("->{}", name.excerpt()))
            }
            Callee::Constructor(class) => return self.construct(class, given),
        };

        let mut arguments = Vec::new();
        for (position, argument) in given.iter().enumerate() {
            if callable.takes_reference(position) && argument.is_place() {
                arguments.push(self.place(argument)?);
            } else {
                arguments.push(Lvalue::holding(self.evaluate(argument)?));
            }
        }

        self.line = line;
        self.invoke(&callable, arguments)
    }

    /// Calls a closure, or the function that a text names.
    pub(in crate::php) fn call_back(&mut self, callback: &Value, values: &[Value]) -> Evaluated {
        let arguments = values.iter().cloned().map(Lvalue::holding);
        self.invoke(&self.callable(callback), arguments.collect())
    }

    /// The same with one more argument in front, which the callback may change.
    pub(in crate::php) fn call_back_on(
        &mut self,
        callback: &Value,
        first: &mut Value,
        others: &[Value],
    ) -> Evaluated<()> {
        let place = Lvalue::holding(mem::take(first));
        let mut arguments = vec![place.clone()];
        arguments.extend(others.iter().cloned().map(Lvalue::holding));

        self.invoke(&self.callable(callback), arguments)?;
        *first = place.get();
        Ok(())
    }

    /// A forbidden function does not count, so that a script can choose another way.
    pub(in crate::php) fn is_callable(&self, value: &Value) -> bool {
        !matches!(
            self.callable(value),
            Callable::Forbidden(_) | Callable::Foreign(_)
        )
    }

    fn callable(&self, value: &Value) -> Callable {
        match value {
            Value::Closure(closure) => Callable::Closure(closure.clone()),
            Value::Array(class_and_name) => {
                let parts = class_and_name.values().take(2);
                let parts: Vec<String> = parts.map(|part| part.to_text().excerpt()).collect();
                Callable::Foreign(parts.join("::").to_lowercase())
            }
            name => self.callable_named(&name.to_text().to_lowercase()),
        }
    }

    fn callable_named(&self, name: &Bytes) -> Callable {
        if let Some(routine) = self.routines.get(name) {
            Callable::Routine(routine.clone())
        } else if let Some(builtin) = library::find(name) {
            Callable::Builtin(builtin)
        } else if library::is_forbidden(name) {
            Callable::Forbidden(name.excerpt())
        } else {
            Callable::Foreign(name.excerpt())
        }
    }

    fn invoke(&mut self, callable: &Callable, arguments: Vec<Lvalue>) -> Evaluated {
        let _descent = meter::descend()?;

        match callable {
            Callable::Routine(routine) => self.run_routine(routine, Scope::default(), arguments),
            Callable::Closure(closure) => {
                let mut scope = closure.shared.clone();
                for (name, value) in closure.copied.iter() {
                    scope.bind(name.to_value().to_text(), Lvalue::holding(value.clone()));
                }
                self.run_routine(&closure.routine, scope, arguments)
            }
            Callable::Builtin(builtin) => {
                // Taken out and put back, an array that is passed by reference needs no copy.
                let mut values: Vec<Value> = arguments.iter().map(Lvalue::take).collect();
                let result = builtin.run(self, &mut values);

                for (place, value) in arguments.iter().zip(values) {
                    place.set(value);
                }
                result
            }
            Callable::Forbidden(name) => {
                self.remark(format!("{name}() is not allowed, and has returned nothing"));
                Ok(Value::Null)
            }
            Callable::Foreign(name) => {
                let values: Vec<Value> = arguments.iter().map(Lvalue::get).collect();
                let result = self.surroundings.call(name, &values);
                result.unwrap_or_else(|| Err(Halt::UnknownFunction(name.replace("->", "$this->"))))
            }
        }
    }

    fn run_routine(
        &mut self,
        routine: &Routine,
        mut scope: Scope,
        given: Vec<Lvalue>,
    ) -> Evaluated {
        for (position, parameter) in routine.parameters.iter().enumerate() {
            let place = match (given.get(position), &parameter.default) {
                (Some(place), _) if parameter.is_by_reference => place.clone(),
                (Some(place), _) => Lvalue::holding(place.get()),
                (None, Some(default)) => Lvalue::holding(self.evaluate(default)?),
                (None, None) => Lvalue::default(),
            };
            scope.bind(parameter.name.clone(), place);
        }

        let outer_scope = mem::replace(&mut self.scope, scope);
        let outer_arguments = mem::take(&mut self.arguments);
        self.arguments.extend(given.iter().map(Lvalue::get));

        let result = self.run_within(routine.file.clone(), &routine.body);
        self.scope = outer_scope;
        self.arguments = outer_arguments;
        Ok(result?.unwrap_or_default())
    }

    pub(super) fn close_over(&mut self, routine: &Rc<Routine>) -> Value {
        let mut copied = Array::default();
        copied.set("this", self.get("this"));

        let mut shared = Scope::default();
        for capture in &routine.captures {
            let place = self.scope.place(capture.name.clone());
            if capture.is_by_reference {
                // `captured` keeps it to the end, so it is never given back.
                meter::take(size_of::<Lvalue>());
                self.captured.push(place.root.clone());
                shared.bind(capture.name.clone(), place);
            } else {
                copied.set(capture.name.clone(), place.get());
            }
        }

        Value::Closure(Rc::new(Closure {
            routine: routine.clone(),
            copied,
            shared,
        }))
    }

    /// The only classes are `stdClass` and those of exceptions, such as PNP's `Kohana_Exception`.
    fn construct(&mut self, class: &Bytes, given: &[Expression]) -> Evaluated {
        if **class == *b"stdclass" {
            return Ok(Array::default().into());
        }
        if !class.ends_with(b"exception") {
            return Err(Halt::Fatal(format!(
                "there is no class {}",
                class.excerpt()
            )));
        }

        // Kohana's exceptions take a title and a text.
        let mut message = Bytes::default();
        for argument in given {
            if let Value::Text(text) = self.evaluate(argument)? {
                if !message.is_empty() {
                    message.append(b": ");
                }
                message.append(&text);
            }
        }
        Ok(exception(message.into()))
    }
}
