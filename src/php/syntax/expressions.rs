//! The grammar of operators, and how tightly each binds.

use super::Parsed;
use super::lexer::Token;
use super::parser::Parser;
use super::tree::{Expression, Inclusion, LazyOperator, UnaryOperator};
use crate::php::Value;
use crate::php::value::operators::Operator;

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Any,
    WordOr,
    WordXor,
    WordAnd,
    Assignment,
    Conditional,
    IfNull,
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    Equality,
    Order,
    Shift,
    Sum,
    Product,
    Prefix,
    Power,
}

/// What can stand between two operands.
#[derive(Clone, Copy)]
enum Infix {
    Eager(Operator),
    Lazy(LazyOperator),
    Conditional,
}

fn infix(spelling: &str) -> Option<(Infix, Precedence)> {
    use Infix::{Eager, Lazy};

    Some(match spelling {
        "or" => (Lazy(LazyOperator::Or), Precedence::WordOr),
        "xor" => (Eager(Operator::Xor), Precedence::WordXor),
        "and" => (Lazy(LazyOperator::And), Precedence::WordAnd),
        "?" => (Infix::Conditional, Precedence::Conditional),
        "??" => (Lazy(LazyOperator::IfNull), Precedence::IfNull),
        "||" => (Lazy(LazyOperator::Or), Precedence::Or),
        "&&" => (Lazy(LazyOperator::And), Precedence::And),
        "|" => (Eager(Operator::BitOr), Precedence::BitOr),
        "^" => (Eager(Operator::BitXor), Precedence::BitXor),
        "&" => (Eager(Operator::BitAnd), Precedence::BitAnd),
        "==" => (Eager(Operator::Equal), Precedence::Equality),
        "!=" | "<>" => (Eager(Operator::NotEqual), Precedence::Equality),
        "===" => (Eager(Operator::Identical), Precedence::Equality),
        "!==" => (Eager(Operator::NotIdentical), Precedence::Equality),
        "<=>" => (Eager(Operator::Compare), Precedence::Equality),
        "<" => (Eager(Operator::Less), Precedence::Order),
        "<=" => (Eager(Operator::LessOrEqual), Precedence::Order),
        ">" => (Eager(Operator::Greater), Precedence::Order),
        ">=" => (Eager(Operator::GreaterOrEqual), Precedence::Order),
        "<<" => (Eager(Operator::ShiftLeft), Precedence::Shift),
        ">>" => (Eager(Operator::ShiftRight), Precedence::Shift),
        "+" => (Eager(Operator::Add), Precedence::Sum),
        "-" => (Eager(Operator::Subtract), Precedence::Sum),
        "." => (Eager(Operator::Concatenate), Precedence::Sum),
        "*" => (Eager(Operator::Multiply), Precedence::Product),
        "/" => (Eager(Operator::Divide), Precedence::Product),
        "%" => (Eager(Operator::Remainder), Precedence::Product),
        "**" => (Eager(Operator::Power), Precedence::Power),
        _ => return None,
    })
}

/// The operator within `+=` and the like.
fn assigning_operator(spelling: &str) -> Option<Operator> {
    if infix(spelling).is_some() {
        return None;
    }

    match infix(spelling.strip_suffix('=')?)? {
        (Infix::Eager(operator), _) => Some(operator),
        _ => None,
    }
}

/// The change that `++` or `--` makes.
fn step_change(spelling: &str) -> Option<i64> {
    match spelling {
        "++" => Some(1),
        "--" => Some(-1),
        _ => None,
    }
}

fn combine(operator: Operator, left: Expression, right: Expression) -> Expression {
    match (operator, left) {
        (Operator::Concatenate, Expression::Joined(mut pieces)) => {
            pieces.push(right);
            Expression::Joined(pieces)
        }
        (Operator::Concatenate, left) => Expression::Joined(vec![left, right]),
        (_, left) => Expression::Binary(operator, left.into(), right.into()),
    }
}

impl Parser {
    pub fn expression(&mut self) -> Parsed<Expression> {
        self.tighter_than(Precedence::Any)
    }

    pub fn in_parentheses(&mut self) -> Parsed<Expression> {
        self.expect("(")?;
        let expression = self.expression()?;
        self.expect(")")?;
        Ok(expression)
    }

    /// An expression that ends at the first operator that binds no tighter than `floor`.
    fn tighter_than(&mut self, floor: Precedence) -> Parsed<Expression> {
        self.nested(|parser| {
            let mut left = parser.prefixed()?;

            while let Some((infix, precedence)) = infix(&parser.spelling())
                && precedence > floor
            {
                parser.skip();
                left = parser.after_infix(left, infix, precedence)?;
            }
            Ok(left)
        })
    }

    fn after_infix(
        &mut self,
        left: Expression,
        infix: Infix,
        precedence: Precedence,
    ) -> Parsed<Expression> {
        let is_flat = matches!(infix, Infix::Eager(Operator::Concatenate))
            && matches!(left, Expression::Joined(_));
        if !is_flat {
            self.deepen()?;
        }

        let mut if_true = None;
        if matches!(infix, Infix::Conditional) && !self.accept(":") {
            if_true = Some(self.expression()?.into());
            self.expect(":")?;
        }

        // `**` alone groups to the right.
        let right = self.tighter_than(precedence.min(Precedence::Prefix))?;
        Ok(match infix {
            Infix::Eager(operator) => combine(operator, left, right),
            Infix::Lazy(operator) => Expression::Lazy(operator, left.into(), right.into()),
            Infix::Conditional => Expression::Conditional(left.into(), if_true, right.into()),
        })
    }

    /// An operand with the operators before it.
    fn prefixed(&mut self) -> Parsed<Expression> {
        if let Some(cast) = self.cast() {
            return Ok(Expression::Unary(cast, self.after_prefix()?.into()));
        }

        let spelling = self.spelling();
        let times = |factor: i64, operand| {
            let factor = Expression::Literal(Value::Int(factor));
            combine(Operator::Multiply, operand, factor)
        };

        Ok(match spelling.as_str() {
            "!" => Expression::Unary(UnaryOperator::Not, self.after_prefix()?.into()),
            "~" => Expression::Unary(UnaryOperator::BitNot, self.after_prefix()?.into()),
            "-" => times(-1, self.after_prefix()?),
            "+" => times(1, self.after_prefix()?),
            // Warnings are silent anyway, an array holds no reference, and objects are copied.
            "@" | "&" | "clone" => self.after_prefix()?,
            "++" | "--" => Expression::Step {
                target: self.after_prefix()?.into(),
                change: step_change(&spelling).unwrap_or(0),
                gives_old_value: false,
            },
            "print" => {
                self.skip();
                let printed = self.tighter_than(Precedence::Assignment)?;
                let one = || Box::new(Expression::Literal(Value::Int(1)));
                Expression::Conditional(printed.into(), Some(one()), one())
            }
            "include" | "include_once" | "require" | "require_once" => {
                self.skip();
                let inclusion = Inclusion {
                    is_required: spelling.starts_with("require"),
                    is_once: spelling.ends_with("once"),
                };
                Expression::Include(inclusion, self.tighter_than(Precedence::WordAnd)?.into())
            }
            _ => self.assignment_or_operand()?,
        })
    }

    /// Skips a prefix, and reads what it applies to.
    fn after_prefix(&mut self) -> Parsed<Expression> {
        self.skip();
        self.tighter_than(Precedence::Prefix)
    }

    /// If a cast is next, takes all of it but its closing parenthesis.
    fn cast(&mut self) -> Option<UnaryOperator> {
        let (Token::Symbol("("), Token::Word(name), Token::Symbol(")")) =
            (self.ahead(0), self.ahead(1), self.ahead(2))
        else {
            return None;
        };

        let cast = match name.to_ascii_lowercase().as_slice() {
            b"int" | b"integer" => UnaryOperator::ToInt,
            b"float" | b"double" | b"real" => UnaryOperator::ToFloat,
            b"string" | b"binary" => UnaryOperator::ToText,
            b"bool" | b"boolean" => UnaryOperator::ToBool,
            b"array" | b"object" => UnaryOperator::ToArray,
            _ => return None,
        };
        self.skip();
        self.skip();
        Some(cast)
    }

    /// An assignment takes the operand to its left whatever stands before that, as in `!$a = f()`.
    fn assignment_or_operand(&mut self) -> Parsed<Expression> {
        let operand = self.operand()?;
        if !operand.is_place() && !matches!(operand, Expression::Array(_)) {
            return Ok(operand);
        }

        let spelling = self.spelling();
        if let Some(change) = step_change(&spelling) {
            self.skip();
            return Ok(Expression::Step {
                target: operand.into(),
                change,
                gives_old_value: true,
            });
        }

        let operator = assigning_operator(&spelling);
        if operator.is_none() && spelling != "=" {
            return Ok(operand);
        }
        self.skip();

        let is_alias = self.accept("&");
        let source = self.tighter_than(Precedence::Assignment)?;
        if is_alias && source.is_place() {
            return Ok(Expression::Alias(operand.into(), source.into()));
        }
        Ok(Expression::Assign(operator, operand.into(), source.into()))
    }
}
