//! Turns a snapshot into the public data of a report.

use super::cycles::{EdgeKind, WaitCycle};
use super::data::{
    Awaited, ClosedFamily, Cycle, Declaration, Held, LateFailure, Name, Queue, Report, Role, Session, State,
    Token, Wait,
};
use super::snapshot::{NodeId, SessionId, SessionView, Snapshot};
use crate::diagnose::state::records::Phase;
use crate::protocol::shape::{RoleId, Size};

impl SessionView {
    fn name(&self, role: RoleId, member: Option<usize>) -> Name {
        Name { session: self.shape.name, number: self.number, role: self.shape.role_name(role), member }
    }

    fn held(&self, phase: Phase) -> Vec<Held> {
        let records = self.held.iter().filter(|seen| seen.phase == phase);
        let mut held: Vec<Held> = records
            .map(|seen| Held {
                name: self.name(seen.role, seen.member.filter(|_| phase == Phase::Reply)),
                made_at: seen.place,
            })
            .collect();
        held.sort_by_key(|held| (held.name.role, held.made_at, held.name.member));
        held
    }

    fn queues(&self) -> Vec<Queue> {
        let (shape, links) = (self.shape, self.shape.links.iter().zip(&self.state.links));
        let queues = links.filter(|(_, state)| state.messages > 0).map(|(ends, state)| Queue {
            from: shape.role_name(ends.from),
            to: shape.role_name(ends.to),
            messages: state.messages,
            labels: state
                .labels
                .iter()
                .map(|(tag, &count)| (shape.labels[tag.index()].name, count))
                .collect(),
        });
        queues.collect()
    }

    fn tokens(&self) -> Vec<Token> {
        let tokens =
            self.shape.tokens.iter().zip(&self.state.is_cancelled).map(|(token, &is_cancelled)| Token {
                name: token.name,
                is_cancelled,
                cancellers: token.cancellers.iter().map(|&role| self.shape.role_name(role)).collect(),
            });
        tokens.collect()
    }

    fn closed(&self) -> Vec<ClosedFamily> {
        let name = |&role| self.shape.role_name(role);
        self.state
            .closers
            .iter()
            .map(|(family, by)| ClosedFamily { family: name(family), by: name(by) })
            .collect()
    }

    fn late_failures(&self) -> Vec<LateFailure> {
        let failures = self.late_failures.iter().map(|failure| LateFailure {
            role: self.name(failure.role, failure.member),
            error: failure.cause.reason().map(|reason| reason.to_string()).unwrap_or_default(),
        });
        failures.collect()
    }
}

impl Snapshot {
    pub(super) fn report(&self) -> Report {
        self.report_on(|_| true)
    }

    pub(super) fn report_on(&self, is_shown: impl Fn(SessionId) -> bool) -> Report {
        let cycles = self.cycles().into_iter().filter(|cycle| is_shown(self.node(cycle.0[0].from).session));
        let views = (0..).zip(&self.sessions).filter(|&(id, _)| is_shown(SessionId(id)));
        let mut sessions: Vec<Session> = views.filter_map(|(_, view)| self.session(view)).collect();
        sessions.sort_by_key(|session| session.is_idle);
        Report { is_on: true, cycles: cycles.map(|cycle| self.describe_cycle(&cycle)).collect(), sessions }
    }

    /// `None` if the session is over, and only its memory is kept, as by a weak handle.
    fn session(&self, view: &SessionView) -> Option<Session> {
        let is_shown = |&&id: &&NodeId| !self.node(id).seen.has_ended() || self.size(id) == Size::Single;
        let mut roles: Vec<Role> = view.nodes.iter().filter(is_shown).map(|&id| self.role(id)).collect();
        // A role whose endpoint has been dropped has no record.
        let left = view
            .shape
            .role_ids()
            .filter(|role| view.state.has_left[role.index()])
            .map(|role| view.name(role, None));
        let gone: Vec<Name> = left.filter(|name| roles.iter().all(|role| role.name != *name)).collect();
        roles.extend(gone.into_iter().map(|name| Role {
            name,
            state: State::Ended,
            line: None,
            is_past_line: false,
            inside: None,
        }));
        let is_live = !view.held.is_empty() || roles.iter().any(|role| role.state != State::Ended);
        is_live.then(|| Session {
            name: view.shape.name,
            number: view.number,
            opened_at: view.opened_at,
            is_idle: self.is_idle(view),
            aborted_by: view.state.culprit.map(|role| view.shape.role_name(role)),
            roles,
            queues: view.queues(),
            handles: view.held(Phase::Handle),
            replies: view.held(Phase::Reply),
            tokens: view.tokens(),
            closed: view.closed(),
            late_failures: view.late_failures(),
        })
    }

    fn name(&self, id: NodeId) -> Name {
        self.session_of(id).name(self.node(id).seen.role, self.node(id).index)
    }

    fn role(&self, id: NodeId) -> Role {
        let (node, seen) = (self.node(id), &self.node(id).seen);
        let state = match (seen.phase, self.since(id)) {
            _ if seen.has_ended() && node.children.is_empty() => State::Ended,
            (Phase::Remote, _) => State::Remote,
            (Phase::NotStarted, _) => State::NotStarted,
            (_, Some(since)) => {
                State::Waiting(Wait { on: self.awaited(id), duration: self.now.since(since) })
            }
            (_, None) => State::Running,
        };
        let line = match state {
            State::Ended | State::Remote => None,
            State::NotStarted => seen.place.or(self.session_of(id).opened_at),
            _ => seen.place,
        };
        let is_past_line = line.is_some() && (state == State::Running || seen.phase == Phase::Running);
        Role {
            name: self.name(id),
            state,
            line,
            is_past_line,
            inside: node.parent.map(|parent| self.name(parent)),
        }
    }

    fn awaited(&self, id: NodeId) -> Vec<Awaited> {
        let (node, view) = (self.node(id), self.session_of(id));
        let peers = self.link_waits(id).map(|wait| {
            let member = self.member_in(id, wait).filter(|_| view.shape.size(wait.peer) != Size::Single);
            let peer = view.name(wait.peer, member);
            match wait.is_send {
                true if wait.is_arm => Awaited::Room(peer),
                true => Awaited::SendTo(peer),
                false if node.is_deferred => Awaited::Reply(peer),
                false => Awaited::ReceiveFrom(peer),
            }
        });
        let calls = node.children.iter().map(|&child| Awaited::Call(self.name(child)));
        let tokens = node.seen.token_waits().filter_map(|token| view.shape.tokens.get(token.index()));
        let all: Vec<_> = calls.chain(peers).chain(tokens.map(|token| Awaited::Token(token.name))).collect();
        if all.is_empty() { vec![Awaited::Outside] } else { all }
    }

    pub(crate) fn describe_cycle(&self, WaitCycle(edges): &WaitCycle) -> Cycle {
        // Begin with a role that is not itself part of a call, so that each call follows its caller.
        let start = edges.iter().position(|edge| edge.kind != EdgeKind::Call).map_or(0, |before| before + 1);
        let start = if edges.last().is_some_and(|last| last.kind != EdgeKind::Call) { 0 } else { start };
        let edges = [&edges[start..], &edges[..start]].concat();
        let calls = edges.chunk_by(|a, b| a.kind == b.kind).filter(|run| run[0].kind == EdgeKind::Call);
        let declarations =
            calls.filter_map(|run| self.declaration(run[0].from, run.iter().map(|edge| edge.to)));
        Cycle {
            roles: edges.iter().map(|edge| self.role(edge.from)).collect(),
            declarations: declarations.collect(),
        }
    }

    /// What the `#[calls]` of `caller` should list, given the roles and members that are nested inside it.
    fn declaration(&self, caller: NodeId, nested: impl Iterator<Item = NodeId>) -> Option<Declaration> {
        let (view, role) = (self.session_of(caller), self.node(caller).seen.role);
        let is_call =
            |&id: &NodeId| self.size(id) == Size::Open && self.session_of(id).shape.key != view.shape.key;
        let path =
            |id| self.session_of(id).shape.source(self.node(id).seen.role).path_from(view.shape.source(role));
        let families: Vec<String> = nested.filter(is_call).map(path).collect();
        let line = view.shape.source(role).line;
        (!families.is_empty()).then(|| Declaration { role: view.name(role, None), line, families })
    }
}
