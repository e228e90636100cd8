//! Renders a fault as text: who waits for whom, the trace that leads there, and the source locations.

use super::data::{Cause, Fault, Message};
use super::explainer::Explainer;
use super::steps::{SilentKind, SilentStep, Step, StepKind};
use crate::text::{code, list, nearest};
use crate::{Act, BadDefer, Direction, Origin, Role, State, System};

/// The most lines shown in one section of a fault's explanation, such as its trace. A longer section loses lines from
/// its middle.
const LONGEST_SECTION: usize = 60;

/// One line of a fault's explanation: either three aligned columns, or free text.
enum Row {
    Columns([String; 3]),
    Free(String),
}

/// A callback that turns the checker's number for a source location into text, such as `src/login.rs:5`.
type Locate<'a> = &'a dyn Fn(Origin) -> Option<String>;

impl Fault {
    /// A one-line summary of the fault, which begins with its kind, as in "deadlock: …".
    pub fn headline(&self, system: &System) -> String {
        format!("{}: {}{}", self.kind, Explainer::new(self, system).summary(), self.with_sizes(system))
    }

    /// The lines to print under the fault's one-line summary: the trace, and then the state that each role is in.
    ///
    /// `locate` turns a source location into text, such as `src/login.rs:5`.
    pub fn details(&self, system: &System, locate: &dyn Fn(Origin) -> Option<String>) -> Vec<String> {
        if let Some(instance_fault) = &self.instance_fault {
            return instance_fault.fault.details(&instance_fault.system, locate);
        }
        let explainer = Explainer::new(self, system);
        let mut lines = Vec::new();
        section(&mut lines, "after", explainer.steps(&self.trace, &self.silent, 1, locate));
        if self.cycle.is_empty() {
            let title = if lines.is_empty() { "start" } else { "then" };
            section(&mut lines, title, explainer.standings(locate));
        } else {
            let steps = explainer.steps(&self.cycle, &self.silent_in_cycle, self.trace.len() + 1, locate);
            section(&mut lines, "repeat", steps);
        }
        section(&mut lines, "note", explainer.run_ahead());
        section(&mut lines, "help", explainer.defer_help(locate));
        lines
    }
}

/// Appends `rows` to `lines` with their columns aligned, and with `title` before the first row.
fn section(lines: &mut Vec<String>, title: &str, mut rows: Vec<Row>) {
    let (kept, hidden) = (LONGEST_SECTION / 3, rows.len().saturating_sub(LONGEST_SECTION));
    if hidden > 0 {
        rows.drain(kept..kept + hidden);
    }
    let width = |column: usize| {
        let widths =
            rows.iter().map(|row| if let Row::Columns(row) = row { row[column].chars().count() } else { 0 });
        widths.max().unwrap_or(0)
    };
    let (first, second) = (width(0), width(1));
    for (index, row) in rows.iter().enumerate() {
        if hidden > 0 && index == kept {
            lines.push(format!("       ({hidden} more)"));
        }
        let title = if index == 0 { title } else { "" };
        let line = match row {
            Row::Columns([a, b, c]) => format!("{title:<6} {a:<first$} {b:<second$} {c}"),
            Row::Free(text) => format!("{title:<6} {text}"),
        };
        lines.push(line.trim_end().into());
    }
}

fn cite(locate: Locate<'_>, origin: Origin) -> String {
    locate(origin).map(|at| format!("  ({at})")).unwrap_or_default()
}

impl Explainer<'_> {
    fn state(&self, role: Role) -> Option<&State> {
        Some(self.system.machine(role).state(self.fault.standing(role)?.state))
    }

    /// The sentence that says what goes wrong in the fault. The caller adds the kind of fault and the family sizes.
    fn summary(&self) -> String {
        let roles = self.names(&self.fault.roles, "and");
        match &self.fault.cause {
            Cause::Refused { message, .. } => self.refusal(message),
            Cause::EarlyDefer { defer, why, .. } => self.early_defer(defer, *why),
            Cause::SameDirection => {
                match self.fault.standing(self.fault.roles[0]).and_then(|first| first.sends_to(self.system)) {
                    Some(_) => format!("{roles} deadlock, because each waits to send to the other"),
                    None => format!("{roles} deadlock, because each waits to receive from the other"),
                }
            }
            Cause::Halted { waiting, unread, .. } if waiting.is_empty() => {
                let clause = |&Message { from, to, edge }: &Message| {
                    let (receiver, label) = (self.name(to), self.system.names.label(edge.label));
                    let ended = if self.has_ended(to) && !self.is_paper { "has ended, so it " } else { "" };
                    format!("`{receiver}` {ended}never receives the `{label}` from `{}`", self.name(from))
                };
                list(unread.iter().map(clause), "and")
            }
            Cause::Halted { waiting, spinning, dropped_sends, .. } => {
                self.waits(waiting, spinning, dropped_sends)
            }
            Cause::Loop => format!("{roles} can go on for ever"),
        }
    }

    /// Describes a message that its receiver does not accept, with what the receiver expects instead.
    fn refusal(&self, &Message { from, to, edge }: &Message) -> String {
        let names = &self.system.names;
        let (sender, receiver, label) = (self.name(from), self.name(to), names.label(edge.label));
        let groups = || self.state(to).into_iter().flat_map(State::groups);
        let takes = groups().find(|group| group[0].act.link() == Some((from, Direction::Receive)));
        let takes = takes.unwrap_or_default();
        if let Some(expected) =
            takes.iter().filter_map(|summand| summand.edge()).find(|own| own.label == edge.label)
        {
            return format!(
                "`{sender}` can send `{label}` with `{}`, but `{receiver}` expects it with `{}`",
                names.sort(edge.sort),
                names.sort(expected.sort)
            );
        }
        let labels = self.phrases.labels(takes);
        if labels.is_empty() {
            return format!("`{sender}` can send `{label}` when `{receiver}` only waits for it to end");
        }
        let accepted = list(labels.iter().map(code), "or");
        let hint = nearest(label, labels).map(|near| format!("; is `{label}` or `{near}` misspelt?"));
        format!(
            "`{sender}` can send `{label}` when `{receiver}` expects {accepted}{}",
            hint.unwrap_or_default()
        )
    }

    /// Describes a deferred message that is not its member's last.
    fn early_defer(&self, &Message { from, to, edge }: &Message, why: BadDefer) -> String {
        let (role, member, label) = (self.name(from), self.name(to), self.system.names.label(edge.label));
        let awaited = self.fault.standing(to).map(|standing| standing.awaited(self.system));
        let clause = match why {
            BadDefer::Unread => format!("before it has read a post from `{member}`"),
            BadDefer::Sends => format!("while `{member}` can still send or post"),
            BadDefer::WaitsElsewhere => {
                format!(
                    "while `{member}` must still wait for {}",
                    self.names(&awaited.unwrap_or_default(), "or")
                )
            }
            BadDefer::GoesOn => format!("for `{member}`, which talks again after receiving it"),
        };
        format!("`{role}` can defer `{label}` {clause}")
    }

    /// If the fault is a deferred message that is not its member's last, the lines that say how to make it so.
    fn defer_help(&self, locate: Locate<'_>) -> Vec<Row> {
        let Cause::EarlyDefer { defer, why, other } = self.fault.cause else { return Vec::new() };
        let (label, at) =
            (self.system.names.label(defer.edge.label), cite(locate, other).replacen(' ', "", 1));
        let fix = match why {
            BadDefer::Unread => format!("receive that post{at} before the `defer`"),
            BadDefer::Sends => format!("defer only once that message{at} has been received, or remove it"),
            BadDefer::WaitsElsewhere => {
                format!("have the member finish that wait{at} before it asks for `{label}`")
            }
            BadDefer::GoesOn => {
                format!("have the member end after `{label}`, and leave its next step{at} to a new member")
            }
        };
        let rule = "a member has ended for every role once it is deferred, so the deferred message must be its last;";
        vec![Row::Free(rule.into()), Row::Free(fix)]
    }

    /// The lines that show a run: its messages, numbered from `first`, and between them those other steps (`silent`)
    /// that are worth printing.
    fn steps(&self, steps: &[Step], silent: &[SilentStep], first: usize, locate: Locate<'_>) -> Vec<Row> {
        let digits = (self.fault.trace.len() + self.fault.cycle.len()).to_string().len();
        let message = |index: usize, step: &Step| {
            let what = match step.kind {
                StepKind::Rendezvous => "",
                StepKind::Send if step.is_deferred => "  (deferred)",
                StepKind::Send if step.is_post && !step.is_send_arm => "  (posted)",
                StepKind::Send => "  (queued)",
                StepKind::Receive => "  (received)",
            };
            Row::Columns([
                format!("{:>digits$}. {}", first + index, self.name(step.from)),
                format!("-> {}", self.name(step.to)),
                format!("  {}{what}", self.system.names.label(step.label)),
            ])
        };
        // Walk the run backwards, so as to know at each step without a message whether the same role's next step passes
        // one. Such a message can show which branch the role took, and the step is then not printed.
        let (mut rows, mut silent) = (Vec::new(), silent.iter().rev().peekable());
        let mut talks_next = vec![false; self.system.names.roles().len()];
        for after in (0..=steps.len()).rev() {
            if let Some(step) = steps.get(after) {
                rows.push(message(after, step));
                talks_next[step.from.index()] |= step.kind != StepKind::Receive;
                talks_next[step.to.index()] |= step.kind != StepKind::Send;
            }
            while let Some(step) = silent.next_if(|step| step.after == after) {
                if self.is_informative(step, talks_next[step.role.index()]) {
                    let (role, what) = (self.name(step.role), self.phrases.silent(step));
                    rows.push(Row::Free(format!(
                        "{:digits$}  {role} {what}{}",
                        "",
                        cite(locate, step.origin)
                    )));
                    talks_next[step.role.index()] = false;
                }
            }
        }
        rows.reverse();
        rows
    }

    /// Whether a step that passes no message is worth printing in a trace, because the messages and the final states do
    /// not already show it. `talks_next` says that the role's next step passes a message.
    fn is_informative(&self, step: &SilentStep, talks_next: bool) -> bool {
        let summands = self.system.machine(step.role).state(step.state).summands();
        match step.kind {
            SilentKind::Decision => false,
            SilentKind::Closed
            | SilentKind::Leave
            | SilentKind::Dropped
            | SilentKind::Join
            | SilentKind::Members
            | SilentKind::Cancel
            | SilentKind::Cancelled
            | SilentKind::NotCancelled
            | SilentKind::MayNever
            | SilentKind::Close => true,
            SilentKind::End => summands.len() > 1,
            SilentKind::Event => {
                summands.len() > 1
                    && !(talks_next && summands.iter().all(|summand| summand.act == Act::Event))
                    || self.phrases.forgone_cancels(step).next().is_some()
            }
        }
    }

    /// A row for the final state of each role involved, and one for each message left in a queue.
    fn standings(&self, locate: Locate<'_>) -> Vec<Row> {
        let row = |role: Role, what: String, origin| {
            Row::Columns([self.name(role).into(), format!(" {what}"), cite(locate, origin)])
        };
        let (busy, queued): (Vec<Role>, &[Message]) = match &self.fault.cause {
            Cause::Halted { waiting, unread, .. } => {
                let shown = self.fault.standings.iter().map(|standing| standing.role);
                (shown.filter(|role| waiting.binary_search(role).is_err()).collect(), unread)
            }
            Cause::Refused { message, queued: true } => (vec![message.from], std::slice::from_ref(message)),
            // A member's number comes after those of all single roles, so these lists are sorted.
            Cause::EarlyDefer { defer, why: BadDefer::Sends, .. } => (vec![defer.from, defer.to], &[]),
            Cause::EarlyDefer { defer, .. } => (vec![defer.from], &[]),
            _ => (Vec::new(), &[]),
        };
        let mut rows = Vec::new();
        for standing in self.fault.standings.iter().filter(|standing| self.handle_of(standing.role).is_none())
        {
            let state = self.system.machine(standing.role).state(standing.state);
            let is_busy = busy.binary_search(&standing.role).is_ok();
            let what = match standing.committed {
                _ if standing.has_left => "has left".into(),
                _ if state.is_end() => "has ended".into(),
                _ if state.is_abort() => "aborts".into(),
                _ if state.summands().is_empty() => {
                    let peers = standing.awaited(self.system).into_iter().map(|peer| self.name(peer));
                    format!("waits to receive from {}", list(peers, "or"))
                }
                _ if self.fault.spins(standing.role) => "loops without passing a message".into(),
                Some(position) if !is_busy => {
                    format!(
                        "has chosen to {}, and waits",
                        self.phrases.messages(&state.summands()[position..=position])
                    )
                }
                _ if is_busy => self.phrases.going_on(standing.open_summands(self.system)),
                _ => self.phrases.waiting(standing.open_summands(self.system)),
            };
            rows.push(row(standing.role, what, standing.origin));
        }
        for message in queued {
            let label = self.system.names.label(message.edge.label);
            let what = format!("has queued {label} for {}", self.name(message.to));
            rows.push(row(message.from, what, message.edge.origin));
        }
        rows
    }

    /// If a sender in the trace carried on past a send that an abort left unread, a note which explains that the
    /// message was only queued.
    fn run_ahead(&self) -> Vec<Row> {
        let Some(&index) = self.fault.ahead.first() else { return Vec::new() };
        let Step { from, to, label, .. } = self.fault.trace[index];
        let (from, to, label) = (self.name(from), self.name(to), self.system.names.label(label));
        vec![Row::Free(format!(
            "`{to}` never reads `{label}`, but the send only queues it, so `{from}` can get this far before the abort"
        ))]
    }
}
