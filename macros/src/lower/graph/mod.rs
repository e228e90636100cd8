//! From a [`Tree`] to the checker's flow graph.

mod flags;
mod paths;
mod waits;

use isosession_checker::collections::{HashMap, SortedMap, SortedSet};
use isosession_checker::process::{Peer, Point, Process};
use isosession_checker::{Name, Whom};
use proc_macro2::Ident;

use super::gate::{Build, Gate};
use super::site::{Site, Target};
use super::tree::{
    Abort, Choice, Code, Delivery, FrameId, Head, Hole, Jump, Loop, Node, Seal, Send, SiteId, Talk, TalkerId,
    Test, Tree, Ways,
};
use flags::Flags;
use paths::Paths;
pub use paths::Prospect;
use waits::{Fork, Reception};

/// One function in one build.
pub struct Drawing {
    pub process: Process,
    /// What lies ahead at each gap, and after each call of a helper.
    pub prospects: HashMap<Hole, Prospect>,
    /// Whether every helper that it calls could be copied in.
    pub is_whole: bool,
    /// Each name for a message that is used after the role has talked again.
    pub stale: Vec<Ident>,
    /// The call at which the room for copies of helpers ran out.
    pub overflow: Option<Ident>,
    /// The parameters that are members come first.
    names: Vec<Name>,
    at_entry: Prospect,
    talks: bool,
}

struct Frame {
    id: FrameId,
    head: Point,
    exit: Point,
    is_over_a_family: bool,
}

struct Pen<'t> {
    tree: &'t Tree,
    sites: &'t [Site],
    build: &'t Build<'t>,
    helpers: &'t HashMap<TalkerId, Drawing>,
    /// The nodes that calls may still copy.
    room: &'t mut usize,
    paths: Paths,
    /// By the id that the tree gives each.
    names: Vec<Name>,
    /// Where control is.
    at: Point,
    frames: Vec<Frame>,
    receptions: SortedMap<SiteId, Reception<'t>>,
    /// Where the last `try_send` leads if it posts, and if it does not.
    offer: Option<(Point, Point)>,
    marks: Vec<(Hole, Point)>,
    flags: Flags,
    is_whole: bool,
    overflow: Option<Ident>,
}

/// A `#[cfg]` that `build` does not decide can go either way each time.
pub fn draw(
    tree: &Tree,
    sites: &[Site],
    build: &Build<'_>,
    helpers: &HashMap<TalkerId, Drawing>,
    room: &mut usize,
) -> Drawing {
    let mut paths = Paths::default();
    let mut pen = Pen {
        tree,
        sites,
        build,
        helpers,
        room,
        names: tree.names.iter().map(|&family| paths.process.name(family)).collect(),
        paths,
        at: Process::ENTRY,
        frames: Vec::new(),
        receptions: SortedMap::new(),
        offer: None,
        marks: Vec::new(),
        flags: Flags::default(),
        is_whole: true,
        overflow: None,
    };
    pen.code(&tree.code);
    pen.paths.end(pen.at, tree.end);
    let receptions = std::mem::take(&mut pen.receptions);
    let stale = receptions.iter().flat_map(|(site, reception)| pen.connect(*site, reception)).collect();
    let prospect = pen.paths.prospects();
    pen.follow_flags();
    Drawing {
        prospects: pen.marks.iter().map(|&(hole, point)| (hole, prospect(point))).collect(),
        at_entry: prospect(Process::ENTRY),
        talks: pen.paths.has_talk(),
        process: pen.paths.process,
        names: pen.names,
        is_whole: pen.is_whole,
        stale,
        overflow: pen.overflow,
    }
}

impl<'t> Pen<'t> {
    fn code(&mut self, code: &'t [Node]) {
        for node in code {
            match node {
                Node::Talk(talk) => self.talk(talk),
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
                Node::Propagate(_) | Node::Glance(..) | Node::Member { .. } => {}
                Node::Gated(gate, code) => self.gated(gate, code),
                Node::Flag(flag, value) => self.set_flag(*flag, *value),
                Node::Opaque => self.hidden_jumps(),
                Node::Gap { hole, before } => {
                    self.marks.push((*hole, self.at));
                    before.iter().for_each(|(_, code)| self.code(code));
                }
            }
        }
    }

    fn code_from(&mut self, start: Point, code: &'t Code) -> Point {
        self.at = start;
        self.code(code);
        self.at
    }

    fn gated(&mut self, gate: &Gate, code: &'t Code) {
        match gate.predicate.holds(self.build) {
            Some(true) => self.code(code),
            Some(false) => {}
            None => {
                let (with, without) = self.paths.fork(self.at, gate.origin);
                let ends = [self.code_from(with, code), without];
                self.at = self.paths.join(ends);
            }
        }
    }

    /// Where control goes if it holds, and if it does not.
    fn test(&mut self, test: &'t Test) -> (Point, Point) {
        match test {
            Test::Value(code, origin) => {
                self.code(code);
                self.paths.fork(self.at, *origin)
            }
            Test::Succeeds(code) => {
                self.code(code);
                (self.at, self.paths.point())
            }
            Test::Posted(code) => {
                self.code(code);
                self.offer.take().unwrap_or((self.at, self.at))
            }
            Test::Flag(flag, origin) => self.test_flag(*flag, *origin),
            Test::Let(choice) => {
                let entries = self.choice(choice);
                (entries[0], entries[1])
            }
            Test::Not(inner) => {
                let (yes, no) = self.test(inner);
                (no, yes)
            }
            Test::And(left, right) => {
                let early;
                (self.at, early) = self.test(left);
                let (yes, late) = self.test(right);
                (yes, self.paths.join([early, late]))
            }
            Test::Or(left, right) => {
                let early;
                (early, self.at) = self.test(left);
                let (late, no) = self.test(right);
                (self.paths.join([early, late]), no)
            }
        }
    }

    /// The point at which each case begins.
    fn choice(&mut self, choice: &'t Choice) -> Vec<Point> {
        let entries: Vec<Point> = choice.gates.iter().map(|_| self.paths.point()).collect();
        let (open, from): (SortedSet<usize>, _) = match &choice.ways {
            Ways::Among(open) => {
                self.code(&choice.subject);
                (open.iter().copied().collect(), self.paths.choose(self.at, choice.origin))
            }
            Ways::Receive(site, routes, timeout) => {
                let picks = choice.subject.iter().filter(|node| matches!(node, Node::Member { .. }));
                picks.for_each(|pick| self.code(std::slice::from_ref(pick)));
                let mut wait = isosession_checker::process::Wait::default();
                self.listen(
                    &mut wait,
                    *site,
                    Fork { routes, entries: entries.clone() },
                    choice.origin,
                    *timeout,
                );
                self.paths.wait(self.at, wait, self.sites[site.0].origin);
                return entries;
            }
            Ways::Named(site, routes, name) => {
                self.code(&choice.subject);
                let from = self.paths.choose(self.at, choice.origin);
                let fork = Fork { routes, entries: entries.clone() };
                self.receptions.entry(*site).or_default().later.push((from, name, fork));
                (routes.0.values().flatten().copied().collect(), from)
            }
        };
        let is_kept = |gate: &Gate| gate.predicate.holds(self.build) != Some(false);
        for case in open.into_iter().filter(|&case| choice.gates[case].as_ref().is_none_or(is_kept)) {
            self.paths.jump(from, entries[case]);
        }
        entries
    }

    fn peer(&self, site: SiteId) -> Peer {
        let site = &self.sites[site.0];
        let whom = match (site.target, site.name.map(|name| self.names[name.0])) {
            (Target::Single, _) => Whom::Role,
            (Target::Member, Some(name)) => Whom::Member(name),
            (_, name) => Whom::Any(name),
        };
        Peer { role: site.peer, whom }
    }

    /// The same, for its end, which names no member.
    fn closing(&self, site: SiteId) -> Peer {
        let peer = self.peer(site);
        if let Whom::Any(_) = peer.whom { Peer { whom: Whom::Any(None), ..peer } } else { peer }
    }

    fn send(&mut self, Send { call, delivery, label, .. }: &Send) {
        let (peer, origin) = (self.peer(call.site), self.sites[call.site.0].origin);
        let (start, dropped) = match delivery {
            Delivery::Try(choice) => Some(self.paths.fork(self.at, *choice)),
            Delivery::Send | Delivery::Post => None,
        }
        .unzip();
        self.at = self.paths.step(start.unwrap_or(self.at), |process, at| match delivery {
            Delivery::Send => process.send_to(at, peer, *label, origin),
            Delivery::Post | Delivery::Try(_) => process.post_to(at, peer, *label, origin),
        });
        if let Some(dropped) = dropped {
            self.offer = Some((self.at, dropped));
            self.at = self.paths.join([self.at, dropped]);
        }
    }

    fn talk(&mut self, talk: &Talk) {
        match talk {
            Talk::Send(send) => self.send(send),
            Talk::Receive(..) => {}
            Talk::Helper { cut, helper, name, members, .. } => {
                let callee = self.helpers.get(helper);
                let copied = callee.filter(|callee| callee.is_whole && self.make_room(callee, name));
                self.is_whole &= copied.is_some();
                let (ahead, talks) = callee.map_or((Prospect::Talks, true), |it| (it.at_entry, it.talks));
                let given = members.iter().map(|member| self.names[member.0]);
                let pairs: Vec<_> =
                    callee.iter().flat_map(|callee| callee.names.iter().copied()).zip(given).collect();
                self.at =
                    self.paths.call(self.at, copied.map(|callee| (&callee.process, &*pairs)), ahead, talks);
                self.marks.push((cut.hole, self.at));
            }
        }
    }

    fn make_room(&mut self, callee: &Drawing, name: &Ident) -> bool {
        let had_room = *self.room > 0;
        *self.room = self.room.saturating_sub(callee.process.size());
        if had_room && *self.room == 0 {
            self.overflow = Some(name.clone());
        }
        *self.room > 0
    }

    fn looping(&mut self, looping: &'t Loop) {
        let (head, exit) = (self.paths.point(), self.paths.point());
        self.at = match looping.head {
            Head::Each(name, size, origin) => {
                self.paths.each(self.at, (self.names[name.0], size), origin, head, exit)
            }
            Head::AtLeastOnce(origin) => {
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
        let is_over_a_family = matches!(looping.head, Head::Each(..));
        self.frames.push(Frame { id: looping.frame, head, exit, is_over_a_family });
        let turn = match &looping.head {
            Head::Once | Head::Loop(_) | Head::Each(..) | Head::AtLeastOnce(_) => None,
            Head::While(test, _) => Some(self.test(test)),
            Head::For(origin) => Some(self.paths.fork(self.at, *origin)),
        };
        if let Some((again, done)) = turn {
            self.paths.jump(done, exit);
            self.at = again;
        }
        self.code(&looping.body);
        self.frames.pop();
        self.paths.jump(self.at, if let Head::Once = looping.head { exit } else { head });
        if self.tree.seals[looping.frame.0] == Seal::Open {
            self.paths.jump(if let Head::AtLeastOnce(_) = looping.head { start } else { head }, exit);
        }
        match looping.head {
            Head::Loop(origin) => self.paths.endless(head, exit, origin),
            // Its flag may never change.
            Head::While(_, origin) if !self.tree.flags.is_empty() => {
                self.paths.process.endless(head, exit, origin)
            }
            _ => {}
        }
        self.at = exit;
    }

    fn jump(&mut self, jump: &Jump) {
        match jump {
            Jump::Break(_, id) | Jump::Continue(_, id) => {
                if let Some(frame) = self.frames.iter().rfind(|frame| frame.id == *id) {
                    self.paths
                        .jump(self.at, if let Jump::Break(..) = jump { frame.exit } else { frame.head });
                }
            }
            Jump::Return(_, origin) => self.paths.end(self.at, *origin),
            Jump::Abort(_, Abort::Unexpected) => self.paths.linger(self.at),
            Jump::Abort(..) | Jump::Never => {}
        }
        self.at = self.paths.point();
    }

    /// The checker knows that such a loop can exit, and the prospects must know from where.
    fn hidden_jumps(&mut self) {
        for frame in self.frames.iter().filter(|frame| self.tree.seals[frame.id.0] == Seal::Open) {
            self.paths.note_edge(self.at, frame.head);
        }
        self.at = self.paths.join([self.at]);
    }
}
