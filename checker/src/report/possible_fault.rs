//! A fault that the proof for every family size could not rule out, and its wording.

use std::collections::HashSet;

use crate::text::{code, list};
use crate::{Act, Label, Machine, Name, Peer, Role, StateId, Summand, System, Whom};

/// A fault that the proof for every family size could not rule out. The proof also covers some impossible runs, so the
/// fault may not be real. It holds no text, because `CheckError` must be `Copy`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PossibleFault {
    /// Whether it was proved that no role gets a message that it does not accept. If so, the only doubt is whether
    /// something waits for ever.
    pub is_safe: bool,
    /// The role or family that the error should point at, and the state that it is in.
    pub at: Option<(Role, StateId)>,
    pub(crate) concern: Concern,
}

/// What a proof for every family size could not rule out, or the limit that it ran into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Concern {
    /// The receiver may get this message in a state where it does not accept it.
    Refused(Sent),
    /// This deferred message may not be the last that its receiver sends or receives.
    EarlyDefer(Sent),
    /// This message may stay in its queue for ever.
    Unread(Sent),
    /// The sender may wait for ever to send this message.
    BlockedSend(Sent),
    /// The sender may wait for ever to send this message, in a run where some role has aborted.
    BlockedAfterAbort(Sent),
    /// A role may never pass a message again, though it has not ended.
    Waits,
    /// The proof for every family size ran out of budget.
    Budget,
    /// The proof for every family size ran out of bits. It has 64 to share among the tokens, the families, the `for`
    /// loops over them, and the variables that name a member, such as `w`.
    Names,
}

/// A message, by its sender, its receiver and its label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sent {
    pub from: Role,
    pub to: Role,
    pub label: Label,
}

impl PossibleFault {
    /// Describes the possible fault, in a clause to follow "could not be proved: ", such as "`boss` may wait for ever
    /// for `log` to end".
    pub fn why(&self, system: &System) -> String {
        let summands = self.at.map_or(&[][..], |(role, state)| system.machine(role).state(state).summands());
        let words = |Sent { from, to, label }| {
            (role_phrase(system, from), role_phrase(system, to), code(system.names.label(label)))
        };
        match (self.concern, self.at) {
            (Concern::Refused(sent), _) => {
                let (from, to, label) = words(sent);
                format!("{to} may get {label} from {from} where it {}", expectation(system, summands, sent))
            }
            (Concern::EarlyDefer(sent), _) => {
                let (from, to, label) = words(sent);
                format!("{from} may defer {label} for {to} that has other messages to send or receive")
            }
            (Concern::Unread(sent), _) => {
                let (from, to, label) = words(sent);
                format!("{to} may never read {label} from {from}")
            }
            (Concern::BlockedSend(sent) | Concern::BlockedAfterAbort(sent), _) => {
                let (from, to, label) = words(sent);
                let when = if self.concern == Concern::BlockedAfterAbort(sent) {
                    "once a role has failed, "
                } else {
                    ""
                };
                format!("{when}{from} may wait for ever to send {label} to {to}")
            }
            (Concern::Waits, Some((role, _))) => {
                let (role, awaited) = (role_phrase(system, role), awaited(system, summands));
                if awaited.is_empty() {
                    format!("{role} may go on for ever without passing a message")
                } else {
                    format!("{role} may wait for ever for {}", awaited.join(", or for "))
                }
            }
            (Concern::Names, _) => "its roles name too many members and `for` loops at once".into(),
            (Concern::Budget | Concern::Waits, _) => {
                "it has too many states to cover within the budget".into()
            }
        }
    }

    /// Advice for a common pattern that cannot be proved: a role sends to each member in one `for`, and then takes one
    /// answer from any member in each iteration of another. `None` if the role at fault has no part in that pattern.
    pub fn advice(&self, system: &System) -> Option<String> {
        let (suspect, _) = self.at?;
        let (role, family) = system.names.roles().find_map(|role| {
            let mut families = counted_families(system.machine(role)).into_iter();
            families.find(|&family| suspect == role || suspect == family).map(|family| (role, family))
        })?;
        let (role, family) = (system.names.role(role), system.names.role(family));
        Some(format!(
            "`{role}` asks each member of `{family}` and then takes as many answers from any member, which the check \
             cannot count: take each answer from `w` in a second `for w in {family}`, or read until `{family}` has closed"
        ))
    }
}

/// The families for which a role sends to each member in one `for` loop, and receives from any member in another.
fn counted_families(machine: &Machine) -> Vec<Role> {
    let (mut asked, mut received) = (Vec::new(), Vec::new());
    for (head, state) in machine.states() {
        for summand in state.summands() {
            let Act::Next { family, name } = summand.act else { continue };
            let acts = loop_body_acts(machine, head, summand.next, (name, family));
            let asks = |act: &&Act| {
                !act.is_wait() && act.peer() == Some(Peer { role: family, whom: Whom::Member(name) })
            };
            let receives_any =
                |act: &&Act| matches!(act, Act::Receive { peer, whom: Whom::Any(_), .. } if *peer == family);
            if acts.iter().any(asks) {
                asked.push(family);
            } else if acts.iter().any(receives_any) {
                received.push(family);
            }
        }
    }
    received.retain(|family| asked.contains(family));
    received
}

/// Every action inside the `for` loop whose top is the state `head` and whose first inner state is `body`. `variable`
/// is the loop's variable and family.
fn loop_body_acts(machine: &Machine, head: StateId, body: StateId, variable: (Name, Role)) -> Vec<&Act> {
    let (mut acts, mut pending, mut seen) = (Vec::new(), vec![body], HashSet::from([head]));
    while let Some(id) = pending.pop() {
        let state = machine.state(id);
        if state.loops().contains(&variable) && seen.insert(id) {
            acts.extend(state.summands().iter().map(|summand| &summand.act));
            pending.extend(state.summands().iter().map(|summand| summand.next));
        }
    }
    acts
}

/// Names a role in an error: "`boss`", or for a family "a member of `worker`".
fn role_phrase(system: &System, role: Role) -> String {
    let name = code(system.names.role(role));
    if system.size(role).is_some() { format!("a member of {name}") } else { name }
}

/// The distinct labels that the transitions `summands` receive from the role or family `from`.
fn received_labels(summands: &[Summand], from: Role) -> Vec<Label> {
    let mut labels = Vec::new();
    for summand in summands {
        if let Act::Receive { peer, label, .. } = summand.act
            && peer == from
            && !labels.contains(&label)
        {
            labels.push(label);
        }
    }
    labels
}

fn any_of(system: &System, labels: &[Label]) -> String {
    list(labels.iter().map(|&label| code(system.names.label(label))), "or")
}

/// Says what a receiver expects instead of `sent`, to end the sentence "… may get this message where it …". `summands`
/// are the transitions of the receiver's state.
fn expectation(system: &System, summands: &[Summand], sent: Sent) -> String {
    let labels = received_labels(summands, sent.from);
    let from_anyone = |summand: &Summand| match summand.act {
        Act::Receive { peer, whom, label, .. } => {
            (peer, label) == (sent.from, sent.label) && !matches!(whom, Whom::Member(_))
        }
        _ => false,
    };
    let waits_on_any = |summand: &Summand| {
        summand.act.is_wait()
            && summand.act.parts().any(|it| it.role == sent.from && matches!(it.whom, Whom::Any(_)))
    };
    if labels.is_empty() {
        "expects no message".into()
    } else if !labels.contains(&sent.label) {
        format!("expects only {}", any_of(system, &labels))
    } else if !summands.iter().any(from_anyone) && summands.iter().any(waits_on_any) {
        "expects that only from another member".into()
    } else {
        "expects it with another payload, or from another peer".into()
    }
}

/// Phrases for what a state with the transitions `summands` waits for, such as "`done` from `boss`" or "`log` to end".
fn awaited(system: &System, summands: &[Summand]) -> Vec<String> {
    let ending = |Peer { role, whom }| match whom {
        Whom::Any(_) => format!("all of {}", code(system.names.role(role))),
        _ => role_phrase(system, role),
    };
    let phrase = |summand: &Summand| match &summand.act {
        &Act::Receive { peer, .. } => Some(format!(
            "{} from {}",
            any_of(system, &received_labels(summands, peer)),
            role_phrase(system, peer)
        )),
        Act::Closed(peers) => Some(format!("{} to end", list(peers.parts().map(ending), "and"))),
        &Act::SendArm { peer, label, .. } => {
            Some(format!("room to send {} to {}", any_of(system, &[label]), role_phrase(system, peer)))
        }
        &Act::Cancelled(token) => Some(format!("{} to be cancelled", code(system.names.token(token)))),
        Act::MayNever => Some("something that may never happen".into()),
        _ => None,
    };
    let mut awaited: Vec<String> = summands.iter().filter_map(phrase).collect();
    awaited.dedup();
    awaited
}
