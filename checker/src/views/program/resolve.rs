//! Builds a [`ViewProgram`] from the roles' state machines in a [`Program`], by replacing their variables, peers, links
//! and messages with bits and numbers.

use indexmap::IndexMap;

use super::resolved::{
    Jump, LatchMasks, Link, LinkId, Mask, Message, NO_LINK, NodeId, RoleInfo, Selector, ViewNode, ViewPeer,
    ViewProgram, ViewTransition,
};
use super::variables::{FreeBits, RoleVariables};
use crate::algorithms::MessageId;
use crate::lowered::{
    Addressee, Latch, LocalNode, Op, Program, Queueing, Transition, TransitionId, Variable,
};
use crate::{Edge, Label, Role, Size, Sort, Token};

impl<'a> ViewProgram<'a> {
    /// Converts the state machines of `lowered` to the form that the proof for every family size runs. Returns `None`
    /// if a `Mask` has too few bits for the families, the tokens, the `for` loops and the variables that name a
    /// member, such as `w`.
    pub fn new(lowered: &'a Program<'a>, bound: u32) -> Option<Self> {
        let system = lowered.system;
        let singles = system.names.roles().filter(|&role| system.size(role).is_none()).collect();
        let (mut nodes, mut roles, mut free) = (Vec::new(), Vec::new(), FreeBits::new());
        let family_bit = |role| if system.size(role).is_some() { free.take() } else { Some(0) };
        let families: Vec<Mask> = system.names.roles().map(family_bit).collect::<Option<_>>()?;
        let latch_bit = |latch| {
            lowered.latches.family(latch).map_or_else(|| free.take(), |it| Some(families[it.index()]))
        };
        let latches = lowered.latches.all().map(latch_bit).collect::<Option<_>>()?;
        let (links, messages) = Default::default();
        let mut resolver = Resolver { lowered, bound, singles, latches, links, messages };
        let mut handle_cancels = Vec::new();
        for role in system.names.roles() {
            let variables = RoleVariables::new(lowered, role, &mut free)?;
            let first = lowered.first_node[role.index()] as NodeId;
            // Links and messages are numbered when first seen. Visit the states in the order of the role's `Machine`,
            // so that those numbers do not depend on the order of the compiled states.
            let mut own: Vec<_> = (0..).zip(lowered.nodes_of(role.index())).collect();
            own.sort_by_key(|(_, node)| node.state);
            nodes.extend(
                own.into_iter().map(|(local, _)| (first + local, resolver.node(role, local, &variables))),
            );

            let size = system.size(role);
            roles.push(RoleInfo {
                start: first,
                left: lowered.roles[role.index()].leave.map(|leave| first + lowered.transition(leave).next),
                is_open: size == Some(Size::Open),
                family: families[role.index()],
            });
            for cancel in system.handle_cancels(role) {
                let bit = |token: Token| resolver.bit(Some(token.into()));
                let sets = bit(cancel.token);
                let needs = cancel.steps.iter().fold(0, |needs, step| needs | bit(step.token)) & !sets;
                handle_cancels.push((families[role.index()], LatchMasks { needs, unless: sets, sets }));
            }
        }
        let nodes_by_state = nodes.iter().map(|&(id, _)| id).collect();
        nodes.sort_by_key(|&(id, _)| id);
        let of_members = nodes.iter().filter(|(_, node)| families[node.role.index()] != 0);
        Some(Self {
            member_cancels: of_members.fold(0, |tokens, (_, node)| tokens | node.latches.sets),
            handle_cancels,
            lowered,
            bound,
            nodes: nodes.into_iter().map(|(_, node)| node).collect(),
            nodes_by_state,
            roles: roles.into(),
            singles: resolver.singles,
            links: resolver.links.into_values().collect(),
            messages: resolver.messages.into_values().collect(),
        })
    }
}

/// Converts the roles' states into [`ViewNode`]s one at a time, and numbers each link and message when it first
/// appears.
struct Resolver<'a> {
    lowered: &'a Program<'a>,
    bound: u32,
    singles: Vec<Role>,
    /// The bit of each latch.
    latches: Vec<Mask>,
    links: IndexMap<(Role, Role), Link>,
    messages: IndexMap<(LinkId, Label, Sort, Queueing), Message>,
}

impl Resolver<'_> {
    fn bit(&self, latch: Option<Latch>) -> Mask {
        latch.map_or(0, |latch| self.latches[latch.index()])
    }

    fn node(&mut self, role: Role, local: LocalNode, variables: &RoleVariables) -> ViewNode {
        let node = self.lowered.node(role.index(), local);
        let messages: Box<[_]> = node.messages.clone().map(|id| self.transition(id, variables)).collect();
        let decisions: Box<[_]> = node.decisions.clone().map(|id| self.transition(id, variables)).collect();

        let mut awaited = Vec::new();
        let closed = decisions.iter().flat_map(|decision| &decision.closed);
        for peer in messages.iter().map(|message| &message.peer).chain(closed) {
            if !awaited.contains(peer) {
                awaited.push(*peer);
            }
        }
        if awaited.is_empty() {
            // A receive that accepts no label (`peer?_`) has no transition, but the role still waits on that peer.
            let peers = self.lowered.peers(node).map(Role::at);
            awaited.extend(peers.map(|peer| self.sender(role, peer, Addressee::Any, variables)));
        }

        let involves_any_member = awaited.iter().any(|peer| matches!(peer.selector, Selector::Any(_)))
            || decisions
                .iter()
                .any(|it| it.chooses_from().is_some() || matches!(it.op, Op::Next(_) | Op::Done(_)));
        let (mut releasers, mut latches) = (Vec::new(), LatchMasks::default());
        for decision in &decisions {
            let LatchMasks { needs, unless, sets } = decision.latches;
            latches = LatchMasks {
                needs: latches.needs | needs,
                unless: latches.unless | unless,
                sets: latches.sets | sets,
            };
            releasers.extend((decision.queueing == Queueing::Arm).then_some(decision.peer.selector));
            let awaited = self.lowered.transition(decision.id).latches.needs.into_iter();
            let setters = awaited.flat_map(|latch| &self.lowered.latches.users(latch).setters);
            releasers
                .extend(setters.map(|&setter| self.selector(Role::at(setter), Addressee::Any, variables)));
        }
        let (keeps, watches) = (variables.kept_at(local), variables.watched_at(local));
        ViewNode {
            role,
            kind: node.kind,
            messages,
            decisions,
            awaited: awaited.into(),
            releasers: releasers.into(),
            latches,
            involves_any_member,
            keeps,
            watches,
        }
    }

    fn transition(&mut self, id: TransitionId, variables: &RoleVariables) -> ViewTransition {
        let Transition { op, role, peer, addressee, binds, label, sort, queueing, latches, next, .. } =
            *self.lowered.transition(id);
        let summand = self.lowered.summand(id);
        let (mut link, mut message, mut closed, mut loop_bit) = (NO_LINK, 0, Box::default(), 0);
        match op {
            Op::Send | Op::Post => {
                link = self.link(role, peer);
                self.links[link as usize].is_queued |= op == Op::Post || self.bound > 0;
                let queueing = if queueing == Queueing::Arm { Queueing::Post } else { queueing };
                message = summand.edge().map_or(0, |edge| self.message(link, edge, queueing));
            }
            Op::Receive => link = self.link(peer, role),
            Op::Closed => {
                closed = summand
                    .act
                    .parts()
                    .map(|it| self.sender(role, it.role, it.whom.into(), variables))
                    .collect();
            }
            Op::Begin(name) => loop_bit = variables.bit(Variable::Loop(name)),
            Op::Next(name) | Op::Done(name) => {
                (link, loop_bit) = (self.link(peer, role), variables.bit(Variable::Loop(name)));
            }
            Op::Commit | Op::Event | Op::MayNever | Op::Latch | Op::End | Op::Leave | Op::Pick => {}
        }
        let jump = Jump {
            next: self.lowered.first_node[role.index()] as NodeId + next,
            binds: binds.filter(|&name| variables.is_live(name, next)).map_or(0, |name| variables.bit(name)),
        };
        let peer = ViewPeer { selector: self.selector(peer, addressee, variables), link };
        let latches = LatchMasks {
            needs: self.bit(latches.needs),
            unless: self.bit(latches.unless),
            sets: self.bit(latches.sets),
        };
        ViewTransition { id, op, label, sort, peer, closed, message, loop_bit, queueing, latches, jump }
    }

    /// Describes a `peer` that `role` waits on: how to find that peer, and the link from it to `role`.
    fn sender(
        &mut self,
        role: Role,
        peer: Role,
        addressee: Addressee,
        variables: &RoleVariables,
    ) -> ViewPeer {
        ViewPeer { selector: self.selector(peer, addressee, variables), link: self.link(peer, role) }
    }

    fn selector(&self, peer: Role, addressee: Addressee, variables: &RoleVariables) -> Selector {
        match addressee {
            Addressee::Member(name) => Selector::Named(variables.bit(name)),
            Addressee::Any => self.singles.binary_search(&peer).map_or(Selector::Any(peer), Selector::Single),
        }
    }

    fn link(&mut self, from: Role, to: Role) -> LinkId {
        let entry = self.links.entry((from, to));
        let id = entry.index() as LinkId;
        entry.or_insert(Link { from, to, is_queued: false });
        id
    }

    fn message(&mut self, link: LinkId, edge: Edge, queueing: Queueing) -> MessageId {
        let entry = self.messages.entry((link, edge.label, edge.sort, queueing));
        let id = entry.index() as MessageId;
        entry.or_insert_with(|| Message { link, queueing, sends: vec![edge], variants: vec![edge] });
        id
    }
}
