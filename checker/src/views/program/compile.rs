//! Turns a system into a [`Program`].

use indexmap::IndexMap;

use super::resolved::{
    Decision, Head, Jump, Kind, Link, LinkId, Mask, Message, MessageId, Node, NodeId, Party, Program,
    RoleInfo, Send, Sum, Take, Who,
};
use super::variables::{BitAllocator, FreeBits, Variable, watched_names};
use crate::lowered::representatives;
use crate::{Act, Edge, Label, Machine, Peer, Role, Size, Sort, State, StateId, Summand, System, Whom};

/// `None` if there are more names, `for`s and families than [`Mask`] has bits.
pub(crate) fn compile(system: &System, bound: u32) -> Option<Program<'_>> {
    let singles = system.names.roles().filter(|&role| system.size(role).is_none()).collect();
    let (nodes, roles, links, messages) = Default::default();
    let program = Program { system, bound, nodes, roles, singles, links, messages };
    let mut compiler =
        Compiler { program, free: FreeBits::new(), links: IndexMap::new(), messages: IndexMap::new() };
    for role in system.names.roles() {
        compiler.add(role)?;
    }
    Some(compiler.program)
}

struct Compiler<'a> {
    program: Program<'a>,
    free: FreeBits,
    links: IndexMap<(Role, Role), LinkId>,
    messages: IndexMap<(LinkId, Label, Sort), MessageId>,
}

/// A state, and the sends of it that the role has decided on.
type Source<'a> = (StateId, Option<&'a [Summand]>);

/// The nodes of one role, before they are built.
struct Plan<'a> {
    role: Role,
    sources: Vec<Source<'a>>,
    /// By state.
    nodes: Vec<NodeId>,
    first: NodeId,
    /// By source.
    variables: Vec<Vec<Variable>>,
    allocator: BitAllocator,
}

impl Plan<'_> {
    fn jump(&self, next: NodeId, name: Option<Variable>) -> Jump {
        let name = name.filter(|name| self.variables[(next - self.first) as usize].contains(name));
        Jump { next, binds: self.allocator.bits(name) }
    }

    fn after(&self, summand: &Summand) -> Jump {
        self.jump(self.nodes[summand.next.index()], summand.act.binds().map(Variable::Member))
    }
}

/// The member that these sends go to.
fn addressee(sends: &[Summand]) -> Option<Variable> {
    match sends[0].act.peer()?.whom {
        Whom::Role => None,
        Whom::Member(name) | Whom::Any(Some(name)) => Some(Variable::Member(name)),
        Whom::Any(None) => Some(Variable::Chosen),
    }
}

fn is_send(group: &[Summand]) -> bool {
    matches!(group[0].act, Act::Send { .. })
}

fn chooses(summand: &Summand) -> bool {
    matches!(summand.act.peer(), Some(Peer { whom: Whom::Any(_), .. }))
}

fn live_variables(state: &State) -> impl Iterator<Item = Variable> {
    let names = state.live().iter().map(|&(name, _)| Variable::Member(name));
    names.chain(state.loops().iter().map(|&(name, _)| Variable::Loop(name)))
}

fn variables(machine: &Machine, (id, sends): Source<'_>) -> Vec<Variable> {
    let Some(sends) = sends else { return live_variables(machine.state(id)).collect() };
    sends
        .iter()
        .flat_map(|summand| live_variables(machine.state(summand.next)))
        .chain(addressee(sends))
        .collect()
}

impl<'a> Compiler<'a> {
    fn add(&mut self, role: Role) -> Option<()> {
        let system = self.program.system;
        let (machine, may_leave) = (system.machine(role), system.may_leave(role));
        let plan = self.plan(role)?;
        let watched = watched_names(machine);
        let watches = |id: StateId| {
            let names = machine.state(id).live().iter().filter(|&&(name, _)| watched.contains(&(id, name)));
            plan.allocator.bits(names.map(|&(name, _)| Variable::Member(name)))
        };
        // Leaving needs an end, even in a machine that has none.
        let end = plan.first;
        self.program.nodes.push(Node {
            role,
            state: StateId::START,
            kind: Kind::End,
            keeps: !plan.allocator.all,
            watches: 0,
        });
        for (index, &(id, sends)) in plan.sources.iter().enumerate().skip(1) {
            let (kind, watches) = match sends {
                Some(sends) => {
                    let to = plan.allocator.bits(addressee(sends));
                    (
                        self.offer(&plan, sends, to),
                        sends.iter().fold(to, |all, summand| all | watches(summand.next)),
                    )
                }
                None => (self.kind(&plan, machine.state(id), plan.first + index as NodeId), watches(id)),
            };
            let keeps = !plan.allocator.all | plan.allocator.bits(plan.variables[index].iter().copied());
            self.program.nodes.push(Node { role, state: id, kind, keeps, watches });
        }
        let size = system.size(role);
        let family = if size.is_some() { self.free.take()? } else { 0 };
        let (start, is_open) = (plan.nodes[0], size == Some(Size::Open));
        self.program.roles.push(RoleInfo { start, end, may_leave, is_open, family, nodes: plan.nodes });
        Some(())
    }

    /// The first node is the end. The offers that a state can decide on come straight after it.
    fn plan(&mut self, role: Role) -> Option<Plan<'a>> {
        let system = self.program.system;
        let (machine, first) = (system.machine(role), self.program.nodes.len() as NodeId);
        let merged = representatives(machine);
        let (mut sources, mut nodes) = (vec![(StateId::START, None)], vec![first; merged.len()]);
        for (id, state) in machine.states() {
            if merged[id.index()] != id || state.is_end() || state.is_abort() && system.may_leave(role) {
                continue;
            }
            nodes[id.index()] = first + sources.len() as NodeId;
            let offers: Vec<&[Summand]> = state.groups().filter(|group| is_send(group)).collect();
            if !matches!(offers[..], [only] if only.len() == state.summands().len() && !chooses(&only[0])) {
                sources.push((id, None));
            }
            sources.extend(offers.into_iter().map(|sends| (id, Some(sends))));
        }
        let nodes = merged.iter().map(|representative| nodes[representative.index()]).collect();
        let mut variables: Vec<_> = sources.iter().map(|&source| variables(machine, source)).collect();
        variables[0].clear();
        let allocator = BitAllocator::new(&variables, &mut self.free)?;
        Some(Plan { role, sources, nodes, first, variables, allocator })
    }

    fn offer(&mut self, plan: &Plan<'_>, sends: &[Summand], member: Mask) -> Kind {
        let Some(peer) = sends[0].act.peer() else { return Kind::Abort };
        let link = self.link(plan.role, peer.role);
        self.program.links[link as usize].is_queued |= self.program.bound > 0;
        let who = if member == 0 { self.who(plan, peer) } else { Who::Named(member) };
        let sends = sends.iter().filter_map(|summand| {
            Some(Send {
                message: self.message(link, summand.edge()?),
                next: plan.nodes[summand.next.index()],
            })
        });
        Kind::Offer(Party { who, link }, sends.collect())
    }

    fn kind(&mut self, plan: &Plan<'_>, state: &State, own: NodeId) -> Kind {
        if state.is_abort() {
            return Kind::Abort;
        }
        if let Some(Act::Next { family, name } | Act::Done { family, name }) =
            state.summands().first().map(|summand| &summand.act)
        {
            let (turns, exits): (Vec<_>, Vec<_>) =
                state.summands().iter().partition(|summand| matches!(summand.act, Act::Next { .. }));
            return Kind::Head(Head {
                family: *family,
                unvisited: plan.allocator.bit(Variable::Loop(*name)),
                link: self.link(*family, plan.role),
                turns: turns.into_iter().map(|summand| plan.after(summand)).collect(),
                exits: exits.into_iter().map(|summand| plan.after(summand).next).collect(),
            });
        }
        let (mut sum, mut offer) = (Sum::default(), own);
        // A receive from a peer that never sends has no summand.
        if let Some(choice) = state.choice().filter(|choice| choice.edges.is_empty()) {
            self.peer_in(plan, choice.peer.into(), &mut sum);
        }
        for group in state.groups() {
            if !is_send(group) {
                group.iter().for_each(|summand| self.summand(plan, summand, &mut sum));
                continue;
            }
            offer += 1;
            sum.decisions.push(match group[0].act.peer().filter(|_| chooses(&group[0])) {
                Some(peer) => (Decision::Pick(peer.role), plan.jump(offer, addressee(group))),
                None => (Decision::Commit, plan.jump(offer, None)),
            });
        }
        Kind::Sum(sum)
    }

    fn summand(&mut self, plan: &Plan<'_>, summand: &Summand, sum: &mut Sum) {
        let jump = plan.after(summand);
        let decision = match (&summand.act, summand.act.peer().zip(summand.edge())) {
            (Act::Receive { .. }, Some((peer, edge))) => {
                let from = self.peer_in(plan, peer, sum);
                return sum.takes.push(Take { from, edge, jump });
            }
            (Act::Closed(peers), _) => {
                let peers = peers.parts().map(|peer| self.peer_in(plan, peer, sum)).collect();
                return sum.closeds.push((peers, jump.next));
            }
            (Act::Post { .. }, Some((peer, edge))) => {
                let link = self.link(plan.role, peer.role);
                self.program.links[link as usize].is_queued = true;
                Decision::Post(Party { who: self.who(plan, peer), link }, self.message(link, edge))
            }
            (&Act::Pick { family, .. }, _) => Decision::Pick(family),
            (&Act::Begin { family, name }, _) => {
                Decision::Begin(family, plan.allocator.bit(Variable::Loop(name)))
            }
            (Act::Event, _) => Decision::Event,
            _ => Decision::Commit,
        };
        sum.decisions.push((decision, jump));
    }

    fn peer_in(&mut self, plan: &Plan<'_>, peer: Peer, sum: &mut Sum) -> Party {
        let peer_in = Party { who: self.who(plan, peer), link: self.link(peer.role, plan.role) };
        if !sum.awaited.contains(&peer_in) {
            sum.awaited.push(peer_in);
        }
        peer_in
    }

    fn who(&self, plan: &Plan<'_>, peer: Peer) -> Who {
        match (peer.whom, self.program.singles.binary_search(&peer.role)) {
            (Whom::Member(name), _) => Who::Named(plan.allocator.bit(Variable::Member(name))),
            (_, Ok(actor)) => Who::Single(actor),
            (_, Err(_)) => Who::Any(peer.role),
        }
    }

    fn link(&mut self, from: Role, to: Role) -> LinkId {
        let links = &mut self.program.links;
        *self.links.entry((from, to)).or_insert_with(|| {
            links.push(Link { from, to, is_queued: false });
            links.len() as LinkId - 1
        })
    }

    fn message(&mut self, link: LinkId, edge: Edge) -> MessageId {
        let messages = &mut self.program.messages;
        *self.messages.entry((link, edge.label, edge.sort)).or_insert_with(|| {
            messages.push(Message { link, sends: vec![edge], kinds: vec![edge] });
            messages.len() as MessageId - 1
        })
    }
}
