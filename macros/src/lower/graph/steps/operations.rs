//! Adds sends, `close()`, `worker[i]` expressions and calls of helpers to a function's flow graph.

use isosession_checker::process::Process;
use isosession_checker::{Peer, Whom};
use proc_macro2::Ident;

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{FnGraph, GraphBuilder};
use crate::lower::tree::{Delivery, HelperCall, Index, Operation, Send, SiteId, Target};

impl GraphBuilder<'_> {
    /// The role or member that a send or a receive talks to, as the checker's `Peer`.
    pub fn peer(&self, site: SiteId) -> Peer {
        let site = &self.input.sites[site.0];
        let whom = match (site.target, site.member.and_then(|member| self.names[member.0])) {
            (Target::Single, _) => Whom::Role,
            (Target::Member, Some(name)) => Whom::Member(name),
            (_, name) => Whom::Any(name),
        };
        Peer { role: site.peer, whom }
    }

    /// The role or member whose end the receive `site` can see. For a receive from any member, as in `worker.next()`,
    /// that is the whole family, so the result names no member.
    pub fn ended_peer(&self, site: SiteId) -> Peer {
        let peer = self.peer(site);
        if let Whom::Any(_) = peer.whom { Peer { whom: Whom::Any(None), ..peer } } else { peer }
    }

    /// Adds the step in which `worker[i]` picks an arbitrary member. No step is needed if nothing refers to that member
    /// later, or if it is known to be the one that a loop is visiting.
    pub fn pick(&mut self, index: &Index) {
        if let Some(name) = index.member.and_then(|member| self.names[member.0])
            && !index.index_loop.is_some_and(|member| self.input.follows_loop(member))
        {
            self.at = self.paths.step(self.at, |process, at| process.pick(at, name, index.origin));
        }
    }

    pub fn operation(&mut self, operation: &Operation) {
        match operation {
            Operation::Send(send) => self.send(send),
            // A receive is added to the flow graph later, together with the match on its message.
            Operation::Receive(..) => {}
            Operation::Helper(call) => self.call_helper(call),
            Operation::Token(call) => self.token_call(call),
            &Operation::Close(_, family, origin) => {
                self.log.operations.push((self.at, origin));
                self.at = self.paths.step(self.at, |process, at| process.close(at, family, origin));
            }
        }
    }

    fn send(&mut self, Send { call, delivery, label, .. }: &Send) {
        let (peer, origin) = (self.peer(call.site), self.input.sites[call.site.0].origin);
        self.log.operations.push((self.at, origin));
        let post = |process: &mut Process, at| process.post_to(at, peer, *label, origin);
        self.at = match delivery {
            Delivery::Send => {
                self.annotate(self.at, Annotation::Progress);
                self.paths.step(self.at, |process, at| process.send_to(at, peer, *label, origin))
            }
            Delivery::Timed(limit) => {
                self.timed_wait(limit, origin, |wait, sent| wait.send(peer, *label, sent, origin))
            }
            Delivery::Post => {
                self.annotate(self.at, Annotation::Post);
                self.paths.step(self.at, post)
            }
            Delivery::Defer => {
                self.annotate(self.at, Annotation::Post);
                self.paths.step(self.at, |process, at| process.defer(at, peer, *label, origin))
            }
            Delivery::Try(choice) => {
                let choice = self.paths.choose(self.at, *choice);
                let (start, dropped) = (self.paths.join([choice]), self.paths.join([choice]));
                let sent = self.paths.step(start, post);
                self.annotate(dropped, Annotation::Dropped);
                self.join_outcomes(Some(choice), [sent, dropped])
            }
        };
    }

    fn call_helper(&mut self, call: &HelperCall) {
        let callee = self.input.helpers.get(&call.helper);
        let copied = callee.filter(|callee| callee.is_complete && self.spend_nodes(callee, &call.name));
        self.log.lacks_a_helper |= copied.is_none();
        if callee.is_some_and(|callee| callee.waits) {
            self.log.calls_waiting_helper = true;
            self.log.problems.blocking_calls.extend(call.must_not_block.then(|| call.name.clone()));
        }
        let has_operations = callee.is_none_or(|callee| callee.has_operations);
        self.log.operations.extend(has_operations.then_some((self.at, call.origin)));
        let arguments = call.members.iter().filter_map(|member| self.names[member.0]);
        let members: Vec<_> =
            callee.iter().flat_map(|callee| callee.names.iter().copied()).zip(arguments).collect();
        self.at = self.paths.call(self.at, copied.map(|callee| (&callee.process, &*members)), has_operations);
        self.annotate(self.at, Annotation::Checkpoint(call.fragment.placeholder));
    }

    /// Counts one more copy of a helper's flow graph against the size limit, and returns whether it fits.
    fn spend_nodes(&mut self, callee: &FnGraph, name: &Ident) -> bool {
        let had_budget = *self.node_budget > 0;
        *self.node_budget = self.node_budget.saturating_sub(callee.process.size());
        if had_budget && *self.node_budget == 0 {
            self.log.problems.overflow = Some(name.clone());
        }
        *self.node_budget > 0
    }
}
