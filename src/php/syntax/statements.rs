//! The grammar of statements, and of functions.

use std::rc::Rc;

use super::Parsed;
use super::lexer::Token;
use super::parser::Parser;
use super::tree::{
    Branch, Expression, Foreach, Loop, Routine, RoutineParameter, Statement, StatementKind,
    SwitchCase, Try,
};
use crate::php::{Bytes, Halt, Value};

impl Parser {
    pub fn program(&mut self) -> Parsed<Vec<Statement>> {
        let mut statements = Vec::new();
        while !matches!(self.ahead(0), Token::End) {
            statements.push(self.statement()?);
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Parsed<Statement> {
        let line = self.line();
        let kind = self.nested(Self::statement_kind)?;
        Ok(Statement { line, kind })
    }

    fn statement_kind(&mut self) -> Parsed<StatementKind> {
        // Each of these starts after the keyword.
        let parse: fn(&mut Self) -> Parsed<StatementKind> = match self.spelling().as_str() {
            "{" => return Ok(StatementKind::Block(self.block()?)),
            "if" => Self::conditional,
            "while" => Self::while_loop,
            "do" => Self::do_loop,
            "for" => Self::for_loop,
            "foreach" => Self::foreach,
            "switch" => Self::switch,
            "break" => |parser| Ok(StatementKind::Break(parser.loop_count()?)),
            "continue" => |parser| Ok(StatementKind::Continue(parser.loop_count()?)),
            "return" => |parser| Ok(StatementKind::Return(parser.closing_expression()?)),
            "throw" => |parser| Ok(StatementKind::Throw(parser.closing_expression()?)),
            "echo" => |parser| Ok(StatementKind::Evaluate(parser.list(";", Self::expression)?)),
            "global" => |parser| {
                Ok(StatementKind::Global(
                    parser.list(";", Self::variable_name)?,
                ))
            },
            "static" => |parser| Ok(StatementKind::Static(parser.list(";", Self::static_one)?)),
            "const" => Self::constant,
            "unset" => Self::unset,
            "try" => Self::try_catch,
            "function" if !matches!(self.ahead(1), Token::Symbol("(")) => Self::declaration,
            "class" | "interface" | "trait" | "abstract" | "final" => {
                return Err(self.error(Halt::Unsupported("classes")));
            }
            "namespace" | "use" => return Err(self.error(Halt::Unsupported("namespaces"))),
            "goto" => return Err(self.error(Halt::Unsupported("goto"))),
            _ => return Ok(StatementKind::Evaluate(vec![self.closing_expression()?])),
        };

        self.skip();
        parse(self)
    }

    /// An expression and a semicolon. The latter alone stands for null.
    fn closing_expression(&mut self) -> Parsed<Expression> {
        if self.accept(";") {
            return Ok(Expression::NULL);
        }

        let expression = self.expression()?;
        self.expect(";")?;
        Ok(expression)
    }

    /// The statements before the first of `ends`, which is left to be read.
    fn statements_until(&mut self, ends: &[&str]) -> Parsed<Vec<Statement>> {
        let mut statements = Vec::new();
        while !ends.iter().any(|end| self.is_at(end)) {
            if matches!(self.ahead(0), Token::End) {
                return Err(self.unexpected(&format!("`{}`", ends[0])));
            }
            statements.push(self.statement()?);
        }
        Ok(statements)
    }

    fn block(&mut self) -> Parsed<Vec<Statement>> {
        self.expect("{")?;
        let statements = self.statements_until(&["}"])?;
        self.skip();
        Ok(statements)
    }

    /// One statement, or after a colon, all up to the keyword `end`.
    fn loop_body(&mut self, end: &str) -> Parsed<Vec<Statement>> {
        if !self.accept(":") {
            return Ok(vec![self.statement()?]);
        }

        let statements = self.statements_until(&[end])?;
        self.skip();
        self.expect(";")?;
        Ok(statements)
    }

    fn conditional(&mut self) -> Parsed<StatementKind> {
        let mut line = self.line();
        let mut condition = self.in_parentheses()?;
        let has_colons = self.is_at(":");

        let mut branches = Vec::new();
        let mut is_last = false;
        loop {
            let body = if has_colons {
                self.expect(":")?;
                self.statements_until(&["endif", "elseif", "else"])?
            } else {
                vec![self.statement()?]
            };
            branches.push(Branch {
                line,
                condition,
                body,
            });

            line = self.line();
            if is_last || !(self.is_at("elseif") || self.accept("else")) {
                break;
            }

            is_last = !self.accept("elseif") && !self.accept("if");
            condition = if is_last {
                Expression::Literal(Value::TRUE)
            } else {
                self.in_parentheses()?
            };
        }

        if has_colons {
            self.expect("endif")?;
            self.expect(";")?;
        }
        Ok(StatementKind::If(branches))
    }

    fn while_loop(&mut self) -> Parsed<StatementKind> {
        Ok(StatementKind::Loop(Loop {
            conditions: vec![self.in_parentheses()?],
            body: self.loop_body("endwhile")?,
            ..Loop::default()
        }))
    }

    fn do_loop(&mut self) -> Parsed<StatementKind> {
        let body = vec![self.statement()?];
        self.expect("while")?;
        let conditions = vec![self.in_parentheses()?];
        self.expect(";")?;

        Ok(StatementKind::Loop(Loop {
            conditions,
            is_body_first: true,
            body,
            ..Loop::default()
        }))
    }

    fn for_loop(&mut self) -> Parsed<StatementKind> {
        self.expect("(")?;

        Ok(StatementKind::Loop(Loop {
            start: self.list(";", Self::expression)?,
            conditions: self.list(";", Self::expression)?,
            after_each: self.list(")", Self::expression)?,
            is_body_first: false,
            body: self.loop_body("endfor")?,
        }))
    }

    fn foreach(&mut self) -> Parsed<StatementKind> {
        self.expect("(")?;
        let subject = self.expression()?;
        self.expect("as")?;

        let mut key = None;
        let mut is_by_reference = self.accept("&");
        let mut value = self.expression()?;
        if self.accept("=>") {
            key = Some(value);
            is_by_reference = self.accept("&");
            value = self.expression()?;
        }
        self.expect(")")?;

        Ok(StatementKind::Foreach(Foreach {
            subject,
            key,
            value,
            is_by_reference,
            body: self.loop_body("endforeach")?,
        }))
    }

    fn switch(&mut self) -> Parsed<StatementKind> {
        let subject = self.in_parentheses()?;
        let end = if self.accept(":") {
            "endswitch"
        } else {
            self.expect("{")?;
            "}"
        };
        self.accept(";");

        let mut cases = Vec::new();
        while !self.accept(end) {
            let mut label = None;
            if !self.accept("default") {
                self.expect("case")?;
                label = Some(self.expression()?);
            }
            if !self.accept(";") {
                self.expect(":")?;
            }

            let body = self.statements_until(&[end, "case", "default"])?;
            cases.push(SwitchCase { label, body });
        }
        Ok(StatementKind::Switch(subject, cases))
    }

    /// What follows `break` or `continue`.
    fn loop_count(&mut self) -> Parsed<u32> {
        match self.closing_expression()? {
            Expression::Literal(count) => Ok(count.to_int().clamp(1, u32::MAX.into()) as u32),
            _ => Err(self.error(Halt::Unsupported("computed number after `break`"))),
        }
    }

    fn static_one(&mut self) -> Parsed<(Bytes, Expression)> {
        let name = self.variable_name()?;
        let first_value = self.default_value()?;
        Ok((name, first_value.unwrap_or(Expression::NULL)))
    }

    fn default_value(&mut self) -> Parsed<Option<Expression>> {
        if !self.accept("=") {
            return Ok(None);
        }
        Ok(Some(self.expression()?))
    }

    fn constant(&mut self) -> Parsed<StatementKind> {
        let name = self.word()?;
        self.expect("=")?;
        Ok(StatementKind::Constant(name, self.closing_expression()?))
    }

    fn unset(&mut self) -> Parsed<StatementKind> {
        let targets = self.arguments()?;
        self.expect(";")?;
        Ok(StatementKind::Unset(targets))
    }

    fn try_catch(&mut self) -> Parsed<StatementKind> {
        let body = self.block()?;

        let mut catch = None;
        while self.accept("catch") {
            self.expect("(")?;
            let _class = self.word()?;
            let variable = self.variable_name()?;
            self.expect(")")?;
            catch.get_or_insert((variable, self.block()?));
        }

        let mut finally = Vec::new();
        if self.accept("finally") {
            finally = self.block()?;
        }
        Ok(StatementKind::Try(Try {
            body,
            catch,
            finally,
        }))
    }

    fn declaration(&mut self) -> Parsed<StatementKind> {
        self.accept("&");
        let name = self.word()?.to_lowercase();
        Ok(StatementKind::Declare(self.routine(name)?))
    }

    /// A function, from its parameters on.
    pub fn routine(&mut self, name: Bytes) -> Parsed<Rc<Routine>> {
        self.expect("(")?;
        let parameters = self.list(")", Self::parameter)?;

        let mut captures = Vec::new();
        if self.accept("use") {
            self.expect("(")?;
            captures = self.list(")", Self::parameter)?;
        }
        if self.accept(":") {
            self.skip_type();
        }

        Ok(Rc::new(Routine {
            name,
            file: self.file.clone(),
            parameters,
            captures,
            body: self.block()?,
        }))
    }

    fn parameter(&mut self) -> Parsed<RoutineParameter> {
        self.skip_type();

        Ok(RoutineParameter {
            is_by_reference: self.accept("&"),
            name: self.variable_name()?,
            default: self.default_value()?,
        })
    }

    fn skip_type(&mut self) {
        self.accept("?");
        if matches!(self.ahead(0), Token::Word(_)) {
            self.skip();
        }
    }
}
