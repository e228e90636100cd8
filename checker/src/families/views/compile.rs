//! Turns a system into a [`Program`].

use super::marks::{Memory, Palette, Spare, watched};
use super::program::{
    Decision, Head, Jump, Kind, Link, LinkId, Marks, Message, MessageId, Node, NodeId, Part, Party, Program,
    Send, Sum, Take, Who,
};
use crate::search::twins;
use crate::{Act, Edge, Label, Machine, Peer, Role, Size, Sort, State, StateId, Summand, System, Whom};
use indexmap::IndexMap;

/// `None` if there are more names, `for`s and families than [`Marks`] has bits.
pub(super) fn compile(system: &System, bound: u32) -> Option<Program<'_>> {
    let singles = system.names.roles().filter(|&role| system.size(role).is_none()).collect();
    let (nodes, parts, links, messages) = Default::default();
    let program = Program { system, bound, nodes, parts, singles, links, messages };
    let mut compiler =
        Compiler { program, spare: Spare::new(), links: IndexMap::new(), messages: IndexMap::new() };
    for role in system.names.roles() {
        compiler.add(role)?;
    }
    Some(compiler.program)
}

struct Compiler<'a> {
    program: Program<'a>,
    spare: Spare,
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
    memories: Vec<Vec<Memory>>,
    palette: Palette,
}

impl Plan<'_> {
    fn jump(&self, next: NodeId, name: Option<Memory>) -> Jump {
        let name = name.filter(|name| self.memories[(next - self.first) as usize].contains(name));
        Jump { next, binds: self.palette.bits(name) }
    }

    fn after(&self, way: &Summand) -> Jump {
        self.jump(self.nodes[way.next.index()], way.act.binds().map(Memory::Member))
    }
}

/// The member that these sends go to.
fn addressee(sends: &[Summand]) -> Option<Memory> {
    match sends[0].act.peer()?.whom {
        Whom::Role => None,
        Whom::Member(name) | Whom::Any(Some(name)) => Some(Memory::Member(name)),
        Whom::Any(None) => Some(Memory::Chosen),
    }
}

fn is_send(group: &[Summand]) -> bool {
    matches!(group[0].act, Act::Send { .. })
}

fn chooses(way: &Summand) -> bool {
    matches!(way.act.peer(), Some(Peer { whom: Whom::Any(_), .. }))
}

fn remembered(state: &State) -> impl Iterator<Item = Memory> {
    let names = state.live().iter().map(|&(name, _)| Memory::Member(name));
    names.chain(state.loops().iter().map(|&(name, _)| Memory::Loop(name)))
}

fn memories(machine: &Machine, (id, sends): Source<'_>) -> Vec<Memory> {
    let Some(sends) = sends else { return remembered(machine.state(id)).collect() };
    sends.iter().flat_map(|way| remembered(machine.state(way.next))).chain(addressee(sends)).collect()
}

impl<'a> Compiler<'a> {
    fn add(&mut self, role: Role) -> Option<()> {
        let system = self.program.system;
        let (machine, may_leave) = (system.machine(role), system.may_leave(role));
        let plan = self.plan(role)?;
        let watched = watched(machine);
        let watches = |id: StateId| {
            let names = machine.state(id).live().iter().filter(|&&(name, _)| watched.contains(&(id, name)));
            plan.palette.bits(names.map(|&(name, _)| Memory::Member(name)))
        };
        // Leaving needs an end, even in a machine that has none.
        let end = plan.first;
        self.program.nodes.push(Node {
            role,
            state: StateId::START,
            kind: Kind::End,
            keeps: !plan.palette.all,
            watches: 0,
        });
        for (index, &(id, sends)) in plan.sources.iter().enumerate().skip(1) {
            let (kind, watches) = match sends {
                Some(sends) => {
                    let to = plan.palette.bits(addressee(sends));
                    (self.offer(&plan, sends, to), sends.iter().fold(to, |all, way| all | watches(way.next)))
                }
                None => (self.kind(&plan, machine.state(id), plan.first + index as NodeId), watches(id)),
            };
            let keeps = !plan.palette.all | plan.palette.bits(plan.memories[index].iter().copied());
            self.program.nodes.push(Node { role, state: id, kind, keeps, watches });
        }
        let size = system.size(role);
        let family = if size.is_some() { self.spare.take()? } else { 0 };
        let (start, is_open) = (plan.nodes[0], size == Some(Size::Open));
        self.program.parts.push(Part { start, end, may_leave, is_open, family, nodes: plan.nodes });
        Some(())
    }

    /// The first node is the end. The offers that a state can decide on come straight after it.
    fn plan(&mut self, role: Role) -> Option<Plan<'a>> {
        let system = self.program.system;
        let (machine, first) = (system.machine(role), self.program.nodes.len() as NodeId);
        let twins = twins(machine);
        let (mut sources, mut nodes) = (vec![(StateId::START, None)], vec![first; twins.len()]);
        for (id, state) in machine.states() {
            if twins[id.index()] != id || state.is_end() || state.is_abort() && system.may_leave(role) {
                continue;
            }
            nodes[id.index()] = first + sources.len() as NodeId;
            let offers: Vec<&[Summand]> = state.groups().filter(|group| is_send(group)).collect();
            if !matches!(offers[..], [only] if only.len() == state.summands().len() && !chooses(&only[0])) {
                sources.push((id, None));
            }
            sources.extend(offers.into_iter().map(|sends| (id, Some(sends))));
        }
        let nodes = twins.iter().map(|twin| nodes[twin.index()]).collect();
        let mut memories: Vec<_> = sources.iter().map(|&source| memories(machine, source)).collect();
        memories[0].clear();
        let palette = Palette::new(&memories, &mut self.spare)?;
        Some(Plan { role, sources, nodes, first, memories, palette })
    }

    fn offer(&mut self, plan: &Plan<'_>, sends: &[Summand], member: Marks) -> Kind {
        let Some(peer) = sends[0].act.peer() else { return Kind::Abort };
        let link = self.link(plan.role, peer.role);
        self.program.links[link as usize].is_queued |= self.program.bound > 0;
        let who = if member == 0 { self.who(plan, peer) } else { Who::Named(member) };
        let sends = sends.iter().filter_map(|way| {
            Some(Send { message: self.message(link, way.edge()?), next: plan.nodes[way.next.index()] })
        });
        Kind::Offer(Party { who, link }, sends.collect())
    }

    fn kind(&mut self, plan: &Plan<'_>, state: &State, own: NodeId) -> Kind {
        if state.is_abort() {
            return Kind::Abort;
        }
        if let Some(Act::Next { family, name } | Act::Done { family, name }) =
            state.summands().first().map(|way| &way.act)
        {
            let (turns, exits): (Vec<_>, Vec<_>) =
                state.summands().iter().partition(|way| matches!(way.act, Act::Next { .. }));
            return Kind::Head(Head {
                family: *family,
                due: plan.palette.bit(Memory::Loop(*name)),
                link: self.link(*family, plan.role),
                turns: turns.into_iter().map(|way| plan.after(way)).collect(),
                exits: exits.into_iter().map(|way| plan.after(way).next).collect(),
            });
        }
        let (mut sum, mut offer) = (Sum::default(), own);
        // A receive from a peer that never sends has no summand.
        if let Some(choice) = state.choice().filter(|choice| choice.edges.is_empty()) {
            self.ear(plan, choice.peer.into(), &mut sum);
        }
        for group in state.groups() {
            if !is_send(group) {
                group.iter().for_each(|way| self.summand(plan, way, &mut sum));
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

    fn summand(&mut self, plan: &Plan<'_>, way: &Summand, sum: &mut Sum) {
        let jump = plan.after(way);
        let decision = match (&way.act, way.act.peer().zip(way.edge())) {
            (Act::Receive { .. }, Some((peer, edge))) => {
                let from = self.ear(plan, peer, sum);
                return sum.takes.push(Take { from, edge, jump });
            }
            (Act::Closed(peers), _) => {
                let peers = peers.parts().map(|peer| self.ear(plan, peer, sum)).collect();
                return sum.closeds.push((peers, jump.next));
            }
            (Act::Post { .. }, Some((peer, edge))) => {
                let link = self.link(plan.role, peer.role);
                self.program.links[link as usize].is_queued = true;
                Decision::Post(Party { who: self.who(plan, peer), link }, self.message(link, edge))
            }
            (&Act::Pick { family, .. }, _) => Decision::Pick(family),
            (&Act::Begin { family, name }, _) => {
                Decision::Begin(family, plan.palette.bit(Memory::Loop(name)))
            }
            (Act::Event, _) => Decision::Event,
            _ => Decision::Commit,
        };
        sum.decisions.push((decision, jump));
    }

    fn ear(&mut self, plan: &Plan<'_>, peer: Peer, sum: &mut Sum) -> Party {
        let ear = Party { who: self.who(plan, peer), link: self.link(peer.role, plan.role) };
        if !sum.ears.contains(&ear) {
            sum.ears.push(ear);
        }
        ear
    }

    fn who(&self, plan: &Plan<'_>, peer: Peer) -> Who {
        match (peer.whom, self.program.singles.binary_search(&peer.role)) {
            (Whom::Member(name), _) => Who::Named(plan.palette.bit(Memory::Member(name))),
            (_, Ok(seat)) => Who::Single(seat),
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
