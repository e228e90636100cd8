//! Generates the code that polls each peer or future of a `select!`. One poll of the `select!` runs these polls in
//! turn.
//!
//! A message must go to an arm that accepts it, because the check treats all the arms as one wait. So if several polls
//! read the same queue, each tests the queue's first message before taking it. That happens when some arms receive from
//! a family and others from one of its members, and after `biased;` when other arms stand between the arms for one
//! peer.

use std::ops::Range;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};

use super::arms::{Arms, PeerArm, PeerArms, PollSource, Step, StepArm};
use crate::generate::bodies::locals::{self, local, numbered_local};
use crate::generate::bodies::nodes::token_id;
use crate::generate::bodies::patterns;
use crate::generate::bodies::sites::{runtime_call, send_constant};
use crate::generate::bodies::writer::SessionContext;
use crate::lower::tree::Target;
use crate::syntax::without_bindings;

/// What one arm of a `select!` polls, from cheapest to dearest. The runtime's `PollOrder` expects the polls in this
/// order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ArmPollKind {
    /// A receive from a single role, a send or a wait for a token. It registers the task's waker only in a second pass
    /// over the arms, made if none was ready in the first.
    Link,
    /// A receive from a family or one of its members. After `biased;`, a single role's arms can have other arms between
    /// them, and then every poll of that role but its last is of this kind too.
    Peer,
    Future,
}

pub struct ArmPoll {
    pub source: usize,
    pub kind: ArmPollKind,
    /// A `bool` expression for whether to run `poll` when this arm's turn comes.
    pub condition: TokenStream,
    /// An expression that polls the arm's peer or future, and gives `Some` of its output if that is ready.
    pub poll: TokenStream,
}

pub struct ArmPolls<'a> {
    pub session: &'a SessionContext<'a>,
    pub arms: &'a Arms,
    pub is_biased: bool,
    /// Whether the `select!` has a `default` arm without a time limit, so that it never waits.
    pub has_default: bool,
    pub span: Span,
}

/// A `bool` expression for whether any of these `select!` arms has a guard that holds, and also passes the test that
/// `meets` generates for it. An arm for which `meets` returns `None` does not count.
pub fn any<'a>(
    arms: impl IntoIterator<Item = &'a PeerArm>,
    meets: impl Fn(&PeerArm) -> Option<TokenStream>,
) -> TokenStream {
    let each = arms.into_iter().filter_map(|arm| meets(arm).map(|condition| (&arm.on, condition)));
    let each = each.map(|(on, condition)| quote!(#on && #condition));
    quote!((false #(|| #each)*))
}

pub fn is_on(arms: &[PeerArm]) -> TokenStream {
    let each = arms.iter().map(|arm| &arm.on);
    quote!((#(#each)||*))
}

fn takes(arms: &[PeerArm]) -> TokenStream {
    any(arms, |arm| Some(arm.matches.clone()))
}

impl ArmPolls<'_> {
    /// The code that polls each peer and future of the `select!`: in the order of the arms after `biased;`, and
    /// otherwise once for each peer or future, cheapest first.
    pub fn all(&self) -> Vec<ArmPoll> {
        let Arms { sources, order, .. } = self.arms;
        let mut runs: Vec<(usize, usize)> =
            order.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect();
        if !self.is_biased {
            runs = (0..sources.len())
                .map(|source| (source, order.iter().filter(|&&it| it == source).count()))
                .collect();
        }
        let mut passed = vec![0; sources.len()];
        let arm_poll = |(source, len): (usize, usize)| {
            passed[source] += len;
            self.arm_poll(source, passed[source] - len..passed[source])
        };
        let mut polls: Vec<ArmPoll> = runs.into_iter().map(arm_poll).collect();
        if !self.is_biased {
            polls.sort_by_key(|arm_poll| arm_poll.kind);
        }
        polls
    }

    /// Whether the `select!` polls timers that are not yet due only in a second pass over its arms, made if none was
    /// ready in the first.
    pub fn puts_off_timers(&self) -> bool {
        let is_timer = |source: &PollSource| matches!(source, PollSource::Future(arm) if arm.timer.is_some());
        !self.is_biased && !self.has_default && self.arms.sources.iter().any(is_timer)
    }

    fn arm_poll(&self, source: usize, run: Range<usize>) -> ArmPoll {
        let (span, poll_order, open) = (self.span, local("__order"), numbered_local("open", source));
        let arm = match &self.arms.sources[source] {
            PollSource::Peer(peer_arms) => return self.peer_poll(source, peer_arms, run),
            PollSource::Step(arm) => return self.step_poll(source, arm),
            PollSource::Future(arm) => arm,
        };
        let (pinned, early, shape) = (
            numbered_local("future", source),
            numbered_local("early", source),
            without_bindings(&arm.pattern),
        );
        let (output, waker) = (local("__output"), local("__waker"));
        let fits = if arm.can_fail { quote!(::core::matches!(*#output, #shape)) } else { quote!(true) };
        let poll = quote_spanned! {span=>
            #poll_order.record(self::__rt::poll_future(#pinned.as_mut(), #waker, |#output| #fits), &mut #open)
        };
        let (condition, poll) = match arm.timer.is_some() && self.puts_off_timers() {
            true => (quote!(#poll_order.is_first_pass() != #early), quote!({ #early = false; #poll })),
            false => (quote!(#poll_order.is_first_pass()), poll),
        };
        ArmPoll {
            source,
            kind: ArmPollKind::Future,
            condition: quote_spanned!(span=> #open && #condition),
            poll,
        }
    }

    fn step_poll(&self, source: usize, StepArm { on, step, .. }: &StepArm) -> ArmPoll {
        let (span, endpoint, poll_order) = (self.span, locals::endpoint(), local("__order"));
        let (waker, open) = (self.link_waker(), numbered_local("open", source));
        let polled = match *step {
            Step::Cancelled(token) => {
                let token = token_id(token);
                quote_spanned!(span=> self::__rt::poll_cancelled(#endpoint, #waker, #token))
            }
            Step::Send { site, .. } => {
                let (site, message) = (&self.session.sites[site.0], numbered_local("message", source));
                let (constant, member) = (send_constant(site), numbered_local("member", source));
                let arguments = quote!(#endpoint, #waker, &mut #message, self::#constant);
                runtime_call(self.session.plan, "poll_send", site, &arguments, &member, span, span)
            }
        };
        let poll = quote_spanned!(span=> #poll_order.record(#polled, &mut #open));
        ArmPoll { source, kind: ArmPollKind::Link, condition: on.clone(), poll }
    }

    /// An expression for the waker, if any, that a poll of the kind [`ArmPollKind::Link`] leaves behind.
    fn link_waker(&self) -> TokenStream {
        let (poll_order, waker) = (local("__order"), local("__waker"));
        if self.has_default {
            quote!(::core::option::Option::None)
        } else {
            quote!(#poll_order.link_waker(#waker))
        }
    }

    /// Generates one poll of a peer, for `run`, a range of that peer's arms that are adjacent in the `select!`. If
    /// `run` includes the peer's last arm, the poll covers all of the peer's arms, and is made even after the peer has
    /// ended, in order to notice an abort.
    fn peer_poll(&self, source: usize, peer_arms: &PeerArms, run: Range<usize>) -> ArmPoll {
        let (span, site) = (self.span, &self.session.sites[peer_arms.site.0]);
        let (endpoint, poll_order, waker) = (locals::endpoint(), local("__order"), local("__waker"));
        let (is_last, above) =
            (run.end == peer_arms.arms.len(), self.taken_above(source, peer_arms, run.start));
        let arms = if is_last { &peer_arms.arms[..] } else { &peer_arms.arms[run] };
        let (takes_end, stays_pending) = (
            any(arms, |arm| arm.takes_end.then(|| quote!(true))),
            any(arms, |arm| arm.stays_pending.then(|| quote!(true))),
        );
        let (member, is_single) = (numbered_local("member", source), site.target == Target::Single);
        let call =
            |name, arguments| runtime_call(self.session.plan, name, site, &arguments, &member, span, span);
        let (message, from) = (patterns::queued_message(), local("__from"));
        let filter = if is_last { self.last_filter(source, peer_arms) } else { Some(takes(arms)) };
        let filter = filter.map(|filter| quote!(#(!#above &&)* (#filter)));
        // A `biased;` `select!` may poll a single role several times in one pass over its arms. Only the last of those
        // polls registers the waker, and only in the second pass, which is made if no arm was ready in the first.
        let waker = match (is_single, &filter) {
            _ if self.has_default => quote!(::core::option::Option::None),
            (true, Some(_)) => quote!(::core::option::Option::None),
            (true, None) => self.link_waker(),
            (false, _) => quote!(::core::option::Option::Some(#waker)),
        };
        let polled = match filter {
            None => call("body_poll", quote!(#endpoint, #waker)),
            Some(filter) => {
                call("body_poll_if", quote!(#endpoint, #waker, #takes_end, &|#from, #message| #filter))
            }
        };
        let open = numbered_local("open", source);
        let open = if is_last { quote!(#open) } else { quote!(true) };
        let poll = quote_spanned! {span=>
            #poll_order.record(self::__rt::peer_arm(#polled, self::__rt::AtEnd::of(#takes_end, #stays_pending)), &mut #open)
        };
        let on = is_on(arms);
        match is_last && is_single {
            true => ArmPoll { source, kind: ArmPollKind::Link, condition: on, poll },
            false => ArmPoll {
                source,
                kind: ArmPollKind::Peer,
                condition: quote!(#on && #poll_order.is_first_pass()),
                poll,
            },
        }
    }

    /// If other arms of the `select!` receive from the same family as `peer_arms`, generates the test for whether
    /// `peer_arms` should take a message: one of them accepts it, or no other arm does. A message that no arm accepts
    /// is taken in order to raise the error.
    fn last_filter(&self, source: usize, peer_arms: &PeerArms) -> Option<TokenStream> {
        let (own, others) =
            (takes(&peer_arms.arms), self.taken_by_others(source, peer_arms, &self.arms.order));
        (!others.is_empty()).then(|| quote!(#own || !(#(#others)||*)))
    }

    /// For a `select!` with `biased;`, generates tests for whether an earlier arm that receives from one member accepts
    /// a message. That arm has priority, but the message may have arrived just after it was polled. Earlier arms that
    /// receive from the whole family are not tested, since they take only the family's oldest message.
    fn taken_above(&self, source: usize, peer_arms: &PeerArms, arm: usize) -> Vec<TokenStream> {
        let Arms { sources, order, .. } = self.arms;
        let place = (0..order.len()).filter(|&place| order[place] == source).nth(arm);
        let above = place.filter(|_| self.is_biased).map_or(&[][..], |place| &order[..place]);
        let is_on_a_member =
            |&index: &usize| matches!(&sources[index], PollSource::Peer(it) if it.member.is_some());
        let above: Vec<usize> = above.iter().copied().filter(is_on_a_member).collect();
        self.taken_by_others(source, peer_arms, &above)
    }

    /// For each other group of `select!` arms that receives from the same family as `peer_arms`, generates a test for
    /// whether one of its arms accepts the message. `first_arms` limits which arms are tested: if a group's index is in
    /// it `n` times, that group's first `n` arms are.
    fn taken_by_others(&self, source: usize, peer_arms: &PeerArms, first_arms: &[usize]) -> Vec<TokenStream> {
        let (sites, from) = (self.session.sites, local("__from"));
        let peer = sites[peer_arms.site.0].peer;
        let other = |(index, other): (usize, &PollSource)| match other {
            PollSource::Peer(other) if index != source && sites[other.site.0].peer == peer => {
                let arms = &other.arms[..first_arms.iter().filter(|&&it| it == index).count()];
                let (member, takes) = (numbered_local("member", index), takes(arms));
                let is_its_own = other.member.is_some().then(|| quote!(#member.index() == #from.index() &&));
                (!arms.is_empty()).then(|| quote!((#is_its_own #takes)))
            }
            _ => None,
        };
        self.arms.sources.iter().enumerate().filter_map(other).collect()
    }
}
