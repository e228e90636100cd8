//! The paper's typing rules for processes and sessions.

use std::collections::{BTreeSet, HashMap};
use std::fmt;

use super::process::{Process, ProcessKind};
use super::semantics::Session;
use crate::paper::expr::{Expr, Sort};
use crate::paper::term::{Name, with_enough_stack};
use crate::paper::types::{Environment, Type, TypeKind, compliant};
use crate::text::{code, list};
use crate::{Budget, Direction, Exhausted, Level, Origin};

/// Whether a process may handle only some of the labels that its type receives, as the rules T-Sum-L and T-Sum-R allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inputs {
    /// A process may omit labels, as in the paper. A well-typed session can then get stuck.
    MayBeDropped,
    /// A process must accept every label that its type receives.
    AllTaken,
}

impl From<Level> for Inputs {
    fn from(level: Level) -> Self {
        if level == Level::Compliant { Self::MayBeDropped } else { Self::AllTaken }
    }
}

/// Why a process does not have its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeError {
    /// The part of the process to which no typing rule applies.
    pub origin: Origin,
    reason: String,
}

impl fmt::Display for TypeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

impl std::error::Error for TypeError {}

/// Why a session does not have its environment, by the rule T-Ses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionError {
    /// This participant has a process and no type, or a type and no process.
    Unmatched(Name),
    /// The type of this participant is not well-formed.
    IllFormed(Name),
    /// The process of this participant does not have its type.
    Thread(Name, TypeError),
    /// The environment is not [`compliant`].
    NotCompliant,
    /// The budget ran out.
    Exhausted(Exhausted),
}

/// Checks that a session has the types in `environment`: the paper's `∅ ⊩ M : Δ`, by the rules T-Thr and T-Ses.
///
/// # Errors
///
/// The first premise that fails.
pub fn type_session(
    session: &Session,
    environment: &Environment,
    inputs: Inputs,
    budget: &mut Budget,
) -> Result<(), SessionError> {
    if let Some((name, _)) = environment.iter().find(|(name, _)| session.get(name).is_none()) {
        return Err(SessionError::Unmatched(name.clone()));
    }
    for (name, process) in session.iter() {
        let own = environment.get(name).ok_or_else(|| SessionError::Unmatched(name.clone()))?;
        if !own.is_well_formed() {
            return Err(SessionError::IllFormed(name.clone()));
        }
        type_process(process, own, inputs).map_err(|error| SessionError::Thread(name.clone(), error))?;
    }
    if compliant(environment, budget).map_err(SessionError::Exhausted)? {
        Ok(())
    } else {
        Err(SessionError::NotCompliant)
    }
}

/// Checks that a closed process has the well-formed type `own`: the paper's `∅ ⊢ P : T`.
///
/// # Errors
///
/// When no typing rule applies to some part of the process.
pub fn type_process(process: &Process, own: &Type, inputs: Inputs) -> Result<(), TypeError> {
    Context { inputs, values: HashMap::new(), processes: HashMap::new(), unfolded: HashMap::new() }
        .check(process, own)
}

/// The sorts of the value variables and the types of the recursion variables in scope: the paper's `Γ`.
struct Context {
    inputs: Inputs,
    values: HashMap<Name, Vec<Sort>>,
    processes: HashMap<Name, Vec<Type>>,
    unfolded: HashMap<Type, Option<Type>>,
}

/// The labels of a sum type that one part of a process handles.
#[derive(Default)]
struct HandledLabels {
    /// The labels handled in at least one branch of the part's `if`s.
    used: BTreeSet<Name>,
    /// The labels handled in every branch of the part's `if`s.
    offered: BTreeSet<Name>,
}

fn refuse<T>(process: &Process, reason: String) -> Result<T, TypeError> {
    Err(TypeError { origin: process.origin(), reason })
}

fn expectation(own: &Type) -> String {
    match (own.kind(), own.top()) {
        (_, Some((peer, direction))) => {
            let labels = list(own.transitions().map(|(prefix, _)| code(&prefix.label)), "or");
            format!("its type expects it to {}", direction.phrase(&labels, &code(peer)))
        }
        (TypeKind::Rec(..), _) => {
            "its type is a `rec`, which only a `rec` process or its variable can have".into()
        }
        _ => "its type has ended".into(),
    }
}

impl Context {
    fn check(&mut self, process: &Process, own: &Type) -> Result<(), TypeError> {
        with_enough_stack(|| match process.kind() {
            // Rule T-End.
            ProcessKind::End if own.is_end() => Ok(()),
            // Rule T-Rec.
            ProcessKind::Rec(variable, body) => {
                let Some(unfolded) = self.unfolded.entry(own.clone()).or_insert_with(|| own.unfold()).clone()
                else {
                    return refuse(
                        process,
                        format!("a `rec` process needs a `rec` type, but here {}", expectation(own)),
                    );
                };
                self.processes.entry(variable.clone()).or_default().push(own.clone());
                self.check(body, &unfolded)?;
                self.processes.entry(variable.clone()).or_default().pop();
                Ok(())
            }
            // Rule T-Var.
            ProcessKind::Var(variable) => match self.processes.get(variable).and_then(|types| types.last()) {
                Some(bound) if bound == own => Ok(()),
                Some(_) if matches!(own.kind(), TypeKind::Rec(..)) => refuse(
                    process,
                    format!("`{variable}` has the type of its own `rec`, but here the type is another `rec`"),
                ),
                Some(_) => refuse(
                    process,
                    format!("the process goes back to `{variable}`, but {}", expectation(own)),
                ),
                None => refuse(process, format!("`{variable}` is not the variable of an enclosing `rec`")),
            },
            // Rule T-If.
            ProcessKind::If(test, yes, no) => {
                self.sort(process, test, &Sort::Bool)?;
                self.check(yes, own)?;
                self.check(no, own)
            }
            _ => {
                let offered = self.handled_labels(process, own)?.offered;
                let inputs =
                    own.transitions().take_while(|(prefix, _)| prefix.direction == Direction::Receive);
                let dropped: Vec<_> = inputs
                    .map(|(prefix, _)| &prefix.label)
                    .filter(|label| !offered.contains(*label))
                    .collect();
                if self.inputs == Inputs::AllTaken && !dropped.is_empty() {
                    let labels = list(dropped.into_iter().map(code), "or");
                    return refuse(
                        process,
                        format!("the process does not receive {labels}, but {}", expectation(own)),
                    );
                }
                Ok(())
            }
        })
    }

    /// Checks a process against some of the summands of the type `own`, and returns which. The rules T-Sum-L and
    /// T-Sum-R then extend that to the whole sum.
    fn handled_labels(&mut self, process: &Process, own: &Type) -> Result<HandledLabels, TypeError> {
        let (peer, direction, label, next) = match process.kind() {
            ProcessKind::Send { peer, label, next, .. } => (peer, Direction::Send, label, next),
            ProcessKind::Receive { peer, label, next, .. } => (peer, Direction::Receive, label, next),
            // Rule T-Sum.
            ProcessKind::Sum(parts) => {
                let mut whole = HandledLabels::default();
                for part in parts {
                    let handled_labels = self.handled_labels(part, own)?;
                    if let Some(label) = handled_labels.used.intersection(&whole.used).next() {
                        return refuse(part, format!("two sides of this sum use the label `{label}`"));
                    }
                    whole.used.extend(handled_labels.used);
                    whole.offered.extend(handled_labels.offered);
                }
                return Ok(whole);
            }
            // Rule T-If, for an `if` that is a summand.
            ProcessKind::If(test, yes, no) => {
                self.sort(process, test, &Sort::Bool)?;
                let (mut yes, mut no) = with_enough_stack(|| {
                    Ok((self.handled_labels(yes, own)?, self.handled_labels(no, own)?))
                })?;
                yes.used.append(&mut no.used);
                return Ok(HandledLabels { used: yes.used, offered: &yes.offered & &no.offered });
            }
            ProcessKind::End if !own.is_end() => {
                return refuse(process, format!("the process stops, but {}", expectation(own)));
            }
            _ => return refuse(process, "each side of a `+` must send, receive or be an `if`".into()),
        };
        let found =
            own.transition(label).filter(|(prefix, _)| (&prefix.peer, prefix.direction) == (peer, direction));
        let Some((prefix, continuation)) = found else {
            let action = direction.phrase(&code(label), &code(peer));
            return refuse(process, format!("the process would {action}, but {}", expectation(own)));
        };
        match process.kind() {
            // Rule T-Inp.
            ProcessKind::Receive { variable: Some(variable), .. } => {
                self.values.entry(variable.clone()).or_default().push(prefix.sort.clone());
                self.check(next, continuation)?;
                self.values.entry(variable.clone()).or_default().pop();
            }
            // Rule T-Out.
            ProcessKind::Send { value, .. } => {
                self.sort(process, value, &prefix.sort)?;
                self.check(next, continuation)?;
            }
            _ => self.check(next, continuation)?,
        }
        Ok(HandledLabels { used: [label.clone()].into(), offered: [label.clone()].into() })
    }

    fn sort(&self, process: &Process, expr: &Expr, expected: &Sort) -> Result<(), TypeError> {
        let context = |name: &str| self.values.get(name)?.last().cloned();
        let sorts = expr.sorts(&context);
        match (sorts.first(), expr.variables().iter().find(|name| context(name).is_none())) {
            _ if sorts.contains(expected) => Ok(()),
            (Some(sort), _) => {
                refuse(process, format!("the expression has the sort `{sort}`, but `{expected}` is needed"))
            }
            (None, Some(name)) => refuse(process, format!("no input binds the variable `{name}`")),
            (None, None) => {
                refuse(process, "the expression applies an operator to values of the wrong sort".into())
            }
        }
    }
}
