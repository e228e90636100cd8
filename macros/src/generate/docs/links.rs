//! The part of a session's rustdoc that says how many messages each link can queue, and why.

use std::collections::BTreeSet;
use std::fmt::Write;

use isosession_checker::text::list;
use isosession_checker::{Act, QueueProof};

use crate::generate::plan::Plan;
use crate::generate::plan::links::Link;

pub fn text(plan: &Plan<'_>) -> String {
    let (system, options, capacities) = (plan.system, &plan.session.options, &plan.capacities);
    let (mut sends, mut posts, mut arms) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for role in system.names.roles() {
        for summand in system.machine(role).states().flat_map(|(_, state)| state.summands()) {
            match summand.act {
                Act::Send { peer, .. } => sends.push((capacities.of(role, peer), (role, peer))),
                Act::Post { peer, .. } => _ = posts.insert((role, peer)),
                Act::SendArm { peer, .. } => _ = arms.insert((role, peer)),
                _ => {}
            }
        }
    }
    let (capacity, proof) = (options.capacity, proof(plan));
    if posts.is_empty() && arms.is_empty() && sends.iter().all(|send| send.0 == capacity) {
        return format!("At run time, each link has a capacity of {capacity}.{proof}");
    }
    let mut text = String::from("\n\n# Links at run time\n");
    let mut line = |kind: &str, links: Vec<Link>| {
        let name = |(from, to)| format!("`{}` to `{}`", system.names.role(from), system.names.role(to));
        let _ = write!(text, "\n- {kind}: {}.", list(links.into_iter().map(name), "and"));
    };
    for alike in Vec::from_iter(BTreeSet::from_iter(sends)).chunk_by(|a, b| a.0 == b.0) {
        let kind = match alike[0].0 {
            0 => "A rendezvous, where a send waits for its receive".into(),
            capacity => format!("Buffered, with a capacity of {capacity}"),
        };
        line(&kind, alike.iter().map(|&(_, link)| link).collect());
    }
    if !posts.is_empty() {
        line("Posts, which are queued without limit", Vec::from_iter(posts));
    }
    if !arms.is_empty() {
        let kind = format!("Sends as arms, which always have the session's `capacity` of {capacity}");
        line(&kind, Vec::from_iter(arms));
    }
    if proof.is_empty() { text } else { format!("{text}\n\n{}", proof.trim_start()) }
}

/// The sentences that say whether the session's queues were proved. Empty unless it has a token or a send arm.
fn proof(plan: &Plan<'_>) -> &'static str {
    match plan.queue_proof {
        Some(QueueProof::Proved) => {
            " The queues were proved: the session was checked again with queues of any length, and still holds."
        }
        Some(QueueProof::TooMuchWork) => {
            " The queues were not proved, because the proof was too much work. So the rule stands that a link is a \
             rendezvous if a queue on it could change who wins a race."
        }
        Some(_) => {
            " The queues were not proved, because the proof failed: with queues, a message might be left unread, or a \
             role might get stuck. So the rule stands that a link is a rendezvous if a queue on it could change who \
             wins a race."
        }
        None if plan.system.names.tokens().len() == 0 || plan.is_broken => "",
        None if plan.session.options.check.bound > 0 => " Queues are proved only at a bound of 0.",
        None => " The queues need no proof.",
    }
}
