//! Chooses the names of the types that stand for a role's states, and reports clashes between those and between their
//! methods.

use std::collections::{BTreeSet, HashMap, HashSet};

use isosession_checker::{Act, Role, Size, StateId, System};

use super::transitions::{has_branches, room_for, send_method, transitions, uses_family};
use crate::advice::Message;
use crate::errors::Errors;
use crate::generate::tokens::{camel_case, numbered};
use crate::parse::Session;

/// The names of one role's states.
pub struct StateNames {
    /// For each state: the name of its typed endpoint's struct, followed by that struct's aliases.
    names: Vec<Vec<String>>,
    /// For each state and each peer that it has a send arm for: the name of the struct that stands for room there.
    rooms: HashMap<(StateId, Role), String>,
}

impl StateNames {
    pub fn new(session: &Session, system: &System, role: Role, errors: &mut Errors) -> Self {
        let machine = system.machine(role);
        let mut names = vec![Vec::new(); machine.states().len()];
        // Each type name in use, with the state that it belongs to, and whether it names the enum that the state's
        // `recv` returns and not the state's own struct.
        let mut taken: HashMap<String, (Option<StateId>, bool)> = HashMap::new();
        let end = machine.states().find(|(_, state)| state.is_end()).map(|(id, _)| id);
        let branches = |id: StateId| has_branches(machine.state(id));
        taken.insert("End".into(), (end, false));
        taken.insert("Start".into(), (Some(StateId::START), false));
        if branches(StateId::START) {
            taken.insert("StartBranch".into(), (Some(StateId::START), true));
        }
        if system.size(role) == Some(Size::Open) {
            taken.extend(HANDLES.map(|name| (name.into(), (None, false))));
        }
        end.into_iter().for_each(|end| names[end.index()].push("End".to_owned()));

        for (id, name) in
            machine.states().flat_map(|(id, state)| state.names.iter().map(move |name| (id, name)))
        {
            let mut wanted = vec![(name.clone(), (Some(id), false))];
            wanted.extend(branches(id).then(|| (format!("{name}Branch"), (Some(id), true))));
            if let Some((clash, _)) =
                wanted.iter().find(|(name, own)| taken.get(name).is_some_and(|other| other != own))
            {
                let (module, span) = (system.names.role(role), session.states[name].name.span());
                errors.at(
                    span,
                    format!(
                        "the name `{clash}` is taken by the generated `{module}::{clash}`; rename this state"
                    ),
                );
            } else if !names[id.index()].contains(name) {
                taken.extend(wanted);
                names[id.index()].push(name.clone());
            }
        }
        if !names[0].iter().any(|name| name == "Start") {
            names[0].push("Start".into());
        }

        let mut repeats: HashMap<String, usize> = HashMap::new();
        for edge in machine.states().flat_map(|(_, state)| state.summands()) {
            while names[edge.next.index()].is_empty() {
                let stem = match (Message::of(&edge.act), &edge.act) {
                    (Some(Message { label, .. }), _) => {
                        format!("After{}", camel_case(system.names.label(label)))
                    }
                    (None, Act::Closed(_)) => "AfterClosed".into(),
                    (None, Act::Cancel(_)) => "AfterCancel".into(),
                    (None, Act::Cancelled(_)) => "AfterCancelled".into(),
                    (None, Act::NotCancelled(_)) => "AfterNotCancelled".into(),
                    (None, Act::Close(_)) => "AfterClose".into(),
                    (None, _) => "AfterEvent".into(),
                };
                let count = repeats.entry(stem.clone()).and_modify(|count| *count += 1).or_insert(1);
                let name = numbered(&stem, *count);
                let both = [name.clone(), format!("{name}Branch")];
                if both.iter().all(|name| !taken.contains_key(name)) {
                    taken.extend(both.map(|name| (name, (Some(edge.next), false))));
                    names[edge.next.index()].push(name);
                }
            }
        }
        let mut rooms = HashMap::new();
        for (id, state) in machine.states() {
            let peers: BTreeSet<Role> = state.summands().iter().filter_map(|it| room_for(&it.act)).collect();
            for &peer in &peers {
                let mut stem = format!("{}Room", names[id.index()][0]);
                if peers.len() > 1 {
                    stem = format!("{stem}For{}", camel_case(system.names.role(peer)));
                }
                let name = (1..).map(|count| numbered(&stem, count)).find(|name| !taken.contains_key(name));
                taken.extend(name.clone().map(|name| (name, (Some(id), false))));
                rooms.extend(name.map(|name| ((id, peer), name)));
            }
        }
        if !uses_family(system, role) {
            check_methods(session, system, role, errors);
        }
        Self { names, rooms }
    }

    /// The name of the struct that a typed endpoint in `state` gets once there is room for a message to `peer`.
    pub fn room(&self, state: StateId, peer: Role) -> &str {
        &self.rooms[&(state, peer)]
    }

    pub fn name(&self, state: StateId) -> &str {
        &self.names[state.index()][0]
    }

    pub fn aliases(&self, state: StateId) -> &[String] {
        &self.names[state.index()][1..]
    }
}

fn check_methods(session: &Session, system: &System, role: Role, errors: &mut Errors) {
    let mut reported = HashSet::new();
    for (_, state) in system.machine(role).states().filter(|(_, state)| state.summands().len() > 1) {
        let mut methods = HashMap::new();
        for transition in transitions(&system.names, state) {
            let Some(Message { label, .. }) = Message::of(&transition.summand.act) else { continue };
            let room = room_for(&transition.summand.act);
            let name = match room {
                Some(_) => send_method(&system.names, label),
                None if transition.variant.is_none() => transition.method,
                None => continue,
            };
            let label = system.names.label(label);
            if let Some(other) = methods.insert((room, name.clone()), label)
                && reported.insert(name.clone())
            {
                let message = format!(
                    "the labels `{other}` and `{label}` would both make the method `{name}`; rename one"
                );
                errors.push(session.source_map.error(transition.summand.origin, message));
            }
        }
    }
}

/// The names of the handle types in an open family's module, which no state may have.
pub const HANDLES: [&str; 2] = ["Handle", "WeakHandle"];
