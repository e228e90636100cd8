//! Builds the state machine of one role from its written type.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;

use super::declarations::Rules;
use super::flaw::{Flaw, IllFormed};
use super::resolve::Target;
use super::sums::{Compiler, Head, MAX_MESSAGES};
use super::term::{Term, TermId};
use crate::model::MAX_NAMES;
use crate::{
    Act, Action, Choice, Direction, Machine, Name, Origin, Peer, Peers, Role, Size, State, StateId, Summand,
    Token, Whom,
};

impl<'a> Compiler<'a> {
    /// Builds the state machine of `role`, breadth first from its written type.
    pub fn machine(&mut self, role: Role) -> Machine {
        let mut builder = Builder::default();
        self.enter(self.scope.roles[role.index()].term, &mut builder);
        let mut done = 0;
        while let Some(&head) = builder.heads.get_index(done) {
            let summands = match head {
                _ if self.messages > MAX_MESSAGES => None,
                Head::Sum(sum) => {
                    let branches = self.summands(sum);
                    self.check_token_test(&branches);
                    Some(branches.into_iter().map(|id| self.summand(role, id, &mut builder)).collect())
                }
                Head::Loop(for_term) => self.loop_head(role, for_term, &mut builder),
                Head::Silence(id) => {
                    if let Term::Silence(text) = self.source.get(id)
                        && let Some(Peer { role: peer, .. }) = self.peer(role, id, text, &mut builder)
                    {
                        let choice = Choice { peer, direction: Direction::Receive, edges: Vec::new() };
                        builder.states[done].action = Action::Talk(choice);
                    }
                    None
                }
                Head::End | Head::Unknown => None,
            };
            if let Some(summands) = summands {
                let state = &mut builder.states[done];
                let names = std::mem::take(&mut state.names);
                *state = State::sum(summands, state.origin);
                state.names = names;
            }
            done += 1;
        }
        let machine = Machine { spellings: builder.spellings, ..Machine::new(builder.states) };
        if let Some(&State { origin, .. }) = machine.state_with_too_many_names() {
            self.flaws.push(IllFormed { flaw: Flaw::TooManyNames(MAX_NAMES), origin, owner: None });
        }
        machine
    }

    /// Refuses a `not_cancelled` among the `branches` of a choice unless their only other wait is its `cancelled`.
    ///
    /// This is checked only for the choices that a role can reach, so that a named state may hold half of a test.
    fn check_token_test(&mut self, branches: &[TermId]) {
        let source = self.source;
        let test = branches.iter().find_map(|&id| match source.get(id) {
            Term::NotCancelled { token, .. } => Some((id, token)),
            _ => None,
        });
        let Some((id, tested)) = test else { return };
        let (mut is_complete, mut waits_elsewhere) = (false, false);
        for &other in branches.iter().filter(|&&other| other != id) {
            match source.get(other) {
                Term::Cancelled { token, .. } if token == tested => is_complete = true,
                Term::Prefix { direction: Direction::Receive, .. }
                | Term::Closed { .. }
                | Term::SendArm { .. }
                | Term::Cancelled { .. }
                | Term::NotCancelled { .. } => waits_elsewhere = true,
                _ => {}
            }
        }
        if !is_complete {
            self.refuse(id, Flaw::LoneNotCancelled(tested.clone()));
        } else if waits_elsewhere {
            self.refuse(id, Flaw::TestBesideWait(tested.clone()));
        }
    }

    /// Compiles `id`, one branch of a choice in the written type of `role`, to a transition of its state machine.
    fn summand(&mut self, role: Role, id: TermId, builder: &mut Builder) -> Summand {
        let source = self.source;
        self.messages += 1;
        // An unknown token has been reported already. An `event` stands in for it, so that what follows is compiled.
        let on_token =
            |name: &str, act: fn(Token) -> Act| self.scope.names.find_token(name).map_or(Act::Event, act);
        let (act, next) = match source.get(id) {
            Term::Prefix { peer: text, direction, label, sort, next } => {
                let peer = self.peer(role, id, text, builder);
                let reads_its_posts = *direction == Direction::Receive && self.rules == Rules::General;
                if peer == Some(role.into()) && !source.allows_self && !reads_its_posts {
                    self.refuse(id, Flaw::MessageToSelf(text.clone()));
                }
                (
                    Act::talk(
                        peer.unwrap_or(role.into()),
                        *direction,
                        self.scope.names.add_label(label),
                        *sort,
                    ),
                    *next,
                )
            }
            Term::Post { peer, label, sort, next } => {
                let Peer { role: peer, whom } = self.peer(role, id, peer, builder).unwrap_or(role.into());
                (Act::Post { peer, whom, label: self.scope.names.add_label(label), sort: *sort }, *next)
            }
            Term::Defer { peer, label, sort, next } => {
                let found = self.peer(role, id, peer, builder);
                let Peer { role: peer, whom } = found.unwrap_or(role.into());
                let name = self.scope.names.role(peer);
                if found.is_some() && source.sizes.get(name) != Some(&Size::Open) {
                    self.refuse(id, Flaw::CannotBeDeferred(name.into()));
                }
                (Act::Defer { peer, whom, label: self.scope.names.add_label(label), sort: *sort }, *next)
            }
            Term::SendArm { peer: text, label, sort, next } => {
                let found = self.peer(role, id, text, builder);
                let Peer { role: peer, whom } = found.unwrap_or(role.into());
                if found == Some(role.into()) {
                    self.refuse(id, Flaw::SendArmToSelf(text.clone()));
                } else if matches!(whom, Whom::Any(_)) && !self.is_family(role) {
                    self.refuse(id, Flaw::SendArmToAnyMember(text.clone()));
                }
                (Act::SendArm { peer, whom, label: self.scope.names.add_label(label), sort: *sort }, *next)
            }
            Term::Cancel { token, next } => (on_token(token, Act::Cancel), *next),
            Term::Cancelled { token, next } => (on_token(token, Act::Cancelled), *next),
            Term::NotCancelled { token, next } => (on_token(token, Act::NotCancelled), *next),
            Term::Close { family, next } => (self.close(role, id, family), *next),
            Term::MayNever { next } => (Act::MayNever, *next),
            Term::Closed { peers, next } => {
                self.messages += peers.len();
                let peers: Peers =
                    peers.iter().filter_map(|peer| self.peer(role, id, peer, builder)).collect();
                if peers.parts().any(|peer| peer == role.into()) {
                    self.refuse(id, Flaw::WatchesItself(self.scope.names.role(role).into()));
                }
                (Act::Closed(peers), *next)
            }
            Term::For { family, .. } => {
                let family = self.peer(role, id, family, builder).map_or(role, |peer| peer.role);
                let (act, origin) = (Act::Begin { family, name: self.name(id, builder) }, source.origin(id));
                return Summand { act, next: builder.state(Head::Loop(id), origin), origin, then: origin };
            }
            Term::Pick { family, next, .. } => {
                let family = self.peer(role, id, family, builder).map_or(role, |peer| peer.role);
                (Act::Pick { family, name: self.name(id, builder) }, *next)
            }
            Term::Event { next } => (Act::Event, *next),
            // Flattening a choice replaces every name among its branches by its definition, except `continue`. That
            // becomes an `event` that leads back to the top of its `for` loop.
            Term::Name(_) => (Act::Event, id),
            _ => (Act::End, id),
        };
        self.summand_to(act, id, next, builder)
    }

    /// The act for `close(family)`, written at the syntax node `id` in the type of `role`. An `event` stands in for one
    /// that is ill-formed.
    fn close(&mut self, role: Role, id: TermId, family: &'a str) -> Act {
        let found = self.scope.names.find_role(family);
        let flaw = match found.filter(|_| self.source.sizes.get(family) == Some(&Size::Open)) {
            Some(_) if self.is_family(role) => {
                Flaw::CloseByMember(self.scope.names.role(role).into(), family.into())
            }
            Some(family) => return Act::Close(family),
            None if found.is_none() && self.binder(id, family).is_none() => return Act::Event,
            None => Flaw::CannotBeClosed(family.into()),
        };
        self.refuse(id, flaw);
        Act::Event
    }

    fn is_family(&self, role: Role) -> bool {
        self.source.sizes.contains_key(self.scope.names.role(role))
    }

    /// The two transitions at the start of each round of a `for`: visit the next member, or exit the loop.
    fn loop_head(&mut self, role: Role, for_term: TermId, builder: &mut Builder) -> Option<Vec<Summand>> {
        let Term::For { family, body, next, .. } = self.source.get(for_term) else { return None };
        let (family, name) =
            (self.scope.names.find_role(family).unwrap_or(role), self.name(for_term, builder));
        let summands = [(Act::Next { family, name }, *body), (Act::Done { family, name }, *next)];
        Some(summands.into_iter().map(|(act, next)| self.summand_to(act, for_term, next, builder)).collect())
    }

    /// Builds the transition that does `act`, written at the syntax node `id`, and leads to the state for the type
    /// `next`.
    fn summand_to(&mut self, act: Act, id: TermId, next: TermId, builder: &mut Builder) -> Summand {
        let then = self.source.origin(self.skip_aliases(next));
        Summand { act, next: self.enter(next, builder), origin: self.source.origin(id), then }
    }

    /// Resolves `text`, a peer written at the syntax node `id` in the type of `role`, to a role or a member. `None` if
    /// it is not declared.
    fn peer(&mut self, role: Role, id: TermId, text: &'a str, builder: &mut Builder) -> Option<Peer> {
        let binder = self.binder(id, text);
        let text = binder.map_or(text, |binder| self.scope.bindings[&binder].1);
        let found = self.scope.names.find_role(text)?;
        if !self.source.sizes.contains_key(text) {
            return Some(found.into());
        }
        let own = self.scope.names.role(role);
        if binder.is_none() && self.source.sizes.contains_key(own) {
            self.refuse(id, Flaw::MemberToMember(own.into(), text.into()));
        }
        let whom = match binder {
            Some(binder) => Whom::Member(self.name(binder, builder)),
            None => Whom::Any(self.scope.bindings.contains_key(&id).then(|| self.name(id, builder))),
        };
        Some(Peer { role: found, whom })
    }

    /// The number of the variable that the syntax node `binder` introduces, such as the `w` of `w:worker` or of `for w
    /// in worker`. Variables are numbered on first use.
    fn name(&self, binder: TermId, builder: &mut Builder) -> Name {
        *builder.names.entry(binder).or_insert_with(|| {
            builder.spellings.push(self.scope.bindings.get(&binder).map_or("_", |(name, _)| name).into());
            Name::at(builder.spellings.len() - 1)
        })
    }

    /// Finds or adds the state for the written type `id`. If `id` is a name declared by `state Name = …`, that name is
    /// added to the state's `names`, as is any further name that the declaration refers to directly.
    fn enter(&mut self, mut id: TermId, builder: &mut Builder) -> StateId {
        let (head, unaliased) = (self.head(id), self.skip_aliases(id));
        let state = builder.state(head, self.source.origin(unaliased));
        while let Some(next) = self.alias_target(id)
            && builder.walked.insert(next)
        {
            self.messages += 1;
            if let Some(Target::State(named)) = self.scope.targets[id.index()] {
                builder.states[state.index()].names.push(self.source.states[named].name.clone());
            }
            id = next;
        }
        state
    }
}

/// The state machine of one role, under construction.
#[derive(Default)]
struct Builder {
    states: Vec<State>,
    /// The part of the written type that each of `states` was made from.
    heads: IndexSet<Head>,
    /// The syntax nodes already followed while collecting each state's `names`, so that no name is added twice.
    walked: HashSet<TermId>,
    /// The number of each variable that names a family member, such as `w`, keyed by the syntax node that introduces
    /// the variable.
    names: HashMap<TermId, Name>,
    spellings: Vec<String>,
}

impl Builder {
    /// Finds or adds the state for `head`, a part of the written type. A new state has no transitions until
    /// `Compiler::machine` reaches it.
    fn state(&mut self, head: Head, origin: Origin) -> StateId {
        let (index, is_new) = self.heads.insert_full(head);
        if is_new {
            self.states.push(State::new(if head == Head::End { Action::End } else { Action::Abort }, origin));
        }
        StateId::at(index)
    }
}
