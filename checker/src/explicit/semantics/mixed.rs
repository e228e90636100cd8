//! The steps of a role in a *mixed* state: one that does more than send to one peer or receive from one, such as a
//! `select!` or an `if`. The code is the same whether messages pass by rendezvous or through queues.

use super::interface::{Move, Semantics, Status};
use super::membership;
use crate::lowered::{InputId, Node, Op, Program, TransitionId};
use crate::{Budget, Exhausted};

/// Whether a role whose own state is `node`, such as a `select!` or an `if`, can take a step in the session's state
/// `cells`, and whether it refuses a message.
pub(crate) fn status(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    budget: &mut Budget,
) -> Result<Status, Exhausted> {
    let (mut status, mut work) = (Status::WAITING, 0);
    for input in node.inputs.clone() {
        let offered = semantics.input_status(cells, input);
        status = Status { ready: status.ready || offered.ready, clash: status.clash.or(offered.clash) };
        let peer = program.input(input).peer.index();
        work += 1 + program.node(peer, cells[peer]).weight();
    }
    for transition in node.decisions.clone() {
        status.ready = status.ready || is_enabled(program, semantics, cells, node, transition);
        work += 1 + program.summand(transition).act.peers().len();
    }
    budget.spend(work / 4)?;
    Ok(status)
}

/// Appends to `out` every step that a role whose own state is `node`, such as a `select!` or an `if`, can take in the
/// session's state `cells`.
pub(crate) fn moves(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    out: &mut Vec<Move>,
) {
    node.inputs.clone().for_each(|input| semantics.input_moves(cells, input, out));
    let step = |transition| {
        if program.transition(transition).is_post() && !program.is_dropped(cells, transition) {
            Move::new(transition, transition)
        } else {
            Move::silent(transition)
        }
    };
    out.extend(
        node.decisions
            .clone()
            .filter(|&transition| is_enabled(program, semantics, cells, node, transition))
            .map(step),
    );
}

/// Whether the transition is a post that the search skips, because its queue has reached the longest length allowed.
pub(crate) fn overflows(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    transition: TransitionId,
) -> bool {
    program.transition(transition).is_post()
        && !program.transition(transition).queueing.needs_room()
        && !semantics.has_room(cells, transition)
        && !program.is_dropped(cells, transition)
}

/// Whether a role whose own state is `node` is certain to be able to take the transition `id`, which is not a receive,
/// in the session's state `cells`.
fn is_enabled(
    program: &Program<'_>,
    semantics: &impl Semantics,
    cells: &[u32],
    node: &Node,
    id: TransitionId,
) -> bool {
    let transition = program.transition(id);
    if program.latches.len() > 0 && !transition.latches.allows(|latch| program.is_set(cells, latch)) {
        return false;
    }
    if !program.membership.is_empty()
        && let Some(is_allowed) = membership::allows(program, semantics, cells, transition)
    {
        return is_allowed;
    }
    match transition.op {
        Op::Post if transition.is_send_arm() => {
            let peer = transition.peer.index();
            // A new member fails if the receiver of its first message has ended.
            transition.is_first_message && program.has_ended(cells, peer)
                || program.listens_to(program.node(peer, cells[peer]), transition.role)
                    && semantics.is_unused(cells, id)
        }
        Op::Post => !overflows(program, semantics, cells, id),
        Op::Closed => program.summand(id).act.peers().iter().all(|&peer| {
            let input = || program.inputs_of(node).partition_point(|input| input.peer < peer) as InputId;
            program.has_ended(cells, peer.index()) && semantics.is_drained(cells, node.inputs.start + input())
        }),
        Op::MayNever => false,
        Op::Commit
        | Op::Event
        | Op::Latch
        | Op::End
        | Op::Pick
        | Op::Begin(_)
        | Op::Next(_)
        | Op::Done(_) => true,
        // `id` is one of `node.decisions`, which never includes a send, a receive or a role's leaving.
        Op::Send | Op::Receive | Op::Leave => false,
    }
}
