//! A flow graph under construction, in a small session.

use isosession_checker::process::{MistakeKind, Point, Process, Setting, Typing, Wait};
use isosession_checker::{Act, Budget, Label, Machine, Origin, Role, Sort, System, Token};

use crate::support::session;

pub const HERE: Origin = Origin(0);

/// The flow graph of a role `p`, whose peers are `a` and `b`. The session also has an open family `m` and a token
/// `stop`.
pub struct Body {
    pub system: System,
    pub process: Process,
    pub a: Role,
    pub b: Role,
    pub m: Role,
    pub stop: Token,
    pub item: Label,
}

impl Body {
    /// An empty graph, in a session where `p` has the written type `own`.
    pub fn new(own: &str) -> Self {
        let mut system =
            session(&format!("role p = {own}; role a = end; role b = end; role m[..] = end; token stop;"))
                .system;
        let [a, b, m] = ["a", "b", "m"].map(|name| system.names.find_role(name).unwrap());
        let stop = system.names.find_token("stop").unwrap();
        Self { item: system.names.add_label("item"), system, process: Process::default(), a, b, m, stop }
    }

    /// Adds `a.next()` at a point. Returns the point after an item, and the point after `a` has closed.
    pub fn next(&mut self, at: Point) -> (Point, Point) {
        let (some, none, mut wait) = (self.process.point(), self.process.point(), Wait::default());
        wait.receive(self.a, vec![(self.item, some)], None, HERE);
        wait.closed(vec![self.a], none, HERE);
        self.process.wait(at, wait, HERE);
        (some, none)
    }

    /// Adds an `if` with a send inside it at a point. Returns the point after the `if`.
    pub fn maybe_send(&mut self, at: Point, peer: Role) -> Point {
        let fork = self.process.choose(at, Origin(1));
        let after = self.process.send(fork, peer, self.item, HERE);
        self.process.jump(fork, after);
        after
    }

    pub fn infer(&self, is_watched: bool) -> Machine {
        let mut setting = Setting::default();
        setting.is_watched = is_watched;
        let sort = &mut |_, _, _| Sort::UNIT;
        self.process.infer_in(setting, HERE, &|_| Vec::new(), sort, &mut Budget::default()).unwrap()
    }

    /// Each state of a machine as text, with each summand followed by the number of its next state: `a? 1 + closed 2`.
    pub fn show(&self, machine: &Machine) -> Vec<String> {
        let states = machine.states().map(|(_, state)| {
            let summands = state.summands().iter().map(|summand| {
                let act = match (summand.act.message(), &summand.act) {
                    (Some((peer, direction, ..)), _) => {
                        format!("{}{}", self.system.names.role(peer), direction.symbol())
                    }
                    (_, Act::Closed(_)) => "closed".into(),
                    (_, other) => {
                        format!("{other:?}").split(['(', ' ']).take(1).collect::<String>().to_lowercase()
                    }
                };
                format!("{act} {}", summand.next.index())
            });
            if state.is_end() { "end".into() } else { summands.collect::<Vec<_>>().join(" + ") }
        });
        states.collect()
    }

    /// The mistakes that the graph has against the written type of `p`.
    pub fn mistakes(&self) -> Vec<MistakeKind> {
        self.judge(Setting::default()).mistakes.into_iter().map(|mistake| mistake.kind).collect()
    }

    /// Checks the graph against the written type of `p`.
    pub fn judge(&self, setting: Setting) -> Typing {
        let own = self.system.machine(self.system.names.find_role("p").unwrap());
        self.process.judge_in(setting, own, &mut Budget::default()).unwrap()
    }
}
