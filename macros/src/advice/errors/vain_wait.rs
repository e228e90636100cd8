//! The warning for a wait that gets what it waits for in no run. It points at the role that does not provide that.

use isosession_checker::text::list;
use isosession_checker::{Act, Direction, Label, Origin, Role, Summand, System, Token};

use crate::advice::message::{Message, transitions};
use crate::advice::wording::Wording;
use crate::lower::Bodies;
use crate::lower::tree::SiteMode;
use crate::source_map::Construct;

/// A wait for peers or tokens that only something outside the session ever ends.
pub struct VainWait<'a> {
    pub wording: Wording<'a>,
    /// The session in which the wait was found.
    pub system: &'a System,
    pub bodies: &'a Bodies,
    pub role: Role,
    /// The source location of the receive or the `select!`.
    pub place: Origin,
    /// The transitions of all the states that the wait stands for.
    pub arms: Vec<&'a Summand>,
}

/// One thing that a wait never gets.
struct Lack {
    /// What no run does, such as "sends `Stop` from `boss`".
    deed: String,
    /// The role that would have to do it. `None` for a token that no role cancels.
    culprit: Option<Role>,
    /// The source location at which the culprit would do it, if it has such code.
    code: Option<Origin>,
    /// What the culprit must be made to do if it has none, such as "send `Stop`".
    remedy: String,
}

impl VainWait<'_> {
    /// Where to report the warning, and its text. `None` if the role lacks nothing that it depends on.
    pub fn warning(&self) -> Option<(Origin, String)> {
        let (wording, lacks) = (self.wording, self.lacks());
        let lack = lacks.iter().min_by_key(|lack| (lack.code.is_none(), lack.culprit.is_none()))?;
        let (waiter, remedy) = (wording.role(self.role), &lack.remedy);
        let (place, cause, help) = match (lack.culprit, lack.code) {
            (Some(culprit), Some(code)) => {
                let name = wording.role(culprit);
                let help = format!("check that {name} can get here without waiting for {waiter} to go on");
                (code, format!("{name} is never here at that time"), help)
            }
            (Some(culprit), None) => {
                let (name, entries) = (wording.role(culprit), self.bodies.entries.get(&culprit));
                let start = entries.map_or(wording.session.roles[culprit.index()].origin, |it| it.origin);
                (start, format!("{name} has no code that does"), format!("have {name} {remedy}"))
            }
            (None, _) => (self.place, "no role has code that does".into(), format!("have a role {remedy}")),
        };
        let deeds = list(lacks.iter().map(|lack| &lack.deed), "or");
        let message = format!(
            "no run ever {deeds} while {waiter} waits for that; {cause}\n\
             note   {}\n\
             help   {help}, or do without that wait",
            self.how_it_ends()
        );
        Some((place, message))
    }

    /// Says where the role waits, and what ends that wait.
    fn how_it_ends(&self) -> String {
        let (wording, source_map) = (self.wording, &self.wording.session.source_map);
        let waits = format!("{} waits{}", wording.role(self.role), wording.at(self.place));
        let exits: Vec<_> = self.arms.iter().filter(|arm| !arm.act.is_wait()).collect();
        let is_poll =
            self.bodies.sites.iter().any(|it| it.origin == self.place && it.mode == SiteMode::Looks);
        let is_timeout = |exit: &&Summand| {
            exit.act == Act::Event && source_map.construct(exit.origin) == Some(Construct::Timeout)
        };
        match exits.iter().find(|exit| !is_timeout(exit)) {
            _ if self.arms.iter().any(|arm| arm.act.is_send_arm()) => {
                format!("{waits}, and can at best queue the message, which is then dropped")
            }
            _ if self.is_test() => {
                format!("this `is_cancelled()` of {} never gives `true`", wording.role(self.role))
            }
            _ if is_poll => format!(
                "the `try_recv` of {}{} never finds a message",
                wording.role(self.role),
                wording.at(self.place)
            ),
            None => {
                format!("a timeout is hiding a deadlock: {waits} until the time is up, however long that is")
            }
            Some(exit) => {
                let what = match exit.act {
                    Act::MayNever => "a `#[may_never]` arm",
                    _ if source_map.construct(exit.origin).is_some() => "another arm",
                    _ => "an `event`",
                };
                format!("{waits}, and only {what}{} ever lets it go on", wording.at(exit.origin))
            }
        }
    }

    fn lacks(&self) -> Vec<Lack> {
        let mut links: Vec<(Role, Direction)> = self.messages().map(|it| (it.peer, it.direction)).collect();
        links.sort_by_key(|&(peer, direction)| (peer, direction == Direction::Send));
        links.dedup();
        let mut lacks: Vec<Lack> =
            links.iter().map(|&(peer, direction)| self.message(peer, direction)).collect();
        for arm in &self.arms {
            let new = match arm.act {
                Act::Cancelled(token) if self.misses(token) => vec![self.cancel(token)],
                Act::Closed(_) => {
                    let unheard = arm.act.peers().iter().filter(|&&peer| links.iter().all(|it| it.0 != peer));
                    unheard.map(|&peer| self.end(peer)).collect()
                }
                _ => Vec::new(),
            };
            for lack in new {
                lacks.extend(lacks.iter().all(|known| known.deed != lack.deed).then_some(lack));
            }
        }
        lacks
    }

    /// Whether the role depends on another to cancel `token`. A role that can cancel it has the arm to hear of an
    /// abort, and a test of a token that is cancelled later does no harm.
    fn misses(&self, token: Token) -> bool {
        match self.is_test() {
            true => self.system.cancellers(token).next().is_none(),
            false => !self.system.machine(self.role).cancels(token),
        }
    }

    /// Whether this is an `is_cancelled()`, and so never blocks.
    fn is_test(&self) -> bool {
        self.arms.iter().any(|arm| matches!(arm.act, Act::NotCancelled(_)))
    }

    fn messages(&self) -> impl Iterator<Item = Message> {
        self.arms.iter().filter(|arm| arm.act.is_wait()).filter_map(|arm| Message::of(&arm.act))
    }

    /// The messages that the wait would receive from `peer`, or would send to it, as `direction` says.
    fn message(&self, peer: Role, direction: Direction) -> Lack {
        let own = self.messages().filter(|it| (it.peer, it.direction) == (peer, direction));
        let mut labels: Vec<Label> = own.map(|it| it.label).collect();
        labels.sort();
        labels.dedup();
        let is_counterpart = |to: Role, way: Direction, label: Label| {
            to == self.role && way != direction && labels.contains(&label)
        };
        // A body's dead code is in no state machine, and a role with no body has no sites.
        let mut sites = self.bodies.sites.iter().filter(|site| site.role == peer);
        let site = sites
            .find(|site| site.labels.iter().any(|it| is_counterpart(site.peer, site.direction, it.label)));
        let step = transitions(self.system.machine(peer)).find(|step| {
            Message::of(&step.act).is_some_and(|it| is_counterpart(it.peer, it.direction, it.label))
        });
        let code = step.map(|step| step.origin).or(site.map(|site| site.origin));
        let (labels, name) = (self.wording.any_label(labels), self.wording.role(peer));
        let (deed, remedy) = match direction {
            Direction::Receive => (format!("sends {labels} from {name}"), format!("send {labels}")),
            Direction::Send => {
                (format!("lets {name} take {labels}"), format!("receive {labels} before it ends"))
            }
        };
        Lack { deed, culprit: Some(peer), code, remedy }
    }

    fn cancel(&self, token: Token) -> Lack {
        let (culprit, name) = (self.system.cancellers(token).next(), self.wording.token(token));
        let mut steps = culprit.into_iter().flat_map(|role| transitions(self.system.machine(role)));
        let code = steps.find(|step| step.act == Act::Cancel(token)).map(|step| step.origin);
        Lack { deed: format!("cancels `{name}`"), culprit, code, remedy: format!("call `{name}.cancel()`") }
    }

    fn end(&self, peer: Role) -> Lack {
        let machine = self.system.machine(peer);
        let code = transitions(machine).find(|step| machine.state(step.next).is_end()).map(|step| step.then);
        let deed = format!("ends {}", self.wording.role(peer));
        Lack { deed, culprit: Some(peer), code, remedy: "return".into() }
    }
}
