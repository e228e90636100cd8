//! The paper's rules for checking that each participant's program keeps to its type, and that the types fit together.

use std::collections::{BTreeSet, HashMap};
use std::fmt;

use super::process::{Process, ProcessKind};
use super::semantics::Session;
use crate::paper::expr::{Expr, Sort};
use crate::paper::term::{Name, with_enough_stack};
use crate::paper::types::{Environment, Type, TypeKind, compliant};
use crate::text::{code, list};
use crate::{Budget, Direction, Exhausted, Level, Origin};

/// Whether a role's program may handle only some of the labels that its type receives, as the paper's rules T-Sum-L and
/// T-Sum-R allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inputs {
    /// A program may omit labels that its type receives, as in the paper. A session that passes the type check can then
    /// get stuck.
    MayBeDropped,
    /// A program must accept every label that its type receives.
    AllTaken,
}

impl From<Level> for Inputs {
    fn from(level: Level) -> Self {
        if level == Level::Compliant { Self::MayBeDropped } else { Self::AllTaken }
    }
}

/// Why a role's program does not keep to its type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeError {
    /// The source location of the part of the program that breaks its type.
    pub origin: Origin,
    reason: String,
}

impl fmt::Display for TypeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

impl std::error::Error for TypeError {}

/// Why a session's programs fail the paper's type check (rule T-Ses) against the types given for its participants.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionError {
    /// This participant has a program and no type, or a type and no program.
    Unmatched(Name),
    /// The type of this participant breaks the paper's rules for types, as with an unbound variable or a repeated
    /// label.
    IllFormed(Name),
    /// This participant's program does not keep to its type.
    Thread(Name, TypeError),
    /// The participants' types, run together, can reach a deadlock or a mismatch: they are not [`compliant`].
    NotCompliant,
    /// The budget ran out.
    Exhausted(Exhausted),
}

/// Checks that each participant's program keeps to its type in `environment`, and that those types cannot reach a
/// deadlock or a mismatch. This is the paper's `∅ ⊩ M : Δ`, by the rules T-Thr and T-Ses.
///
/// # Errors
///
/// The first requirement that fails.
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

/// Checks that a role's program keeps to the type `own`, which must be well-formed: the paper's `∅ ⊢ P : T`. The
/// program must have no unbound variables.
///
/// # Errors
///
/// When no typing rule applies to some part of the process.
pub fn type_process(process: &Process, own: &Type, inputs: Inputs) -> Result<(), TypeError> {
    Context { inputs, values: HashMap::new(), processes: HashMap::new(), unfolded: HashMap::new() }
        .check(process, own)
}

/// The variables in scope while a program is type-checked (the paper's `Γ`): the data type of each variable that holds
/// a payload, and the session type at the start of each enclosing loop.
struct Context {
    inputs: Inputs,
    values: HashMap<Name, Vec<Sort>>,
    processes: HashMap<Name, Vec<Type>>,
    unfolded: HashMap<Type, Option<Type>>,
}

/// The labels that one part of a role's program sends or receives, out of those that its type offers at that point.
#[derive(Default)]
struct HandledLabels {
    /// The labels that are sent or received in at least one branch of the code's `if`s.
    used: BTreeSet<Name>,
    /// The labels that are sent or received whichever way the code's `if`s go.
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
            // Rule T-End: a program may finish where its type has ended.
            ProcessKind::End if own.is_end() => Ok(()),
            // Rule T-Rec: a loop needs a recursive type, and its body is checked against one round of that type.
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
            // Rule T-Var: where the program goes back to the start of a loop, its type must be the same as it was at
            // that start.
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
            // Rule T-If: the condition must be a `bool`, and both branches must keep to the type `own`.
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

    /// Checks a program against just those branches of the type `own` that it uses, and returns their labels. The
    /// paper's rules T-Sum-L and T-Sum-R allow the type to have further branches.
    fn handled_labels(&mut self, process: &Process, own: &Type) -> Result<HandledLabels, TypeError> {
        let (peer, direction, label, next) = match process.kind() {
            ProcessKind::Send { peer, label, next, .. } => (peer, Direction::Send, label, next),
            ProcessKind::Receive { peer, label, next, .. } => (peer, Direction::Receive, label, next),
            // Rule T-Sum: each branch of a choice `P + Q` must keep to the type, and no two may use the same label.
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
            // Rule T-If, for an `if` that is one side of a choice `P + Q`: both branches of the `if` must keep to the
            // type.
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
            // Rule T-Inp: the code after a receive is checked with the payload's variable in scope.
            ProcessKind::Receive { variable: Some(variable), .. } => {
                self.values.entry(variable.clone()).or_default().push(prefix.sort.clone());
                self.check(next, continuation)?;
                self.values.entry(variable.clone()).or_default().pop();
            }
            // Rule T-Out: the payload must have the data type that the role's type gives it.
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
