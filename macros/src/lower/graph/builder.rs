//! From a [`Tree`] to the checker's flow graph.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use isosession_checker::process::{Peer, Point, Process};
use isosession_checker::{Name, Origin, Whom};
use proc_macro2::Ident;

use super::annotations::{Annotation, Annotations, Remainders};
use super::flags::Flags;
use super::receives::{Branches, SiteArrivals};
use super::silent_paths::SilentPaths;
use super::yield_points::YieldPoints;
use crate::lower::tree::{
    Cfg, CfgValues, Choice, Condition, Delivery, Dispatch, FnId, FrameId, HiddenJumps, Jump, Loop, LoopKind,
    Node, Operation, PeerQuery, ResultOf, Send, Sequence, Site, SiteId, SpinCause, Target, Timeout, Tree,
};

/// One function in one build.
pub struct FnGraph {
    pub process: Process,
    pub prospects: Remainders,
    pub yield_points: YieldPoints,
    /// The first talk that only a helper's error leads to, for each such helper.
    pub futile: Vec<(Origin, Ident)>,
    /// Whether every helper that it calls could be copied in.
    pub is_whole: bool,
    /// Each name for a message that is used after the role has talked again.
    pub stale: Vec<Ident>,
    /// The call at which the room for copies of helpers ran out.
    pub overflow: Option<Ident>,
    /// The parameters that are members come first.
    names: Vec<Name>,
    talks: bool,
}

pub struct Frame {
    pub id: FrameId,
    pub head: Point,
    pub exit: Point,
    pub is_over_a_family: bool,
}

pub struct GraphBuilder<'t> {
    pub tree: &'t Tree,
    pub sites: &'t [Site],
    pub build: &'t CfgValues<'t>,
    pub helpers: &'t IndexMap<FnId, FnGraph>,
    /// The nodes that calls may still copy.
    pub room: &'t mut usize,
    pub annotations: &'t mut Annotations,
    pub paths: SilentPaths,
    /// By the id that the tree gives each.
    pub names: Vec<Name>,
    /// Where control is.
    pub at: Point,
    pub frames: Vec<Frame>,
    pub arrivals_by_site: BTreeMap<SiteId, SiteArrivals<'t>>,
    /// The choice of the last `try_send`, and where it leads if it posts and if it does not.
    pub offer: Option<(Point, Point, Point)>,
    /// The least that makes each loop spin, if anything does.
    pub loops: IndexMap<FrameId, SpinCause>,
    pub talks: Vec<(Point, Origin)>,
    /// Where control goes once each of these helpers has failed. Nothing leads there.
    pub failures: Vec<(Point, &'t Ident)>,
    pub flags: Flags,
    pub is_whole: bool,
    pub overflow: Option<Ident>,
}

/// A `#[cfg]` that `build` does not decide can go either way each time.
pub fn draw(
    tree: &Tree,
    sites: &[Site],
    build: &CfgValues<'_>,
    helpers: &IndexMap<FnId, FnGraph>,
    room: &mut usize,
    annotations: &mut Annotations,
) -> FnGraph {
    let (mut paths, first) = (SilentPaths::default(), annotations.next());
    let mut builder = GraphBuilder {
        tree,
        sites,
        build,
        helpers,
        room,
        annotations,
        names: tree.names.iter().map(|&family| paths.process.name(family)).collect(),
        paths,
        at: Process::ENTRY,
        frames: Vec::new(),
        arrivals_by_site: BTreeMap::new(),
        offer: None,
        loops: IndexMap::new(),
        talks: Vec::new(),
        failures: Vec::new(),
        flags: Flags::default(),
        is_whole: true,
        overflow: None,
    };
    builder.code(&tree.code);
    builder.paths.end(builder.at, tree.end);
    let arrivals_by_site = std::mem::take(&mut builder.arrivals_by_site);
    let stale =
        arrivals_by_site.iter().flat_map(|(site, reception)| builder.connect(*site, reception)).collect();
    let futile = builder.futile_talk();
    builder.follow_flags();
    FnGraph {
        prospects: Remainders::of(&builder.paths.process, builder.annotations, first),
        yield_points: YieldPoints::of(&builder.paths.process, builder.annotations, first, &builder.loops),
        futile,
        talks: builder.paths.has_talk(),
        process: builder.paths.process,
        names: builder.names,
        is_whole: builder.is_whole,
        stale,
        overflow: builder.overflow,
    }
}

impl<'t> GraphBuilder<'t> {
    pub fn note(&mut self, point: Point, note: Annotation) {
        self.paths.mark(point, self.annotations.add(note));
    }

    pub fn note_failure(&mut self, point: Point, outcome: &'t ResultOf) {
        if let ResultOf::Helper(name) = outcome {
            self.failures.push((point, name));
        }
    }

    pub fn futile_talk(&self) -> Vec<(Origin, Ident)> {
        let process = &self.paths.process;
        let (mut found, mut usual) = (Vec::<(Origin, Ident)>::new(), None);
        for &(start, helper) in &self.failures {
            let (usual, after) = (
                usual.get_or_insert_with(|| process.reach(vec![Process::ENTRY])),
                process.reach(vec![start]),
            );
            let first = self.talks.iter().find(|(point, _)| after[point.index()] && !usual[point.index()]);
            let fresh = first.filter(|talk| found.iter().all(|known| known.0 != talk.1));
            found.extend(fresh.map(|&(_, origin)| (origin, helper.clone())));
        }
        found
    }

    pub fn code(&mut self, code: &'t [Node]) {
        for node in code {
            match node {
                Node::Operation(talk) => self.talk(talk),
                Node::If { test, then, otherwise } => {
                    let (yes, no) = self.test(test);
                    let ends = [self.code_from(yes, then), self.code_from(no, otherwise)];
                    self.at = self.paths.join(ends);
                }
                Node::Match { choice, arms } => {
                    let mut ends = Vec::new();
                    for (entry, arm) in self.choice(choice).into_iter().zip(arms) {
                        self.at = entry;
                        let start = arm.guard.as_ref().map_or(entry, |guard| self.test(guard).0);
                        ends.push(self.code_from(start, &arm.body));
                    }
                    self.at = self.paths.join(ends);
                }
                Node::Loop(looping) => self.looping(looping),
                Node::Jump(jump) => self.jump(jump),
                Node::Select(select) => self.select(select),
                Node::Member { name: Some(name), origin, .. } => {
                    let name = self.names[name.0];
                    self.at = self.paths.step(self.at, |process, at| process.pick(at, name, *origin));
                }
                Node::PeerQuery(_, _, PeerQuery::IsGone | PeerQuery::MemberIsGone(_)) => {
                    self.note(self.at, Annotation::IsGone)
                }
                Node::Await(future) => self.note(self.at, Annotation::Await(future.placeholder)),
                Node::Propagate(_) | Node::PeerQuery(..) | Node::Member { .. } => {}
                Node::Cfg(cfg, code) => self.under_cfg(cfg, code),
                Node::Flag(flag, value) => self.set_flag(*flag, *value),
                Node::Opaque => self.hidden_jumps(),
                Node::Checkpoint { placeholder, before } => {
                    self.note(self.at, Annotation::Checkpoint(*placeholder));
                    before.iter().for_each(|(_, code)| self.code(code));
                }
            }
        }
    }

    pub fn code_from(&mut self, start: Point, code: &'t Sequence) -> Point {
        self.at = start;
        self.code(code);
        self.at
    }

    pub fn under_cfg(&mut self, cfg: &Cfg, code: &'t Sequence) {
        match cfg.predicate.holds(self.build) {
            Some(true) => self.code(code),
            Some(false) => {}
            None => {
                let (with, without) = self.paths.fork(self.at, cfg.origin);
                let ends = [self.code_from(with, code), without];
                self.at = self.paths.join(ends);
            }
        }
    }

    /// Where control goes if it holds, and if it does not.
    pub fn test(&mut self, test: &'t Condition) -> (Point, Point) {
        match test {
            Condition::Value(code, origin) => {
                self.code(code);
                self.paths.fork(self.at, *origin)
            }
            Condition::Succeeds(code, outcome) => {
                self.code(code);
                let failed = self.paths.point();
                self.note_failure(failed, outcome);
                (self.at, failed)
            }
            Condition::TrySent(code) => {
                self.code(code);
                self.test_offer()
            }
            Condition::Flag(flag, origin) => self.test_flag(*flag, *origin),
            Condition::Let(choice) => {
                let entries = self.choice(choice);
                (entries[0], entries[1])
            }
            Condition::Not(inner) => {
                let (yes, no) = self.test(inner);
                (no, yes)
            }
            Condition::And(left, right) => {
                let early;
                (self.at, early) = self.test(left);
                let (yes, late) = self.test(right);
                (yes, self.paths.join([early, late]))
            }
            Condition::Or(left, right) => {
                let early;
                (early, self.at) = self.test(left);
                let (late, no) = self.test(right);
                (self.paths.join([early, late]), no)
            }
        }
    }

    /// Where control goes if the last `try_send` has posted, and if it has not.
    pub fn test_offer(&mut self) -> (Point, Point) {
        let Some((choice, posted, dropped)) = self.offer.take() else { return (self.at, self.at) };
        self.note(choice, Annotation::TrySendTested);
        (self.paths.join([posted]), self.paths.join([dropped]))
    }

    /// The point at which each case begins.
    pub fn choice(&mut self, choice: &'t Choice) -> Vec<Point> {
        let entries: Vec<Point> = choice.cfgs.iter().map(|_| self.paths.point()).collect();
        let (open, from): (BTreeSet<usize>, _) = match &choice.dispatch {
            Dispatch::Value(open, outcome) => {
                self.code(&choice.subject);
                for case in (0..entries.len()).filter(|case| !open.contains(case)) {
                    outcome.iter().for_each(|outcome| self.note_failure(entries[case], outcome));
                }
                (open.iter().copied().collect(), self.paths.choose(self.at, choice.origin))
            }
            Dispatch::TrySend(if_posted, if_dropped) => {
                self.code(&choice.subject);
                let (posted, dropped) = self.test_offer();
                for (start, cases) in [(posted, if_posted), (dropped, if_dropped)] {
                    let from = self.paths.choose(start, choice.origin);
                    cases.iter().for_each(|&case| self.paths.jump(from, entries[case]));
                }
                return entries;
            }
            Dispatch::Receive(site, routes, timeout) => {
                let picks = choice.subject.iter().filter(|node| matches!(node, Node::Member { .. }));
                picks.for_each(|pick| self.code(std::slice::from_ref(pick)));
                let is_poll =
                    |node: &Node| matches!(node, Node::Operation(Operation::Receive(_, Timeout::Immediate)));
                if !choice.subject.iter().any(is_poll) {
                    self.note(self.at, Annotation::Progress);
                }
                self.talks.push((self.at, self.sites[site.0].origin));
                let mut wait = isosession_checker::process::Wait::default();
                self.listen(
                    &mut wait,
                    *site,
                    Branches { routes, entries: entries.clone() },
                    choice.origin,
                    *timeout,
                );
                self.paths.wait(self.at, wait, self.sites[site.0].origin);
                return entries;
            }
            Dispatch::Named(site, routes, name) => {
                self.code(&choice.subject);
                let from = self.paths.choose(self.at, choice.origin);
                let fork = Branches { routes, entries: entries.clone() };
                self.arrivals_by_site.entry(*site).or_default().later.push((from, name, fork));
                (routes.0.values().flatten().copied().collect(), from)
            }
        };
        let is_kept = |cfg: &Cfg| cfg.predicate.holds(self.build) != Some(false);
        for case in open.into_iter().filter(|&case| choice.cfgs[case].as_ref().is_none_or(is_kept)) {
            self.paths.jump(from, entries[case]);
        }
        entries
    }

    pub fn peer(&self, site: SiteId) -> Peer {
        let site = &self.sites[site.0];
        let whom = match (site.target, site.name.map(|name| self.names[name.0])) {
            (Target::Single, _) => Whom::Role,
            (Target::Member, Some(name)) => Whom::Member(name),
            (_, name) => Whom::Any(name),
        };
        Peer { role: site.peer, whom }
    }

    /// The same, for its end, which names no member.
    pub fn closing(&self, site: SiteId) -> Peer {
        let peer = self.peer(site);
        if let Whom::Any(_) = peer.whom { Peer { whom: Whom::Any(None), ..peer } } else { peer }
    }

    pub fn send(&mut self, Send { call, delivery, label, .. }: &Send) {
        let (peer, origin) = (self.peer(call.site), self.sites[call.site.0].origin);
        self.talks.push((self.at, origin));
        let post = |process: &mut Process, at| process.post_to(at, peer, *label, origin);
        self.at = match delivery {
            Delivery::Send => {
                self.note(self.at, Annotation::Progress);
                self.paths.step(self.at, |process, at| process.send_to(at, peer, *label, origin))
            }
            Delivery::Post => {
                self.note(self.at, Annotation::Post);
                self.paths.step(self.at, post)
            }
            Delivery::Try(choice) => {
                let choice = self.paths.choose(self.at, *choice);
                let (start, dropped) = (self.paths.join([choice]), self.paths.join([choice]));
                let posted = self.paths.step(start, post);
                self.note(dropped, Annotation::Dropped);
                self.offer = Some((choice, posted, dropped));
                self.paths.join([posted, dropped])
            }
        };
    }

    pub fn talk(&mut self, talk: &Operation) {
        match talk {
            Operation::Send(send) => self.send(send),
            Operation::Receive(..) => {}
            Operation::Helper { cut, helper, name, origin, members, .. } => {
                let callee = self.helpers.get(helper);
                let copied = callee.filter(|callee| callee.is_whole && self.make_room(callee, name));
                self.is_whole &= copied.is_some();
                let talks = callee.is_none_or(|callee| callee.talks);
                self.talks.extend(talks.then_some((self.at, *origin)));
                let given = members.iter().map(|member| self.names[member.0]);
                let pairs: Vec<_> =
                    callee.iter().flat_map(|callee| callee.names.iter().copied()).zip(given).collect();
                self.at = self.paths.call(self.at, copied.map(|callee| (&callee.process, &*pairs)), talks);
                self.note(self.at, Annotation::Checkpoint(cut.placeholder));
            }
        }
    }

    pub fn make_room(&mut self, callee: &FnGraph, name: &Ident) -> bool {
        let had_room = *self.room > 0;
        *self.room = self.room.saturating_sub(callee.process.size());
        if had_room && *self.room == 0 {
            self.overflow = Some(name.clone());
        }
        *self.room > 0
    }

    pub fn looping(&mut self, looping: &'t Loop) {
        let (head, exit) = (self.paths.point(), self.paths.point());
        if let Some(least) = looping.spins_on {
            self.loops.insert(looping.frame, least);
            self.note(head, Annotation::LoopHead(looping.frame));
            [self.at, exit].into_iter().for_each(|edge| self.note(edge, Annotation::LoopEdge(looping.frame)));
        }
        self.at = match looping.head {
            LoopKind::Each(name, size, origin) => {
                self.paths.each(self.at, (self.names[name.0], size), origin, head, exit)
            }
            LoopKind::AtLeastOnce(origin) => {
                let (again, done) = self.paths.fork(head, origin);
                self.paths.jump(done, exit);
                self.paths.join([self.at, again])
            }
            _ => {
                self.paths.jump(self.at, head);
                self.paths.join([head])
            }
        };
        let start = self.at;
        let is_over_a_family = matches!(looping.head, LoopKind::Each(..));
        self.frames.push(Frame { id: looping.frame, head, exit, is_over_a_family });
        let turn = match &looping.head {
            LoopKind::Block | LoopKind::Loop(_) | LoopKind::Each(..) | LoopKind::AtLeastOnce(_) => None,
            LoopKind::While(test, _) => Some(self.test(test)),
            LoopKind::For(origin) => Some(self.paths.fork(self.at, *origin)),
        };
        if let Some((again, done)) = turn {
            self.paths.jump(done, exit);
            self.at = again;
        }
        self.code(&looping.body);
        self.frames.pop();
        self.paths.jump(self.at, if let LoopKind::Block = looping.head { exit } else { head });
        if self.tree.hidden_jumps[looping.frame.0] == HiddenJumps::Possible {
            self.paths.jump(if let LoopKind::AtLeastOnce(_) = looping.head { start } else { head }, exit);
        }
        match looping.head {
            LoopKind::Loop(origin) => self.paths.endless(head, exit, origin),
            // Its flag may never change.
            LoopKind::While(_, origin) if !self.tree.flags.is_empty() => {
                self.paths.process.endless(head, exit, origin)
            }
            _ => {}
        }
        self.at = exit;
    }

    pub fn jump(&mut self, jump: &Jump) {
        match jump {
            Jump::Break(_, id) | Jump::Continue(_, id) => {
                if let Some(frame) = self.frames.iter().rfind(|frame| frame.id == *id) {
                    self.paths
                        .jump(self.at, if let Jump::Break(..) = jump { frame.exit } else { frame.head });
                }
            }
            Jump::Return(_, origin) => self.paths.end(self.at, *origin),
            Jump::Abort(_, abort) => self.note(self.at, Annotation::Abort(*abort)),
            Jump::Never => {}
        }
        self.at = self.paths.point();
    }

    /// A macro in an open loop can go to its head, and from there to its exit.
    pub fn hidden_jumps(&mut self) {
        for frame in
            self.frames.iter().filter(|frame| self.tree.hidden_jumps[frame.id.0] == HiddenJumps::Possible)
        {
            self.paths.jump(self.at, frame.head);
        }
        self.at = self.paths.join([self.at]);
    }
}
