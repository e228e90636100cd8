//! A role's machine in the syntax of `role` and `state` lines, which read back as the same type.

use std::fmt::Write;

use isosession_checker::{Act, Machine, Names, Role, State, StateId, Summand};

use super::Plan;
use crate::check::passed;

/// A branch this deep in a type goes on a line of its own.
const DEEPEST: usize = 2;

/// A state's summands in the order written, with `end` last.
pub fn in_order(state: &State) -> Vec<&Summand> {
    let mut summands: Vec<&Summand> = state.summands().iter().collect();
    summands.sort_by_key(|summand| (summand.act == Act::End, summand.origin));
    summands
}

/// As in `sink!Item` or `closed(source)`, with no payload.
pub fn act(names: &Names, act: &Act) -> String {
    if let Act::Post { peer, label, .. } = *act {
        return format!("{}!!{}", names.role(peer), names.label(label));
    }
    if let Some((peer, direction, label, _)) = act.message() {
        return format!("{}{}{}", names.role(peer), direction.symbol(), names.label(label));
    }
    match act {
        Act::Closed(peers) => {
            format!("closed({})", peers.iter().map(|&peer| names.role(peer)).collect::<Vec<_>>().join(", "))
        }
        Act::End => "end".into(),
        _ => "event".into(),
    }
}

pub fn print(plan: &Plan<'_>, role: Role) -> String {
    let machine = plan.system.machine(role);
    let mut named: Vec<bool> = machine.states().map(|(_, state)| !state.names.is_empty()).collect();
    let mut entered = vec![false; named.len()];
    entered[0] = true;
    for summand in machine.states().flat_map(|(_, state)| state.summands()) {
        named[summand.next.index()] |= std::mem::replace(&mut entered[summand.next.index()], true);
    }
    Printer { plan, role, machine, named, text: String::new() }.lines()
}

struct Printer<'a> {
    plan: &'a Plan<'a>,
    role: Role,
    machine: &'a Machine,
    /// By state: whether it gets a line of its own.
    named: Vec<bool>,
    text: String,
}

impl<'a> Printer<'a> {
    fn name(&self, id: StateId) -> &'a str {
        self.plan.states[self.role.index()].name(id)
    }

    fn lines(mut self) -> String {
        if self.plan.system.may_leave(self.role) {
            self.text.push_str("#[may_leave]\n");
        }
        let _ = write!(self.text, "role {} = ", self.plan.system.names.role(self.role));
        self.term(StateId::START, 0);
        self.text.push(';');
        // States are in breadth-first order, so one that is named for its depth is still to come.
        for (id, state) in self.machine.states() {
            if self.named[id.index()] && !state.summands().is_empty() {
                let name = self.name(id);
                let _ = write!(self.text, "\nstate {name} = ");
                self.sum(state, 0);
                self.text.push(';');
            }
        }
        self.text
    }

    fn term(&mut self, mut id: StateId, depth: usize) {
        loop {
            let state = self.machine.state(id);
            self.named[id.index()] |= depth >= DEEPEST && state.summands().len() > 1;
            match state.summands() {
                [] => return self.last(state),
                _ if self.named[id.index()] => return self.text.push_str(self.name(id)),
                [only] => {
                    self.prefix(&only.act);
                    id = only.next;
                }
                _ if id == StateId::START => return self.sum(state, depth),
                _ => {
                    self.text.push('(');
                    self.sum(state, depth + 1);
                    return self.text.push(')');
                }
            }
        }
    }

    /// A state with no way on.
    fn last(&mut self, state: &State) {
        let _ = match state.choice() {
            Some(choice) => write!(self.text, "{}?_", self.plan.system.names.role(choice.peer)),
            None => write!(self.text, "{}", if state.is_end() { "end" } else { "abort" }),
        };
    }

    fn sum(&mut self, state: &State, depth: usize) {
        let line = self.text.rsplit('\n').next().unwrap_or_default();
        let indent = line.chars().position(|c| c == '=').unwrap_or(0);
        for (index, summand) in in_order(state).into_iter().enumerate() {
            match (index, depth) {
                (0, _) => {}
                (_, 0) => drop(write!(self.text, "\n{:indent$}+ ", "")),
                _ => self.text.push_str(" + "),
            }
            self.prefix(&summand.act);
            self.term(summand.next, depth);
        }
    }

    /// What comes before the next state. `… + end` has nothing but that state.
    fn prefix(&mut self, first: &Act) {
        if *first == Act::End {
            return;
        }
        self.text.push_str(&act(&self.plan.system.names, first));
        if let Some((.., sort)) = passed(first)
            && let payload = self.plan.session.payloads.get(sort)
            && !payload.types.is_empty()
        {
            let _ = write!(self.text, "({})", payload.spelling());
        }
        self.text.push_str(" . ");
    }
}
