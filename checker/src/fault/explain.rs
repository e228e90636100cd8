//! A fault in words: who waits for whom, how they got there, and where.

use super::{Cause, Fault, Message, Step, StepKind};
use crate::text::{code, list, nearest};
use crate::{Action, Choice, Direction, Origin, Role, System};

/// A longer section keeps its first and last lines.
const LONGEST_SECTION: usize = 60;

type Row = [String; 3];

impl Fault {
    /// One line that begins with the kind of fault.
    pub fn headline(&self, system: &System) -> String {
        format!("{}: {}", self.kind, Teller { fault: self, system }.summary())
    }

    /// The lines under the headline: the trace, and then where each role stands.
    ///
    /// `place` spells an origin, as in `src/login.rs:5`.
    pub fn details(&self, system: &System, place: &dyn Fn(Origin) -> Option<String>) -> Vec<String> {
        let teller = Teller { fault: self, system };
        let mut lines = Vec::new();
        section(&mut lines, "after", teller.steps(&self.trace, 1));
        if self.cycle.is_empty() {
            section(
                &mut lines,
                if self.trace.is_empty() { "start" } else { "then" },
                teller.standings(place),
            );
        } else {
            section(&mut lines, "repeat", teller.steps(&self.cycle, self.trace.len() + 1));
        }
        lines
    }
}

/// Aligns the columns of `rows`, and puts `title` before the first.
fn section(lines: &mut Vec<String>, title: &str, mut rows: Vec<Row>) {
    let (kept, hidden) = (LONGEST_SECTION / 3, rows.len().saturating_sub(LONGEST_SECTION));
    if hidden > 0 {
        rows.drain(kept..kept + hidden);
    }
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let (first, second) = (width(0), width(1));
    for (index, [a, b, c]) in rows.iter().enumerate() {
        if hidden > 0 && index == kept {
            lines.push(format!("       ({hidden} more)"));
        }
        let title = if index == 0 { title } else { "" };
        lines.push(format!("{title:<6} {a:<first$} {b:<second$} {c}").trim_end().into());
    }
}

struct Teller<'a> {
    fault: &'a Fault,
    system: &'a System,
}

impl Teller<'_> {
    fn name(&self, role: Role) -> &str {
        self.system.names.role(role)
    }

    fn names(&self, roles: &[Role]) -> String {
        list(roles.iter().map(|&role| code(self.name(role))), "and")
    }

    fn action(&self, role: Role) -> Option<&Action> {
        Some(&self.system.machine(role).state(self.fault.position(role)?.state).action)
    }

    fn choice(&self, role: Role) -> Option<&Choice> {
        self.system.machine(role).state(self.fault.position(role)?.state).choice()
    }

    fn summary(&self) -> String {
        let roles = self.names(&self.fault.roles);
        match &self.fault.cause {
            Cause::Refused(message) => self.refusal(message),
            Cause::SameDirection => match self.choice(self.fault.roles[0]).map(|choice| choice.direction) {
                Some(Direction::Send) => format!("{roles} deadlock, because each waits to send to the other"),
                _ => format!("{roles} deadlock, because each waits to receive from the other"),
            },
            Cause::Halted { waiting, unread, .. } if waiting.is_empty() => {
                let clause = |message: &Message| {
                    let label = self.system.names.label(message.edge.label);
                    format!(
                        "`{}` never receives the `{label}` from `{}`",
                        self.name(message.to),
                        self.name(message.from)
                    )
                };
                list(unread.iter().map(clause), "and")
            }
            Cause::Halted { waiting, .. } => self.waits(waiting),
            Cause::Loop => format!("{roles} can go on for ever"),
        }
    }

    fn refusal(&self, &Message { from, to, edge }: &Message) -> String {
        let names = &self.system.names;
        let (sender, receiver, label) = (self.name(from), self.name(to), names.label(edge.label));
        match self.choice(to).map(|choice| (choice, choice.edge(edge.label))) {
            Some((_, Some(expected))) => format!(
                "`{sender}` can send `{label}` with `{}`, but `{receiver}` expects it with `{}`",
                names.sort(edge.sort),
                names.sort(expected.sort)
            ),
            choice => {
                let labels = choice.map(|(choice, _)| choice.labels()).unwrap_or_default();
                let labels = labels.iter().map(|&label| names.label(label));
                let accepted = list(labels.clone().map(code), "or");
                let hint = nearest(label, labels)
                    .map(|near| format!("; is `{label}` or `{near}` misspelt?"))
                    .unwrap_or_default();
                format!("`{sender}` can send `{label}` when `{receiver}` expects {accepted}{hint}")
            }
        }
    }

    /// One clause for each role that is waited for.
    fn waits(&self, waiting: &[Role]) -> String {
        let mut pairs: Vec<(Role, Role)> =
            waiting.iter().filter_map(|&role| Some((self.choice(role)?.peer, role))).collect();
        pairs.sort_unstable();
        let mut groups: Vec<&[(Role, Role)]> = pairs.chunk_by(|a, b| a.0 == b.0).collect();
        groups.sort_by_key(|group| group[0].1);
        let clauses = groups.into_iter().map(|group| {
            let (awaited, waiters) = (group[0].0, group.iter().map(|pair| pair.1).collect::<Vec<_>>());
            let (verb, pronoun) = if waiters.len() == 1 { ("waits", "it") } else { ("wait", "them") };
            let why = match self.action(awaited) {
                Some(Action::End) => ", which has ended".into(),
                _ if waiting.binary_search(&awaited).is_err() => {
                    format!(", which goes on for ever without {pronoun}")
                }
                _ => String::new(),
            };
            format!("{} {verb} for `{}`{why}", self.names(&waiters), self.name(awaited))
        });
        // A clause with a comma or an "and" of its own needs a stronger mark between it and the next.
        let clauses: Vec<String> = clauses.collect();
        let is_plain = clauses.iter().all(|clause| !clause.contains(',') && !clause.contains(" and "));
        if is_plain || clauses.len() > 4 { list(clauses, "and") } else { clauses.join("; ") }
    }

    fn steps(&self, steps: &[Step], first: usize) -> Vec<Row> {
        let digits = (self.fault.trace.len() + self.fault.cycle.len()).to_string().len();
        let row = |(number, step): (usize, &Step)| {
            let what = match step.kind {
                StepKind::Rendezvous => "",
                StepKind::Send => "  (queued)",
                StepKind::Receive => "  (received)",
            };
            [
                format!("{number:>digits$}. {}", self.name(step.from)),
                format!("-> {}", self.name(step.to)),
                format!("  {}{what}", self.system.names.label(step.label)),
            ]
        };
        (first..).zip(steps).map(row).collect()
    }

    fn standings(&self, place: &dyn Fn(Origin) -> Option<String>) -> Vec<Row> {
        let names = &self.system.names;
        let row = |role: Role, what: String, origin| {
            let at = place(origin).map(|at| format!("  ({at})")).unwrap_or_default();
            [self.name(role).into(), format!(" {what}"), at]
        };
        let (busy, queued): (Vec<Role>, &[Message]) = match &self.fault.cause {
            Cause::Halted { waiting, unread, .. } => {
                let shown = self.fault.positions.iter().map(|position| position.role);
                (shown.filter(|role| waiting.binary_search(role).is_err()).collect(), unread)
            }
            Cause::Refused(message) if self.fault.trace.iter().any(|step| step.kind == StepKind::Send) => {
                (vec![message.from], std::slice::from_ref(message))
            }
            _ => (Vec::new(), &[]),
        };
        let mut rows = Vec::new();
        for position in &self.fault.positions {
            let what = match self.action(position.role) {
                Some(Action::Talk(choice)) => {
                    let labels = list(choice.labels().into_iter().map(|label| names.label(label)), "or");
                    let lead =
                        if busy.binary_search(&position.role).is_ok() { "goes on to" } else { "waits to" };
                    format!("{lead} {}", choice.direction.phrase(&labels, self.name(choice.peer)))
                }
                Some(Action::Abort) => "aborts".into(),
                _ => "has ended".into(),
            };
            rows.push(row(position.role, what, position.origin));
        }
        for message in queued {
            let what =
                format!("has queued {} for {}", names.label(message.edge.label), self.name(message.to));
            rows.push(row(message.from, what, message.edge.origin));
        }
        rows
    }
}
