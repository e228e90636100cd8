//! Asks the checker for its verdicts, in an order that gives one error for one mistake.

mod advice;
pub mod apart;
mod diagnosis;
mod hidden;
mod labels;
mod members;
mod mistakes;
mod race_advice;
mod races;
mod retries;
mod scene;
mod sites;
mod stream;
mod trial;
mod unreachable;
mod variant;
mod verdict;
mod wording;

use std::collections::{BTreeMap, BTreeSet};

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::{Mistake, Process, Setting};
use isosession_checker::{
    Act, Agreement, Budget, Direction, Flaw, Label, Level, Machine, Origin, Owner, Role, Sort, StateId,
    System, Term, TermId,
};

use crate::errors::Errors;
use crate::lower::Bodies;
use crate::parse::Session;
use crate::payloads::Payload;
use labels::Vocabulary;
pub use labels::passed;
use wording::Wording;

/// The roles that have a body, with its process unless the body is broken.
type Processes = IndexMap<Role, Option<Process>>;

/// What the generator needs from the check.
pub struct Checked {
    pub system: System,
    /// For each send and receive that can be compiled, its labels and their payloads.
    pub sites: IndexMap<Origin, BTreeMap<Label, Sort>>,
    /// The states of its role's type that each runs in.
    pub reached: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The findings on retries of `try_send` and on `unreachable!`. A close reading of the bodies may know better.
    pub doubts: Errors,
    /// Whether the check found neither a proof nor a trace.
    pub is_undecided: bool,
}

/// Compiles the written types. An inferred role is left aborting at once.
pub fn compile(session: &mut Session, errors: &mut Errors) -> System {
    let (mut system, flaws) = session.declarations.compile_what_is_sound();
    system.agreement = Agreement::Deferred;
    let declarations = &session.declarations;
    for flaw in flaws {
        let owner = match &flaw.owner {
            Some(Owner::Role(name)) => declarations.roles().iter().find(|line| line.name == *name),
            Some(Owner::State(name)) => declarations.states().iter().find(|line| line.name == *name),
            None => None,
        };
        session.damaged.extend(owner.map(|line| line.term));
        let is_missing_name =
            matches!(flaw.flaw, Flaw::NoRoles | Flaw::UnknownPeer(_, None) | Flaw::Unbound(_, None));
        if !(is_missing_name && session.incomplete) {
            errors.push(session.places.error(flaw.origin, flaw.flaw));
        }
        session.incomplete |= owner.is_none();
    }
    system
}

struct Checker<'a> {
    session: &'a mut Session,
    bodies: &'a mut Bodies,
    errors: &'a mut Errors,
    system: System,
    budget: Budget,
    /// The roles whose machines are what the user meant.
    sound: IndexSet<Role>,
    /// For each undecided payload, the one to use if it meets none.
    undecided: Vec<(Sort, Sort)>,
    /// The states of its role's type that each site runs in.
    reached: BTreeMap<Origin, BTreeSet<StateId>>,
    /// The sites that have had their error.
    refused: IndexSet<Origin>,
    /// The labels that have had their error for a missing `message` line.
    undeclared: IndexSet<Label>,
    /// The roles whose bodies keep to their types, with what they really do.
    behaviours: BTreeMap<Role, Machine>,
    /// The bodies that types have been inferred from.
    inferred: IndexMap<Role, (&'a Process, Setting)>,
    /// The bodies that have been held to a type.
    judged: IndexMap<Role, (&'a Process, Setting)>,
    doubts: Errors,
    is_undecided: bool,
}

pub fn check(session: &mut Session, system: System, bodies: &mut Bodies, errors: &mut Errors) -> Checked {
    let processes = std::mem::take(&mut bodies.processes);
    let mut checker = Checker::new(session, system, bodies, errors);
    let vocabulary = Vocabulary::new(checker.session, &checker.system, checker.bodies);
    checker.check_labels(&vocabulary, &processes);
    // An inferred type will watch whomever its body does.
    let inferred = |role: &Role| !checker.session.roles[role.index()].written;
    let bodies = processes.iter().filter(|(role, _)| inferred(role)).flat_map(|(_, process)| process);
    let watched = checker.watched().chain(bodies.flat_map(Process::watches)).collect();
    for role in checker.system.names.roles() {
        if !checker.session.roles[role.index()].written {
            checker.infer(role, checker.setting(role, &watched), &processes, &vocabulary);
        }
    }
    let watched = checker.watched().collect();
    for role in checker.system.names.roles() {
        if let Some(Some(process)) = processes.get(&role)
            && checker.sound.contains(&role)
        {
            checker.judge(role, checker.setting(role, &watched), process);
        }
    }
    let types_hold = checker.search_types(&vocabulary);
    let sites = checker.resolve_sites(&vocabulary);
    if types_hold && checker.errors.count() == 0 && !checker.behaviours.is_empty() {
        checker.search_behaviours(&vocabulary);
    }
    checker.finish(sites)
}

/// The roles with a written type in which, states included, no mistake was found.
fn sound_roles(session: &Session, system: &System) -> IndexSet<Role> {
    let declarations = &session.declarations;
    let states: IndexMap<&str, TermId> =
        declarations.states().iter().map(|line| (&*line.name, line.term)).collect();
    let is_sound = |root: TermId| {
        let (mut stack, mut seen) = (vec![root], IndexSet::new());
        while let Some(term) = stack.pop().filter(|_| !session.damaged.is_empty()) {
            match declarations.get(term) {
                _ if session.damaged.contains(&term) => return false,
                Term::Prefix { next: inner, .. } | Term::Rec { body: inner, .. } => stack.push(*inner),
                Term::Post { next, .. }
                | Term::Closed { next, .. }
                | Term::Pick { next, .. }
                | Term::Event { next } => stack.push(*next),
                Term::Bind { message, .. } => stack.push(*message),
                Term::For { body, next, .. } => stack.extend([*body, *next]),
                Term::Sum(parts) => stack.extend(parts),
                Term::Name(name) => stack.extend(states.get(&**name).filter(|_| seen.insert(name))),
                _ => {}
            }
        }
        true
    };
    let roles = system.names.roles().zip(declarations.roles()).zip(&session.roles);
    roles
        .filter(|((_, declared), line)| line.written && is_sound(declared.term))
        .map(|((role, _), _)| role)
        .collect()
}

impl<'a> Checker<'a> {
    fn new(session: &'a mut Session, system: System, bodies: &'a mut Bodies, errors: &'a mut Errors) -> Self {
        let sound = sound_roles(session, &system);
        Self {
            budget: session.options.check.budget,
            session,
            bodies,
            errors,
            system,
            sound,
            undecided: Vec::new(),
            reached: BTreeMap::new(),
            refused: IndexSet::new(),
            undeclared: IndexSet::new(),
            behaviours: BTreeMap::new(),
            inferred: IndexMap::new(),
            judged: IndexMap::new(),
            doubts: Errors::default(),
            is_undecided: false,
        }
    }

    fn finish(self, sites: IndexMap<Origin, BTreeMap<Label, Sort>>) -> Checked {
        let Self { system, reached, doubts, is_undecided, .. } = self;
        Checked { system, sites, reached, doubts, is_undecided }
    }

    fn wording(&self) -> Wording<'_> {
        Wording { session: self.session, system: &self.system }
    }

    fn refuse(&mut self, origin: Origin, message: impl std::fmt::Display) {
        self.errors.push(self.session.places.error(origin, message));
    }

    fn out_of_budget(&mut self, error: impl std::fmt::Display) {
        self.is_undecided = true;
        if std::mem::replace(&mut self.session.options.understood, false) {
            let more = self.budget.limit().saturating_mul(4).min(Budget::MAX);
            self.refuse(
                Origin(0),
                format!("{error}; raise it with `#[protocol(budget = {more})]`, or split the session"),
            );
        }
    }

    /// Each role that some `closed` names.
    fn watched(&self) -> impl Iterator<Item = Role> {
        let states = self.system.names.roles().flat_map(|role| self.system.machine(role).states());
        let acts = states.flat_map(|(_, state)| state.summands()).map(|summand| &summand.act);
        acts.filter(|act| matches!(act, Act::Closed(_))).flat_map(Act::peers).copied()
    }

    fn setting(&self, role: Role, watched: &IndexSet<Role>) -> Setting {
        let mut setting = Setting::default();
        setting.is_watched = watched.contains(&role) || self.system.may_leave(role);
        setting.may_starve = self.session.options.check.level < Level::Live;
        setting
    }

    fn infer(&mut self, role: Role, setting: Setting, processes: &'a Processes, vocabulary: &Vocabulary) {
        let (origin, name) = (self.session.roles[role.index()].origin, self.system.names.role(role));
        let process = match processes.get(&role) {
            Some(Some(process)) => process,
            None if !self.bodies.misnamed.contains(&role) && !self.session.incomplete => {
                let message = format!(
                    "`{name}` has neither a type nor a body; write `role {name} = …;`, or a function named `{name}` in this module"
                );
                return self.refuse(origin, message);
            }
            _ => return,
        };
        let own_sites = || self.bodies.sites.iter().filter(|site| site.role == role);
        let is_known =
            |peer: Role| self.sound.contains(&peer) || matches!(processes.get(&peer), Some(Some(_)));
        if own_sites().any(|site| self.refused.contains(&site.origin) || !is_known(site.peer)) {
            return;
        }

        let Self { session, system, undecided, budget, .. } = self;
        let mut sort = |peer: Role, direction: Direction, label: Label| {
            let (from, to) = direction.link(role, peer);
            match vocabulary.payloads(from, to, label) {
                [] => empty_payload(session, system, label),
                [only] => *only,
                [first, ..] => {
                    let fresh = system.names.add_sort(&format!("?{}", undecided.len()));
                    undecided.push((fresh, *first));
                    fresh
                }
            }
        };
        match process.infer_in(
            setting,
            origin,
            &|peer| vocabulary.sent(peer, role).collect(),
            &mut sort,
            budget,
        ) {
            Ok(machine) => {
                self.system.replace(role, machine);
                self.sound.insert(role);
                self.inferred.insert(role, (process, setting));
            }
            Err(error) => self.out_of_budget(error),
        }
    }

    fn judge(&mut self, role: Role, setting: Setting, process: &'a Process) {
        self.judged.insert(role, (process, setting));
        let typing = match process.judge_in(setting, self.system.machine(role), &mut self.budget) {
            Ok(typing) => typing,
            Err(error) => return self.out_of_budget(error),
        };
        // A misspelt label falls to another arm, and what goes wrong there is no second mistake.
        let follows_slip =
            |mistake: &&Mistake| mistake.after.is_some_and(|(_, site)| self.refused.contains(&site));
        for mistake in typing.mistakes.iter().filter(|mistake| !follows_slip(mistake)).collect::<Vec<_>>() {
            if self.refused.insert(mistake.origin) {
                self.refuse(mistake.origin, self.wording().mistake(role, mistake));
            }
        }
        self.reached.extend(typing.sites);
        self.behaviours.extend(typing.behaviour.map(|behaviour| (role, behaviour)));
    }
}

fn empty_payload(session: &mut Session, system: &mut System, label: Label) -> Sort {
    let payload =
        Payload { label: system.names.label(label).into(), types: Vec::new(), span: session.name.span() };
    session.payloads.add(payload, |name| system.names.add_sort(name))
}
