//! Finds the token that a fault's roles wait for, and why the roles that can cancel it do not.

use isosession_checker::process::Deed;
use isosession_checker::{Act, FaultKind, Origin, Role, SilentKind, Size, Token};

use super::context::Context;
use super::walk::reachable;
use crate::advice::message::transitions;

/// A role that waits for a token, or runs until it is set, in a run in which it never is.
pub struct TokenWait {
    pub waiter: Role,
    pub token: Token,
    /// The roles that can cancel the token somewhere, the one that is most to blame first.
    pub cancellers: Vec<Canceller>,
}

pub struct Canceller {
    pub role: Role,
    /// The source location of its first `cancel`.
    pub cancel: Origin,
    pub lapse: Lapse,
}

/// Why a role that can cancel a token does not. The variants that say more about the cause come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lapse {
    /// It has got to `place`, a return or a wait, with no `cancel` ahead. `branch` is where it turned away, if its body
    /// shows that.
    Skipped { branch: Option<Origin>, place: Origin },
    /// It may leave, and has.
    Left,
    /// It is stuck at this source location, before its `cancel`.
    Waits(Origin),
    /// A call on a handle could have cancelled, but the family has been closed or has ended.
    FamilyClosed,
    /// It is a member of an open family, which cancels only after it has done something else.
    MayNotCall,
    /// It keeps running, and never gets to its `cancel`.
    NeverArrives,
}

impl Context<'_> {
    /// The first token that a stuck role waits for, or that a role which it waits for needs in order to stop.
    pub fn token_wait(&self) -> Option<TokenWait> {
        let (system, fault) = (self.snapshot.system, self.snapshot.fault);
        if !matches!(fault.kind, FaultKind::Deadlock | FaultKind::Starvation) {
            return None;
        }
        let (waiter, token) =
            fault.awaited_tokens(system).first().copied().or_else(|| self.runs_until_token())?;
        let canceller = |role| {
            let cancel =
                transitions(system.machine(role)).find(|step| step.act == Act::Cancel(token))?.origin;
            Some(Canceller { role, cancel, lapse: self.lapse(role, token) })
        };
        let mut cancellers: Vec<Canceller> = system.cancellers(token).filter_map(canceller).collect();
        cancellers.sort_by_key(|canceller| canceller.lapse);
        Some(TokenWait { waiter, token, cancellers })
    }

    /// A role that a stuck role waits for, and that keeps running and looking at a token which has not been set.
    fn runs_until_token(&self) -> Option<(Role, Token)> {
        let (snapshot, fault) = (self.snapshot, self.snapshot.fault);
        let set: Vec<Token> = self.cancelled_tokens().collect();
        let mut awaited = fault.roles.iter().flat_map(|&role| snapshot.awaited(role));
        awaited.find_map(|role| {
            let standing = fault.standing(role).filter(|it| !it.has_left && !snapshot.is_stuck(role))?;
            let mut ahead = reachable(snapshot.system.machine(role), [standing.state], |_| true).into_iter();
            ahead.find_map(|step| match step.act {
                Act::Cancelled(token) if !set.contains(&token) => Some((role, token)),
                _ => None,
            })
        })
    }

    /// The tokens that have been cancelled on the way to the fault.
    pub fn cancelled_tokens(&self) -> impl Iterator<Item = Token> {
        let cancels = self.snapshot.fault.silent.iter().filter(|step| step.kind == SilentKind::Cancel);
        cancels.filter_map(|step| step.act(self.snapshot.system).token())
    }

    fn lapse(&self, role: Role, token: Token) -> Lapse {
        let (snapshot, machine) = (self.snapshot, self.snapshot.system.machine(role));
        if snapshot.system.size(role) == Some(Size::Open) {
            let begins_call = snapshot.system.can_call_cancel(role, token);
            return if begins_call { Lapse::FamilyClosed } else { Lapse::MayNotCall };
        }
        match snapshot.fault.standing(role) {
            Some(standing) if standing.has_left => Lapse::Left,
            Some(standing) if !machine.cancels_from(standing.state, token) => {
                let (place, body) = (standing.origin, self.recheck.inferred_body(role));
                let branch = body.and_then(|body| body.bypass(place, |deed, _| deed == Deed::Cancel(token)));
                Lapse::Skipped { branch, place }
            }
            Some(standing) if snapshot.is_stuck(role) => Lapse::Waits(standing.origin),
            _ => Lapse::NeverArrives,
        }
    }

    /// The token that `role` last saw set on the way to the fault. `role` is an id in [`Self::by_member`].
    pub fn stopped_by(&self, role: Role) -> Option<Token> {
        let mut steps = self.by_member.fault.silent.iter();
        steps
            .rfind(|step| (step.role, step.kind) == (role, SilentKind::Cancelled))?
            .act(self.by_member.system)
            .token()
    }
}
