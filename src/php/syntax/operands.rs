//! The grammar of what operators work on: literals, variables, elements and calls.

use super::Parsed;
use super::lexer::Token;
use super::parser::Parser;
use super::tree::{ArrayItem, Callee, Expression, UnaryOperator};
use crate::php::{Bytes, Halt, Value};

impl Parser {
    /// An operand with the indexes, properties and arguments that follow it.
    pub fn operand(&mut self) -> Parsed<Expression> {
        let mut operand = self.simple_operand()?;

        loop {
            let Token::Symbol(symbol) = *self.ahead(0) else {
                return Ok(operand);
            };

            operand = match symbol {
                "[" => self.element(operand, "]")?,
                "{" if operand.is_place() => self.element(operand, "}")?,
                "->" => self.member(operand)?,
                "(" => self.call(Callee::Computed(operand.into()))?,
                _ => return Ok(operand),
            };
            self.deepen()?;
        }
    }

    fn element(&mut self, base: Expression, end: &str) -> Parsed<Expression> {
        self.skip();

        let mut key = None;
        if !self.is_at(end) {
            key = Some(self.expression()?.into());
        }
        self.expect(end)?;
        Ok(Expression::Element(base.into(), key))
    }

    /// A property or a method's call.
    fn member(&mut self, object: Expression) -> Parsed<Expression> {
        self.skip();
        if self.is_at("{") {
            return self.element(object, "}");
        }

        let key = if matches!(self.ahead(0), Token::Variable(_)) {
            self.simple_operand()?
        } else {
            let name = self.word()?;
            if self.is_at("(") {
                return self.call(Callee::Method(object.into(), name.to_lowercase()));
            }
            Expression::Literal(name.into())
        };
        Ok(Expression::Element(object.into(), Some(key.into())))
    }

    fn call(&mut self, callee: Callee) -> Parsed<Expression> {
        let line = self.line();

        // `new` needs no parentheses.
        let mut arguments = Vec::new();
        if self.is_at("(") {
            arguments = self.arguments()?;
        }
        Ok(Expression::Call {
            line,
            callee,
            arguments,
        })
    }

    pub fn arguments(&mut self) -> Parsed<Vec<Expression>> {
        self.expect("(")?;
        self.list(")", Self::expression)
    }

    fn simple_operand(&mut self) -> Parsed<Expression> {
        match self.ahead(0).clone() {
            Token::Literal(value) => {
                self.skip();
                Ok(Expression::Literal(value))
            }
            Token::Variable(name) => {
                self.skip();
                let name = Expression::Literal(name.into());
                Ok(Expression::Variable(name.into()))
            }
            Token::Symbol("$") => self.nested(Self::variable_variable),
            Token::Symbol("(") => self.in_parentheses(),
            Token::Symbol("[") => self.array("]"),
            Token::StringStart => self.string(),
            Token::Word(word) => self.named(word),
            _ => Err(self.unexpected("a value")),
        }
    }

    /// `${expression}`, `$$name`, or `$$name[key]`, where the element gives the name.
    fn variable_variable(&mut self) -> Parsed<Expression> {
        self.skip();

        if !self.accept("{") {
            return Ok(Expression::Variable(self.indexed_variable()?.into()));
        }

        let name = self.expression()?;
        self.expect("}")?;
        Ok(Expression::Variable(name.into()))
    }

    fn string(&mut self) -> Parsed<Expression> {
        self.skip();

        let mut pieces = Vec::new();
        while !matches!(self.ahead(0), Token::StringEnd) {
            pieces.push(self.expression()?);
            self.expect(",")?;
        }

        self.skip();
        Ok(Expression::Joined(pieces))
    }

    /// From its opening bracket on.
    fn array(&mut self, end: &str) -> Parsed<Expression> {
        self.skip();
        Ok(Expression::Array(self.list(end, Self::array_item)?))
    }

    fn array_item(&mut self) -> Parsed<ArrayItem> {
        let mut key = None;
        let mut value = None;

        if !self.is_at(",") {
            value = Some(self.expression()?);
        }
        if self.accept("=>") {
            key = value.replace(self.expression()?);
        }
        Ok(ArrayItem { key, value })
    }

    /// What starts with a word: a construct of the language, a call or a constant.
    fn named(&mut self, word: Bytes) -> Parsed<Expression> {
        let line = self.line();
        let spelling = self.spelling();
        self.skip();

        let literal = |value: Value| Ok(Expression::Literal(value));
        match spelling.as_str() {
            "true" => literal(Value::TRUE),
            "false" => literal(Value::FALSE),
            "null" => literal(Value::Null),
            "__line__" => literal(Value::Int(line.into())),
            "__file__" => literal((*self.file).into()),
            "__dir__" => literal(self.file.parent().unwrap_or(&self.file).into()),
            "array" | "list" if self.is_at("(") => self.array(")"),
            "isset" => Ok(Expression::Isset(self.arguments()?)),
            "empty" => {
                let operand = self.in_parentheses()?;
                Ok(Expression::Unary(UnaryOperator::Not, operand.into()))
            }
            "exit" | "die" => self.exit(),
            "function" => Ok(Expression::Closure(self.routine(Bytes::default())?)),
            "new" => {
                let class = self.word()?;
                self.call(Callee::Constructor(class.to_lowercase()))
            }
            _ if self.accept("::") => self.class_function(word),
            _ if self.is_at("(") => self.call(Callee::Named(word.to_lowercase())),
            _ => Ok(Expression::Constant(word)),
        }
    }

    fn exit(&mut self) -> Parsed<Expression> {
        let mut arguments = Vec::new();
        if self.is_at("(") {
            arguments = self.arguments()?;
        }

        let message = arguments.pop().unwrap_or(Expression::NULL);
        Ok(Expression::Unary(UnaryOperator::Exit, message.into()))
    }

    /// `class::name(...)` or `class::$variable(...)`, from after the colons.
    fn class_function(&mut self, mut name: Bytes) -> Parsed<Expression> {
        name.append(b"::");

        let callee = if matches!(self.ahead(0), Token::Variable(_)) {
            let pieces = vec![Expression::Literal(name.into()), self.indexed_variable()?];
            Callee::Computed(Expression::Joined(pieces).into())
        } else {
            name.append(&self.word()?);
            Callee::Named(name.to_lowercase())
        };

        if !self.is_at("(") {
            return Err(self.error(Halt::Unsupported("constants or variables of classes")));
        }
        self.call(callee)
    }

    fn indexed_variable(&mut self) -> Parsed<Expression> {
        let mut operand = self.simple_operand()?;
        while self.is_at("[") {
            operand = self.element(operand, "]")?;
            self.deepen()?;
        }
        Ok(operand)
    }
}
