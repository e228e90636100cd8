//! The words for a race, a timeout or a leaving that goes wrong.

use isosession_checker::text::list;
use isosession_checker::{Label, Role};

use super::advice::{Advice, OR, Words};
use super::races::{Race, Winner};
use super::stream::Stream;
use super::trial::{Mend, has_post};
use super::wording::Wording;

impl Wording<'_> {
    /// `is_async` says whether a role's body is an `async fn`.
    pub fn race(&self, race: &Race, is_async: &dyn Fn(Role) -> bool) -> Advice {
        Advice::from(match *race {
            Race::Left { from, to, label, in_select } => self.left(from, to, label, in_select, is_async(to)),
            Race::Stranded { from, to, label, has_ended, ref by, ref mends } => {
                self.stranded(from, to, label, has_ended, by, mends)
            }
            Race::NoArm { from, to, label, select, guard: None } => (
                Some(select),
                Some(format!(
                    "a `select!` never drops a message, so its arms for {} must take every label that can come",
                    self.role(from)
                )),
                format!("add the arm `{} = {}.recv()? => …`", self.pattern(from, to, label), self.name(from)),
            ),
            Race::NoArm { from, to, label, guard, .. } => (
                guard,
                Some(format!(
                    "a guard can turn off the only arm of {} for {} from {}; the check takes each guard to go either way",
                    self.role(to),
                    self.labels([label], ""),
                    self.role(from)
                )),
                "remove the guard, and test its condition inside the arm".into(),
            ),
            Race::DropsOut { role, ref peers, select, sees_ends } => {
                let (all, role) = (self.roles(peers), self.role(role));
                let have = if peers.len() == 1 { "has" } else { "have" };
                let (why, first) = match sees_ends {
                    true => ("each `next()` arm drops out", ""),
                    false => {
                        ("a `recv()` arm goes on waiting", "write each arm as `Some(…) = peer.next()?`, and ")
                    }
                };
                (
                    Some(select),
                    Some(format!("once {all} {have} ended, {why}, and {role} has no peer left to wait for")),
                    match &peers[..] {
                        [only] => format!("{first}add the arm `None = {}.next()? => …`", self.name(*only)),
                        _ => format!(
                            "{first}add the arm `else => …`, which runs when every arm has dropped out; a future's arm \
                             never does, so beside one, leave the loop in a `None = peer.next()?` arm"
                        ),
                    },
                )
            }
            Race::Crossing { ref roles, ref posts } => (None, Some(self.crossing(roles)), self.mends(posts)),
            Race::Circle { ref roles, ref post } => {
                let post = post.iter().map(|post| match *post {
                    Mend::Post { from, to, ref labels } if self.session.roles[from.index()].written => {
                        let label = labels.first().map_or("…", |&label| self.system.names.label(label));
                        let (role, peer) = (self.role(from), self.name(to));
                        format!("write `{peer}!!{label}` in the type of {role}: that is a post, which does not wait")
                    }
                    _ => format!("{}; another fault then remains", self.mends(std::slice::from_ref(post))),
                });
                let order = match self.system.has_families() && post.len() == 0 {
                    true => format!(
                        "let requests go one way only{OR}have each post its request, and take the answer \
                         among the other messages that it waits for"
                    ),
                    false => "have one of them receive before it sends".into(),
                };
                (
                    None,
                    Some(self.crossing(roles)),
                    [order].into_iter().chain(post).collect::<Vec<_>>().join(OR),
                )
            }
        })
    }

    fn crossing(&self, roles: &[Role]) -> String {
        let roles = self.roles(roles);
        format!(
            "{roles} can each decide to send at the same moment, and a role that waits in `send` hears nobody"
        )
    }

    fn name(&self, role: Role) -> &str {
        self.system.names.role(role)
    }

    /// As in `Item(..)`.
    pub fn pattern(&self, from: Role, to: Role, label: Label) -> String {
        let sort = Stream { system: self.system, from, to }.sort(label);
        let carries = sort.is_some_and(|sort| !self.session.payloads.get(sort).types.is_empty());
        format!("{}{}", self.system.names.label(label), if carries { "(..)" } else { "" })
    }

    fn left(&self, from: Role, to: Role, label: Option<Label>, in_select: bool, is_async: bool) -> Words {
        let (peer, receiver) = (self.name(from), self.role(to));
        let note = format!(
            "`{peer}` is `#[may_leave]`, so it can be gone at any point, and `recv()` would go on waiting"
        );
        let pattern = label.map_or("_".into(), |label| self.pattern(from, to, label));
        let help = match (self.session.roles[to.index()].written, in_select) {
            (true, _) => format!(
                "add `+ closed({peer}) . …` to the type of {receiver} there, and receive with `next()`"
            ),
            (false, true) => {
                format!("add the arm `None = {peer}.next()? => …`, which runs once `{peer}` has left")
            }
            (false, false) => format!(
                "have {receiver} use `let Some({pattern}) = {peer}.next(){}? else {{ … }}`, which gives `None` once `{peer}` has left",
                if is_async { ".await" } else { "" }
            ),
        };
        (None, Some(note), help)
    }

    fn stranded(
        &self,
        from: Role,
        to: Role,
        label: Label,
        has_ended: bool,
        by: &Winner,
        mends: &[Vec<Mend>],
    ) -> Words {
        let (sender, receiver, name) = (self.role(from), self.role(to), self.labels([label], ""));
        let (place, first) = match *by {
            Winner::Event(at) => (at, "can give up waiting here".into()),
            Winner::Message { from, label, wait } => {
                (wait, format!("can take {} from {} first here", self.labels([label], ""), self.role(from)))
            }
        };
        let note = format!("{receiver} {first}, and {sender}, which is not told, still sends {name}");
        let is_stream = Stream { system: self.system, from, to }.repeats(label);
        let listen = match has_ended && (is_stream || matches!(by, Winner::Message { .. })) {
            true => format!("have {receiver} go on receiving from {sender} until `next()` gives `None`"),
            false => format!("have {receiver} go on to receive the late {name}"),
        };
        let helps: Vec<String> = mends.iter().map(|mends| self.mends(mends)).chain([listen]).collect();
        (Some(place), Some(note), helps.join(OR))
    }

    /// Changes that work together.
    pub fn mends(&self, mends: &[Mend]) -> String {
        let one = |mend: &Mend| match *mend {
            Mend::Post { from, to, ref labels } => {
                let peer =
                    if self.system.size(to).is_some() { self.member(to) } else { self.name(to).into() };
                let calls =
                    labels.iter().map(|&label| format!("`{peer}.post({})?`", self.pattern(from, to, label)));
                let verb = if labels.len() == 1 { "does" } else { "do" };
                format!("have {} use {}, which {verb} not wait", self.role(from), list(calls, "and"))
            }
            Mend::Leave(role) => format!(
                "write `#[may_leave] role {}`, so that what is sent to it once it has gone is dropped",
                self.name(role)
            ),
            Mend::Next { from, to } => format!(
                "have {} receive with `{}.next()`, which gives `None` once that role has gone",
                self.role(to),
                self.name(from)
            ),
        };
        let is_bounded = has_post(mends) && self.session.options.check.bound > 0;
        let unbound = is_bounded.then(|| "remove `bound`, which cannot go with posts".into());
        mends.iter().map(one).chain(unbound).collect::<Vec<_>>().join(",\n       and ")
    }
}
