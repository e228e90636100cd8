//! Matches a receive or a `select!` of a role's body with one state of its type, arm by arm.

use super::fit::{Rules, way_out};
use super::mistake::MistakeKind;
use super::name_bindings::NameBindings;
use super::position::{Decision, Fit, Position, Step};
use crate::process::terms::{Arm, Deed};
use crate::process::wait::{Wait, sorted};
use crate::{Act, Direction, Peer, Sort, StateId, Summand};

impl Rules<'_> {
    /// Matches a receive or `select!` of the body with the state `id` of its type. A mistake is returned inside the
    /// `Fit`. `None` means that the state waits for nothing that the body waits for.
    pub fn wait(&self, wait: &Wait, id: StateId, bindings: NameBindings) -> Option<Fit> {
        let state = self.machine.state(id);
        let summands = || {
            state
                .summands()
                .iter()
                .filter(|summand| matches!(summand.act, Act::Receive { .. } | Act::Closed(_)))
        };
        let own = |peer: Peer| self.table.own(bindings, peer);
        let is_awaited = |peer: &Peer| {
            summands().any(|summand| summand.act.parts().any(|part| own(part) == Some(*peer)))
                || state.choice().is_some_and(|it| (it.peer, it.direction) == (peer.role, Direction::Receive))
        };
        let (awaited, others): (Vec<Peer>, Vec<Peer>) = wait.peers().into_iter().partition(is_awaited);
        let arms = self.arms(wait, id, bindings);
        let has_may_never = || state.summands().iter().any(|summand| summand.act == Act::MayNever);
        if awaited.is_empty() && !arms.steps.iter().any(|step| step.act != Act::MayNever || has_may_never()) {
            return None;
        }

        let (mut steps, mut unhandled, mut missed, mut foreseen) = (Vec::new(), Vec::new(), None, Vec::new());
        for summand in summands() {
            let known = steps.len();
            if let Act::Receive { label, sort, .. } = summand.act {
                let case = summand.act.peer().and_then(own).and_then(|peer| wait.case(peer, label));
                let act = |peer| Act::talk(peer, Direction::Receive, label, sort);
                steps.extend(case.map(|(peer, to)| self.step(act(peer), to, summand, bindings)));
                unhandled.extend((steps.len() == known).then_some((summand.origin, label)));
            } else {
                let ended =
                    summand.act.parts().map(own).collect::<Option<Vec<_>>>().map(sorted).unwrap_or_default();
                for (peers, to) in wait.closings.iter().filter(|(peers, _)| **peers == *ended) {
                    steps.push(self.step(
                        Act::Closed(peers.iter().copied().collect()),
                        *to,
                        summand,
                        bindings,
                    ));
                }
                missed = missed.or((steps.len() == known).then(|| summand.act.peers().to_vec()));
                foreseen.push(ended);
            }
        }
        steps.extend(arms.steps);
        // When the body takes a `select!` arm for an event, the type stays in the same state, and can still take any of
        // its transitions.
        steps.extend(wait.events.iter().map(|exit| Step {
            act: Act::Event,
            origin: exit.origin,
            to: Position::new(exit.next, id, bindings),
        }));

        // The body may have an arm for a peer's end that its type lacks, if that arm can never run. Outside a race, the
        // level `live` guarantees this, since it refuses a session in which a role waits only on a peer that has ended.
        let can_close = self.setting.may_starve || state.races() || arms.decision.is_some();
        let unforeseen =
            wait.closings.iter().find(|(peers, _)| can_close && !foreseen.iter().any(|own| **own == **peers));
        let must_give_way = self.setting.keeps_decisions && !wait.always_ends();
        let way_out = must_give_way.then(|| way_out(state, id)).flatten();
        unhandled.sort_by_key(|&(origin, _)| origin);
        unhandled.dedup_by_key(|&mut (_, label)| label);
        let mistake = match (others.first(), missed) {
            (Some(peer), _) => Some(MistakeKind::Forbidden(Deed::Receive(peer.role))),
            _ if !unhandled.is_empty() => {
                Some(MistakeKind::Unhandled(unhandled.iter().map(|it| it.1).collect()))
            }
            (_, Some(peers)) => Some(MistakeKind::MissesEnd(peers)),
            _ => unforeseen
                .map(|(peers, _)| MistakeKind::SeesEnd(peers.iter().map(|peer| peer.role).collect())),
        };
        let mistake = mistake.or_else(|| way_out.cloned().map(MistakeKind::OnlyWaits)).or(arms.mistake);
        Some(Fit { mistake, ..Fit::new(id, steps, arms.decision) })
    }

    /// Matches the arms of `wait` that send, wait for a token or may never win with the state `id` of the type.
    fn arms(&self, wait: &Wait, id: StateId, bindings: NameBindings) -> Fit {
        let summands = self.machine.state(id).summands();
        let written: Vec<(Option<Arm>, &Summand)> = (summands.iter())
            .filter_map(|summand| match Arm::of(&summand.act)? {
                Arm::MayNever => None,
                Arm::Send(peer, label) => {
                    Some((self.table.own(bindings, peer).map(|own| Arm::Send(own, label)), summand))
                }
                arm => Some((Some(arm), summand)),
            })
            .collect();

        let (mut steps, mut forbidden) = (Vec::new(), Vec::new());
        for &(arm, exit) in &wait.arms {
            let known = steps.len();
            if arm == Arm::MayNever && !self.after_may_never(id).is_empty() {
                let to = Position { is_after_may_never: true, ..Position::new(exit.next, id, bindings) };
                steps.push(Step { act: Act::MayNever, origin: exit.origin, to });
            }
            for (_, summand) in written.iter().filter(|(own, _)| *own == Some(arm)) {
                let act = arm.act(|_, _| summand.edge().map_or(Sort::UNIT, |edge| edge.sort));
                steps.push(self.step(act, exit, summand, bindings));
            }
            forbidden.extend((steps.len() == known).then_some(arm));
        }

        // Whether a peer has room does not depend on the label, so the body may omit labels, as it may in a plain send.
        let is_handled = |written: Arm| {
            wait.arms.iter().any(|&(arm, _)| match (arm, written) {
                (Arm::Send(own, _), Arm::Send(peer, _)) => own == peer,
                _ => arm == written,
            })
        };
        let missed = written.iter().find(|(own, _)| !own.is_some_and(is_handled));
        let mistake = (forbidden.into_iter().min().map(|arm| MistakeKind::Forbidden(arm.deed())))
            .or_else(|| missed.map(|&(_, summand)| MistakeKind::MissesArm(summand.clone())));
        Fit { mistake, ..Fit::new(id, steps, (!written.is_empty()).then_some(Decision::Arms)) }
    }
}
