//! The paper's expressions, their values and their data types (*sorts*), with type checking and evaluation.

use std::fmt;
use std::rc::Rc;

use super::term::{FreeVariables, Name, with_enough_stack};

/// The data type of a value or payload, which the paper calls a *sort* and writes `S`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sort {
    /// `nat`, a natural number.
    Nat,
    /// `int`, an integer.
    Int,
    /// `str`, a string.
    Str,
    /// `bool`, true or false.
    Bool,
    /// `unit`, which has the one value `()`.
    Unit,
    /// A payload type, known only by its name, from another tool's file. No expression has this type.
    Other(Name),
}

impl Sort {
    /// The five data types that the paper defines.
    pub const BASIC: [Sort; 5] = [Self::Nat, Self::Int, Self::Str, Self::Bool, Self::Unit];

    /// The data type that is written `name`: one of the paper's five, or else [`Other`](Self::Other).
    pub fn named(name: &str) -> Self {
        Self::BASIC.into_iter().find(|sort| sort.name() == name).unwrap_or_else(|| Self::Other(name.into()))
    }

    /// The data type's name as it is written, such as `nat`.
    pub fn name(&self) -> &str {
        match self {
            Self::Nat => "nat",
            Self::Int => "int",
            Self::Str => "str",
            Self::Bool => "bool",
            Self::Unit => "unit",
            Self::Other(name) => name,
        }
    }
}

impl fmt::Display for Sort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The value of an expression or a payload, which the paper writes `v`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// An integer. It has the type `int`, and also `nat` unless it is negative.
    Number(i128),
    /// A string, of the type `str`.
    Text(Rc<str>),
    /// True or false, of the type `bool`.
    Bool(bool),
    /// `()`, the only value of the type `unit`.
    Unit,
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Bool(flag) => flag.fmt(f),
            Self::Unit => f.write_str("()"),
        }
    }
}

/// The binary operators of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `<`, on numbers.
    Less,
    /// `==`, on two values of the same data type.
    Equal,
    /// `&&`, on booleans.
    And,
    /// `||`, on booleans.
    Or,
}

/// An expression that computes a payload or the condition of an `if`, which the paper writes `e`.
#[derive(Clone, Debug)]
pub struct Expr(Rc<Node>);

#[derive(Debug)]
struct Node {
    kind: Kind,
    free: FreeVariables,
}

#[derive(Debug)]
enum Kind {
    Value(Value),
    Var(Name),
    Not(Expr),
    Binary(Operator, Expr, Expr),
}

impl Drop for Node {
    fn drop(&mut self) {
        with_enough_stack(|| self.kind = Kind::Value(Value::Unit));
    }
}

impl From<Value> for Expr {
    fn from(value: Value) -> Self {
        Self(Rc::new(Node { kind: Kind::Value(value), free: FreeVariables::default() }))
    }
}

impl std::ops::Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        Self(Rc::new(Node { free: self.0.free.clone(), kind: Kind::Not(self) }))
    }
}

impl Expr {
    /// The expression that is just this variable.
    pub fn variable(name: Name) -> Self {
        Self(Rc::new(Node { free: FreeVariables::one(&name), kind: Kind::Var(name) }))
    }

    /// The expression `left operator right`.
    pub fn binary(operator: Operator, left: Expr, right: Expr) -> Self {
        Self(Rc::new(Node {
            free: FreeVariables::union([left.free(), right.free()]),
            kind: Kind::Binary(operator, left, right),
        }))
    }

    pub(super) fn free(&self) -> &FreeVariables {
        &self.0.free
    }

    /// The variables that occur in the expression.
    pub fn variables(&self) -> &[Name] {
        self.0.free.names()
    }

    /// Every data type that the expression can have (the paper's `Γ ⊢ e : S`), given the variables' types in `context`.
    /// A non-negative literal is both a `nat` and an `int`, but a `nat` variable is not an `int`.
    pub fn sorts(&self, context: &dyn Fn(&str) -> Option<Sort>) -> Vec<Sort> {
        let of = |part: &Expr| with_enough_stack(|| part.sorts(context));
        let boolean = |holds: bool| if holds { vec![Sort::Bool] } else { Vec::new() };
        match &self.0.kind {
            Kind::Value(Value::Number(0..)) => vec![Sort::Nat, Sort::Int],
            Kind::Value(Value::Number(_)) => vec![Sort::Int],
            Kind::Value(Value::Text(_)) => vec![Sort::Str],
            Kind::Value(Value::Bool(_)) => vec![Sort::Bool],
            Kind::Value(Value::Unit) => vec![Sort::Unit],
            Kind::Var(name) => context(name).into_iter().collect(),
            Kind::Not(operand) => boolean(of(operand).contains(&Sort::Bool)),
            Kind::Binary(operator, left, right) => {
                let right = of(right);
                boolean(of(left).iter().filter(|sort| right.contains(sort)).any(|sort| match operator {
                    Operator::Less => matches!(sort, Sort::Nat | Sort::Int),
                    Operator::Equal => true,
                    Operator::And | Operator::Or => *sort == Sort::Bool,
                }))
            }
        }
    }

    /// The expression's value, which the paper writes `e ↓ v`. `None` if it has a variable, or applies an operator to
    /// the wrong type of value.
    pub fn evaluate(&self) -> Option<Value> {
        let of = |part: &Expr| with_enough_stack(|| part.evaluate());
        Some(Value::Bool(match &self.0.kind {
            Kind::Value(value) => return Some(value.clone()),
            Kind::Var(_) => return None,
            Kind::Not(operand) => match of(operand)? {
                Value::Bool(flag) => !flag,
                _ => return None,
            },
            Kind::Binary(operator, left, right) => match (operator, of(left)?, of(right)?) {
                (Operator::Less, Value::Number(a), Value::Number(b)) => a < b,
                (Operator::Equal, a, b) if std::mem::discriminant(&a) == std::mem::discriminant(&b) => a == b,
                (Operator::And, Value::Bool(a), Value::Bool(b)) => a && b,
                (Operator::Or, Value::Bool(a), Value::Bool(b)) => a || b,
                _ => return None,
            },
        }))
    }

    /// The expression with `value` in place of `variable`: the paper's `e{value/variable}`.
    #[must_use]
    pub fn substitute(&self, variable: &str, value: &Value) -> Expr {
        let within = |part: &Expr| with_enough_stack(|| part.substitute(variable, value));
        match &self.0.kind {
            _ if !self.0.free.has(variable) => self.clone(),
            Kind::Value(_) | Kind::Var(_) => value.clone().into(),
            Kind::Not(operand) => !within(operand),
            Kind::Binary(operator, left, right) => Self::binary(*operator, within(left), within(right)),
        }
    }
}
