//! The parts of a parsed script.

use std::path::Path;
use std::rc::Rc;

use crate::php::value::operators::Operator;
use crate::php::{Bytes, Value};

pub struct Statement {
    pub line: u32,
    pub kind: StatementKind,
}

pub enum StatementKind {
    /// Expressions that are there for their effects, as are those of `echo`.
    Evaluate(Vec<Expression>),
    Block(Vec<Statement>),
    /// The first branch whose condition holds is run. That of `else` always does.
    If(Vec<Branch>),
    Loop(Loop),
    Foreach(Foreach),
    Switch(Expression, Vec<SwitchCase>),
    /// With the number of loops that it leaves.
    Break(u32),
    Continue(u32),
    Return(Expression),
    Declare(Rc<Routine>),
    Constant(Bytes, Expression),
    Global(Vec<Bytes>),
    /// Each variable with its first value.
    Static(Vec<(Bytes, Expression)>),
    Unset(Vec<Expression>),
    Throw(Expression),
    Try(Try),
}

pub struct Branch {
    pub line: u32,
    pub condition: Expression,
    pub body: Vec<Statement>,
}

/// `for`, `while` or `do`.
#[derive(Default)]
pub struct Loop {
    pub start: Vec<Expression>,
    /// The last one decides. Without any, the loop goes on.
    pub conditions: Vec<Expression>,
    pub after_each: Vec<Expression>,
    /// Whether the body runs once before the conditions are tried.
    pub is_body_first: bool,
    pub body: Vec<Statement>,
}

pub struct Foreach {
    pub subject: Expression,
    pub key: Option<Expression>,
    pub value: Expression,
    pub is_by_reference: bool,
    pub body: Vec<Statement>,
}

pub struct SwitchCase {
    /// `None` for `default`.
    pub label: Option<Expression>,
    pub body: Vec<Statement>,
}

/// Exceptions have no classes, so the first `catch` takes them all.
pub struct Try {
    pub body: Vec<Statement>,
    /// The exception's variable, and what to do.
    pub catch: Option<(Bytes, Vec<Statement>)>,
    pub finally: Vec<Statement>,
}

/// A function that a script defines.
pub struct Routine {
    /// In lower case. That of a closure is empty.
    pub name: Bytes,
    pub file: Rc<Path>,
    pub parameters: Vec<RoutineParameter>,
    /// What a closure takes along with `use`.
    pub captures: Vec<RoutineParameter>,
    pub body: Vec<Statement>,
}

pub struct RoutineParameter {
    pub name: Bytes,
    pub is_by_reference: bool,
    pub default: Option<Expression>,
}

pub enum Expression {
    Literal(Value),
    /// A string with variables in it, or a chain of dots.
    Joined(Vec<Self>),
    Constant(Bytes),
    /// With the expression that gives its name.
    Variable(Box<Self>),
    /// `$base[key]` or `$base->key`. `$base[]` has no key.
    Element(Box<Self>, Option<Box<Self>>),
    /// `array(...)`, or on the left of `=`, `list(...)`.
    Array(Vec<ArrayItem>),
    Unary(UnaryOperator, Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
    Lazy(LazyOperator, Box<Self>, Box<Self>),
    /// The condition, and the results if it holds and if not. `?:` lacks the first.
    Conditional(Box<Self>, Option<Box<Self>>, Box<Self>),
    /// `=`, or with an operator, `+=` and the like.
    Assign(Option<Operator>, Box<Self>, Box<Self>),
    /// `=&`
    Alias(Box<Self>, Box<Self>),
    /// `++` or `--`
    Step {
        target: Box<Self>,
        change: i64,
        gives_old_value: bool,
    },
    Isset(Vec<Self>),
    Include(Inclusion, Box<Self>),
    Call {
        line: u32,
        callee: Callee,
        arguments: Vec<Self>,
    },
    Closure(Rc<Routine>),
}

pub struct ArrayItem {
    pub key: Option<Expression>,
    /// `None` for a gap, as in `list(, $second)`.
    pub value: Option<Expression>,
}

#[derive(Clone, Copy)]
pub enum UnaryOperator {
    Not,
    BitNot,
    ToInt,
    ToFloat,
    ToText,
    ToBool,
    ToArray,
    Exit,
}

/// An operator that may have no need of its right operand.
#[derive(Clone, Copy)]
pub enum LazyOperator {
    And,
    Or,
    /// `??`
    IfNull,
}

#[derive(Clone, Copy)]
pub struct Inclusion {
    pub is_required: bool,
    pub is_once: bool,
}

/// What is called. Names are in lower case.
pub enum Callee {
    /// A function, or a class's function as `class::name`.
    Named(Bytes),
    /// The object, and the method's name.
    Method(Box<Expression>, Bytes),
    /// `new`, with the class's name.
    Constructor(Bytes),
    /// An expression that gives a closure, or a function's name.
    Computed(Box<Expression>),
}

impl Expression {
    pub const NULL: Self = Self::Literal(Value::Null);

    /// Whether it is a place whose keys are all literals or variables. PHP reads those only after
    /// the right side of an assignment, which may have changed them.
    pub fn has_plain_keys(&self) -> bool {
        let is_plain = |key: &Self| matches!(key, Self::Literal(_) | Self::Variable(_));

        let mut place = self;
        while let Self::Element(base, key) = place {
            if !key.as_deref().is_none_or(is_plain) {
                return false;
            }
            place = base;
        }
        true
    }

    /// Whether it names something that can be written to.
    pub fn is_place(&self) -> bool {
        let mut root = self;
        while let Self::Element(base, _) = root {
            root = base;
        }
        matches!(root, Self::Variable(_))
    }
}
