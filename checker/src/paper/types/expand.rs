//! Converts `role` and `state` declarations into the paper's types, which have no named states and write each loop in
//! place as `μX.T`.

use std::collections::{HashMap, HashSet};

use super::environment::Environment;
use super::session_type::{Prefix, Type, TypeKind};
use crate::algorithms::Scc;
use crate::paper::expr::Sort;
use crate::paper::term::{Name, with_enough_stack};
use crate::{Budget, Declarations, Exhausted, Term, TermId};

/// The budget charged for one node of a type's syntax tree, which takes about as much memory as this many steps of the
/// check.
const NODE: usize = 8;

/// Converts the written types of one session to the paper's types, replacing each named state by its definition.
struct Expander<'a> {
    source: &'a Declarations,
    states: HashMap<&'a str, (TermId, Option<Scc>)>,
    /// The group of mutually recursive `state` declarations that is being converted. The field `open` holds those of
    /// them whose conversion has begun and not finished.
    scc: Option<Scc>,
    open: HashSet<&'a str>,
    closed: HashMap<&'a str, Type>,
    budget: &'a mut Budget,
}

impl Environment {
    /// Converts a session's declarations to one of the paper's types for each role. Each mention of a named state is
    /// replaced by its definition, as a recursive type (`μ`) if the state can reach itself. If the declarations have
    /// [`paper_flaws`](Declarations::paper_flaws), the result is not well-formed.
    ///
    /// # Errors
    ///
    /// When the budget runs out. States that all reach each other can make the result exponentially large.
    pub fn expand(source: &Declarations, budget: &mut Budget) -> Result<Self, Exhausted> {
        let states = source.states().iter().zip(source.sccs());
        let states = states.map(|(state, scc)| (&*state.name, (state.term, scc))).collect();
        let mut expander =
            Expander { source, states, scc: None, open: HashSet::new(), closed: HashMap::new(), budget };
        let role = |role: &crate::Declaration| {
            Ok((Name::from(&*role.name), expander.term(role.term, &mut Vec::new())?))
        };
        source.roles().iter().map(role).collect()
    }
}

impl<'a> Expander<'a> {
    /// Converts the written type `id` to one of the paper's types. `binders` maps each `rec` variable in scope to a new
    /// name that cannot clash with a state's.
    fn term(&mut self, id: TermId, binders: &mut Vec<(&'a str, Name)>) -> Result<Type, Exhausted> {
        let kind = with_enough_stack(|| {
            Ok(match self.source.get(id) {
                Term::End => TypeKind::End,
                Term::Unknown => TypeKind::Sum(Vec::new()),
                // The paper's types have no `closed`, post, token, family or `event`. Each becomes a variable that
                // nothing can bind, so that the result is refused as ill-formed.
                Term::Closed { .. } => TypeKind::Var("closed(…)".into()),
                Term::Post { .. } => TypeKind::Var("…!!…".into()),
                Term::Defer { .. } => TypeKind::Var("defer …".into()),
                Term::Bind { .. } | Term::Pick { .. } => TypeKind::Var("…:…".into()),
                Term::Silence(_) => TypeKind::Var("…?_".into()),
                Term::For { .. } => TypeKind::Var("for …".into()),
                Term::Event { .. } => TypeKind::Var("event . …".into()),
                Term::MayNever { .. } => TypeKind::Var("may_never . …".into()),
                Term::SendArm { .. } => TypeKind::Var("room …".into()),
                Term::Cancel { .. } => TypeKind::Var("cancel(…)".into()),
                Term::Cancelled { .. } => TypeKind::Var("cancelled(…)".into()),
                Term::NotCancelled { .. } => TypeKind::Var("not_cancelled(…)".into()),
                Term::Close { .. } => TypeKind::Var("close(…)".into()),
                Term::Prefix { peer, direction, label, sort, next } => {
                    let (peer, label, sort) =
                        ((**peer).into(), (**label).into(), Sort::named(self.source.sort_name(*sort)));
                    TypeKind::Prefix(
                        Prefix { peer, direction: *direction, label, sort },
                        self.term(*next, binders)?,
                    )
                }
                Term::Sum(parts) => TypeKind::Sum(
                    parts.iter().map(|&part| self.term(part, binders)).collect::<Result<_, _>>()?,
                ),
                Term::Rec { binder, body } => {
                    let name: Name = if self.states.contains_key(&**binder) {
                        format!("{binder}'").into()
                    } else {
                        (**binder).into()
                    };
                    binders.push((binder, name.clone()));
                    let body = self.term(*body, binders)?;
                    binders.pop();
                    TypeKind::Rec(name, body)
                }
                Term::Name(name) => {
                    self.budget.spend(binders.len() / NODE)?;
                    match binders.iter().rfind(|binder| binder.0 == name) {
                        Some((_, variable)) => TypeKind::Var(variable.clone()),
                        None => TypeKind::Sum(vec![self.state(name)?]),
                    }
                }
            })
        })?;
        let made = Type::new(kind);
        self.budget.spend(NODE + made.free_variables().len() + made.transitions().count())?;
        Ok(made)
    }

    /// The type that replaces a mention of the state `name`: the state's definition, or just a recursion variable if
    /// the mention is inside that definition.
    fn state(&mut self, name: &'a str) -> Result<Type, Exhausted> {
        let Some(&(term, scc)) = self.states.get(name).filter(|_| !self.open.contains(name)) else {
            return Ok(Type::new(TypeKind::Var(name.into())));
        };
        if scc.is_some() && scc == self.scc {
            return self.recursion(name, term);
        }
        // The state `name` cannot lead back to any state that is still being converted, so its type is the same
        // wherever it is mentioned, and can be cached.
        if let Some(known) = self.closed.get(name) {
            return Ok(known.clone());
        }
        let outer = (std::mem::replace(&mut self.scc, scc), std::mem::take(&mut self.open));
        let made = if scc.is_some() { self.recursion(name, term) } else { self.term(term, &mut Vec::new()) }?;
        (self.scc, self.open) = outer;
        Ok(self.closed.entry(name).or_insert(made.named(name)).clone())
    }

    fn recursion(&mut self, name: &'a str, term: TermId) -> Result<Type, Exhausted> {
        self.open.insert(name);
        let body = self.term(term, &mut Vec::new())?;
        self.open.remove(name);
        Ok(Type::new(TypeKind::Rec(name.into(), body)))
    }
}
