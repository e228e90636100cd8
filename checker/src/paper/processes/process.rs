//! The syntax of the paper's *processes* (Definition 1), the small programs that play roles, and the substitution of
//! their variables.

use std::rc::Rc;

use crate::Origin;
use crate::paper::expr::{Expr, Value};
use crate::paper::term::{FreeVariables, Name, with_enough_stack};

/// A program that plays one role, in the paper's small language, with its source location. The paper writes it `P`.
#[derive(Clone, Debug)]
pub struct Process(Rc<Node>);

#[derive(Debug)]
struct Node {
    kind: ProcessKind,
    origin: Origin,
    /// The payload variables (the paper's `x`) that this code uses but does not bind.
    values: FreeVariables,
    /// The names of loops (the paper's recursion variables, `χ`) that this code goes back to, but that begin outside
    /// it.
    processes: FreeVariables,
}

/// The forms that a [`Process`], a role's program in the paper's language, can take.
#[derive(Clone, Debug)]
pub enum ProcessKind {
    /// `0`: the role's program has finished.
    End,
    /// `peer!label(value).next`: sends a message.
    Send {
        /// The receiver.
        peer: Name,
        /// The label of the message sent.
        label: Name,
        /// The expression that computes the payload.
        value: Expr,
        /// The code that runs after the send.
        next: Process,
    },
    /// `peer?label(variable).next`: receives a message.
    Receive {
        /// The sender.
        peer: Name,
        /// The label of the message that is accepted.
        label: Name,
        /// The variable that the payload is bound to, if any.
        variable: Option<Name>,
        /// The code that runs after the receive.
        next: Process,
    },
    /// `P + … + P`: a choice among branches, of which one runs. [`Process::new`] flattens nested choices.
    Sum(Vec<Process>),
    /// `μχ.P`: a loop with the name `χ` and the body `P`.
    Rec(Name, Process),
    /// `χ`: goes back to the start of the enclosing loop (`μχ`) with this name, like `continue 'name`.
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
    /// Builds a process of the form `kind`, written at the source location `origin`. Nested choices are flattened.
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

    /// The form of the process, such as a send or a choice, with its parts.
    pub fn kind(&self) -> &ProcessKind {
        &self.0.kind
    }

    /// Where the process is written.
    pub fn origin(&self) -> Origin {
        self.0.origin
    }

    /// The branches of a choice `P + … + P`. For any other process, a slice of just that process.
    pub fn summands(&self) -> &[Process] {
        if let ProcessKind::Sum(parts) = self.kind() { parts } else { std::slice::from_ref(self) }
    }

    /// The variables that the process uses but does not bind: those that hold payloads, and those that name loops.
    pub fn free_variables(&self) -> impl Iterator<Item = &Name> {
        self.0.values.names().iter().chain(self.0.processes.names())
    }

    /// The process with `value` in place of the payload variable `variable`.
    #[must_use]
    pub fn substitute_value(&self, variable: &str, value: &Value) -> Process {
        if !self.0.values.has(variable) {
            return self.clone();
        }
        self.map(&|expr| expr.substitute(variable, value), &|part| part.substitute_value(variable, value))
    }

    /// The process with `closed` in place of each mention of `variable`, the name of a loop. `closed` must have no
    /// unbound variables.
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
