//! The paper's processes (Definition 1), and substitution in them.

use std::rc::Rc;

use crate::Origin;
use crate::paper::expr::{Expr, Value};
use crate::paper::term::{FreeVariables, Name, with_enough_stack};

/// A process, the paper's `P`, with its source location.
#[derive(Clone, Debug)]
pub struct Process(Rc<Node>);

#[derive(Debug)]
struct Node {
    kind: ProcessKind,
    origin: Origin,
    /// The free value variables, which the paper writes `x`.
    values: FreeVariables,
    /// The free recursion variables, which the paper writes `χ`.
    processes: FreeVariables,
}

/// The constructors of a [`Process`].
#[derive(Clone, Debug)]
pub enum ProcessKind {
    /// `0`: the process has finished.
    End,
    /// `peer!label(value).next`: sends a message.
    Send {
        /// The receiver.
        peer: Name,
        /// The label.
        label: Name,
        /// The payload.
        value: Expr,
        /// What the process does afterwards.
        next: Process,
    },
    /// `peer?label(variable).next`: receives a message.
    Receive {
        /// The sender.
        peer: Name,
        /// The label.
        label: Name,
        /// The variable that the payload is bound to, if any.
        variable: Option<Name>,
        /// What the process does afterwards.
        next: Process,
    },
    /// `P + … + P`: a choice. [`Process::new`] flattens nested sums.
    Sum(Vec<Process>),
    /// `μχ.P`: a recursive process, with its variable and body.
    Rec(Name, Process),
    /// `χ`: a jump back to the enclosing `μ` with this variable.
    Var(Name),
    /// `if e then P else Q`: a conditional.
    If(Expr, Process, Process),
}

impl Drop for Node {
    fn drop(&mut self) {
        with_enough_stack(|| self.kind = ProcessKind::End);
    }
}

impl Process {
    /// Builds a process from its outermost constructor.
    pub fn new(mut kind: ProcessKind, origin: Origin) -> Self {
        if let ProcessKind::Sum(parts) = &mut kind {
            *parts = parts.iter().flat_map(Process::summands).cloned().collect();
            if let [only] = &parts[..] {
                return only.clone();
            }
        }
        let (values, processes) = match &kind {
            ProcessKind::End => Default::default(),
            ProcessKind::Var(name) => (FreeVariables::default(), FreeVariables::one(name)),
            ProcessKind::Send { value, next, .. } => {
                (FreeVariables::union([&next.0.values, value.free()]), next.0.processes.clone())
            }
            ProcessKind::Receive { variable, next, .. } => {
                (next.0.values.without(variable.as_deref().unwrap_or_default()), next.0.processes.clone())
            }
            ProcessKind::Rec(binder, body) => (body.0.values.clone(), body.0.processes.without(binder)),
            ProcessKind::Sum(parts) => (
                FreeVariables::union(parts.iter().map(|part| &part.0.values)),
                FreeVariables::union(parts.iter().map(|part| &part.0.processes)),
            ),
            ProcessKind::If(test, yes, no) => (
                FreeVariables::union([&yes.0.values, &no.0.values, test.free()]),
                FreeVariables::union([&yes.0.processes, &no.0.processes]),
            ),
        };
        Self(Rc::new(Node { kind, origin, values, processes }))
    }

    /// The outermost constructor.
    pub fn kind(&self) -> &ProcessKind {
        &self.0.kind
    }

    /// Where the process is written.
    pub fn origin(&self) -> Origin {
        self.0.origin
    }

    /// The parts of a sum, or else the process itself.
    pub fn summands(&self) -> &[Process] {
        if let ProcessKind::Sum(parts) = self.kind() { parts } else { std::slice::from_ref(self) }
    }

    /// The value and recursion variables that occur free. A closed process has none.
    pub fn free_variables(&self) -> impl Iterator<Item = &Name> {
        self.0.values.names().iter().chain(self.0.processes.names())
    }

    /// The process with `value` in place of the value variable `variable`.
    #[must_use]
    pub fn substitute_value(&self, variable: &str, value: &Value) -> Process {
        if !self.0.values.has(variable) {
            return self.clone();
        }
        self.map(&|expr| expr.substitute(variable, value), &|part| part.substitute_value(variable, value))
    }

    /// The process with the process `closed` in place of the recursion variable `variable`.
    #[must_use]
    pub fn substitute(&self, variable: &str, closed: &Process) -> Process {
        match self.kind() {
            _ if !self.0.processes.has(variable) => self.clone(),
            ProcessKind::Var(_) => closed.clone(),
            _ => self.map(&Expr::clone, &|part| part.substitute(variable, closed)),
        }
    }

    /// A copy of the process with `expr` applied to its own expressions and `part` to its direct subprocesses.
    fn map(&self, expr: &dyn Fn(&Expr) -> Expr, part: &dyn Fn(&Process) -> Process) -> Process {
        let mut kind = self.kind().clone();
        with_enough_stack(|| match &mut kind {
            ProcessKind::End | ProcessKind::Var(_) => {}
            ProcessKind::Send { value, next, .. } => (*value, *next) = (expr(value), part(next)),
            ProcessKind::Receive { next, .. } | ProcessKind::Rec(_, next) => *next = part(next),
            ProcessKind::Sum(parts) => parts.iter_mut().for_each(|own| *own = part(own)),
            ProcessKind::If(test, yes, no) => (*test, *yes, *no) = (expr(test), part(yes), part(no)),
        });
        Process::new(kind, self.origin())
    }
}
