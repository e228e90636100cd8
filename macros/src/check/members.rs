//! Advice on a fault between a role and a member of a family.

use isosession_checker::{Fault, Label, Role, Size, Step, Whom};

use super::advice::{Advice, OR, Words};
use super::diagnosis::Doctor;
use super::scene::{Scene, Stall, Trouble};
use super::trial::Mend;
use super::wording::Wording;

pub struct MemberFault {
    pub role: Role,
    family: Role,
    kind: Kind,
    /// The changes that were tried and work.
    mends: Vec<Mend>,
}

enum Kind {
    /// A member waits for a role that has ended. Another member may have been sent this label, and ended on it.
    Untold(Option<Label>),
    /// A member has sent the first, and waits for the second from a role that has ended.
    Unanswered(Label, Label),
    /// A member has this for a role that has ended.
    Stranded(Label),
    /// The role waits for this, from one member that has gone, or from any once all have.
    Deserted { label: Option<Label>, by_all: bool },
    /// The role does not take this where it can come.
    Unexpected(Label),
    /// A member is sent this where it does not take it.
    Surprised(Label),
}

impl Doctor<'_> {
    /// What is wrong on the first stalled link that has a member at one end. The outer `None` means that there is none.
    pub fn member_fault(&self, fault: &Fault) -> Option<Option<MemberFault>> {
        let (exact, system) = fault.by_member(self.system);
        let members = fault.sizes.iter().flat_map(|&(family, size)| (0..size).map(move |_| family));
        let roots: Vec<Role> = self.system.names.roles().chain(members).collect();
        let is_member = |role: Role| self.system.size(roots[role.index()]).is_some();
        let scene = Scene::new(system, exact);
        let mut stalls = scene.stalls();
        stalls.retain(|stall| is_member(stall.from) || is_member(stall.to));
        let explain = |stall: &Stall| {
            let (from, to) = (roots[stall.from.index()], roots[stall.to.index()]);
            let (kind, tries) = match (&stall.trouble, is_member(stall.from)) {
                (Trouble::Unsent(wanted), false) if scene.has_ended(stall.from) => {
                    let is_own = |step: &&Step| step.from == stall.to || step.to == stall.to;
                    let request = exact.trace.iter().rfind(is_own).filter(|step| step.to == stall.from);
                    let told = exact.trace.iter().rfind(|step| {
                        (step.from, roots[step.to.index()]) == (stall.from, to) && step.to != stall.to
                    });
                    let last = told.map(|step| step.label).filter(|&label| self.ends_on(to, label));
                    let kind = match (request, &wanted[..]) {
                        (Some(request), &[answer]) => Kind::Unanswered(request.label, answer),
                        _ => Kind::Untold(last),
                    };
                    (kind, vec![Mend::Next { from, to }])
                }
                (Trouble::Unread(labels), true) if scene.has_ended(stall.to) => {
                    let post = Mend::Post { from, to, labels: labels.clone() };
                    (Kind::Stranded(*labels.first()?), vec![post, Mend::Leave(to)])
                }
                (Trouble::Unsent(wanted), true) if scene.has_ended(stall.from) && !exact.spins(stall.to) => {
                    let ways = self.system.machine(to).state(fault.standing(to)?.state).summands();
                    let mut peers = ways.iter().filter_map(|way| way.act.peer());
                    let by_all = peers.any(|peer| peer.role == from && matches!(peer.whom, Whom::Any(_)));
                    (Kind::Deserted { label: wanted.first().copied(), by_all }, Vec::new())
                }
                (&Trouble::Refused(label), true) => (Kind::Unexpected(label), Vec::new()),
                (&Trouble::Refused(label), false) => (Kind::Surprised(label), Vec::new()),
                _ => return None,
            };
            let (role, family) = if is_member(stall.from) { (to, from) } else { (from, to) };
            let mends = tries.into_iter().filter(|mend| self.is_mended_by(std::slice::from_ref(mend)));
            Some(MemberFault { role, family, kind, mends: mends.collect() })
        };
        (!stalls.is_empty()).then(|| stalls.iter().find_map(explain))
    }

    /// Whether a member can end as soon as it has received a label.
    fn ends_on(&self, family: Role, label: Label) -> bool {
        let machine = self.system.machine(family);
        let mut ways = machine.states().flat_map(|(_, state)| state.summands());
        ways.any(|way| {
            way.act.is_wait()
                && way.edge().is_some_and(|edge| edge.label == label)
                && machine.state(way.next).is_end()
        })
    }
}

impl Wording<'_> {
    pub fn member_fault(&self, fault: &MemberFault, is_async: bool) -> Advice {
        let MemberFault { role: own, family: id, .. } = *fault;
        let (role, family, peers) = (self.role(own), self.role(id), self.system.names.role(id));
        let (w, finish) = (self.member(id), if is_async { ".await?" } else { "?" });
        let (note, help) = match fault.kind {
            Kind::Untold(Some(last)) => (
                format!("a send reaches one member, and {role} returns with others still waiting"),
                format!(
                    "tell each of them, with `for {w} in {peers} {{ {w}.send({}){finish}; }}`",
                    self.pattern(own, id, last)
                ),
            ),
            Kind::Untold(None) => (
                format!("{role} can return while a member of {family} still waits for it"),
                format!("have {role} send each member a last label, in `for {w} in {peers} {{ … }}`"),
            ),
            Kind::Unanswered(request, answer) => (
                format!("{role} can take {} from a member and never answer it", self.labels([request], "")),
                format!("have {role} send {} on every branch", self.labels([answer], "")),
            ),
            Kind::Stranded(label) => (
                format!(
                    "{role} can return while a member of {family} still has {} for it",
                    self.labels([label], "")
                ),
                format!(
                    "have {role} read to the end first, with `while let Some(_) = {peers}.next(){finish} {{}}`"
                ),
            ),
            Kind::Deserted { label, by_all } => {
                let pattern = label.map_or("_".into(), |label| self.pattern(id, own, label));
                let (note, receive) = match (by_all, self.system.size(id)) {
                    (true, _) => (
                        format!("`recv()` goes on waiting when every member of {family} has ended"),
                        format!("Some(({w}, {pattern})) = {peers}"),
                    ),
                    (false, size) => {
                        let how = match size == Some(Size::Open) || self.system.may_leave(id) {
                            true => "can leave at any point, as when it is cancelled",
                            false => "can have ended",
                        };
                        let note = format!("a member of {family} {how}, and `recv()` would go on waiting");
                        (note, format!("Some({pattern}) = {w}"))
                    }
                };
                let ended = if by_all { peers } else { &w };
                let help = match self.session.roles[own.index()].written {
                    true => format!(
                        "add `+ closed({ended}) . …` to the type of {role} there, and receive with `next()`"
                    ),
                    false => format!(
                        "have {role} use `let {receive}.next(){finish} else {{ … }}`, which sees that"
                    ),
                };
                (note, help)
            }
            Kind::Unexpected(label) => (
                format!(
                    "each member of {family} goes at its own pace, and `{peers}.recv()` takes whichever is first"
                ),
                format!(
                    "have {role} take {} there too{OR}receive from one member, as in `{w}.recv(){finish}`",
                    self.labels([label], "")
                ),
            ),
            Kind::Surprised(label) => (
                match self.system.size(id) {
                    Some(Size::Open) => format!(
                        "a member of {family} can join at any time, and has then missed what came before"
                    ),
                    _ => "the check takes an index to give any member, so two names may be one member".into(),
                },
                format!(
                    "have {family} take {} there too{OR}have {role} send it only to a member that is ready for it",
                    self.labels([label], "")
                ),
            ),
        };
        let tried = fault.mends.iter().map(|mend| self.mends(std::slice::from_ref(mend)));
        let words: Words = (None, Some(note), [help].into_iter().chain(tried).collect::<Vec<_>>().join(OR));
        words.into()
    }

    /// A likely name for a member, as `w` is for one of `worker`.
    pub fn member(&self, family: Role) -> String {
        let names = &self.system.names;
        let initial: String = names.role(family).chars().filter(|c| c.is_alphabetic()).take(1).collect();
        if initial.is_empty() || names.find_role(&initial).is_some() { "member".into() } else { initial }
    }
}
