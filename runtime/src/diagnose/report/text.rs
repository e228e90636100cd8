//! The text of a report.

use std::fmt::{self, Display, Formatter};
use std::panic::Location;

use super::data::{Awaited, Cycle, Held, Name, Queue, Report, Role, Session, State, Token};

/// The most things that the text lists for one wait.
const MOST_AWAITED: usize = 4;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if !self.is_on {
            return writeln!(
                f,
                "the report is off in this build; use a debug build, or the feature `diagnose`"
            );
        }
        if self.sessions.is_empty() {
            return writeln!(f, "no session is live");
        }
        self.cycles.iter().try_for_each(|cycle| cycle.fmt(f))?;
        self.sessions.iter().try_for_each(|session| session.fmt(f))
    }
}

impl Display for Cycle {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // A call's member is left out of the first line, where it would only stand between its caller and its callee.
        let is_call =
            |role: &&Role| role.inside.is_some_and(|caller| self.roles.iter().any(|it| it.name == caller));
        let names = self.roles.iter().filter(|role| !is_call(role)).chain(self.roles.first());
        let names: Vec<String> = names.map(|role| role.name.to_string()).collect();
        let kind = if self.roles.iter().any(|role| is_call(&role)) { "calls" } else { "waits" };
        writeln!(f, "a cycle of {kind}: {}", names.join(" -> "))?;
        let has_instances = self.roles.iter().any(|a| {
            self.roles.iter().any(|b| a.name.session == b.name.session && a.name.number != b.name.number)
        });
        let name =
            |name: Name| if has_instances { format!("{name} #{}", name.number) } else { name.to_string() };
        table(f, self.roles.iter().map(|role| (name(role.name), doing(role, &name))).collect())?;
        if !self.declarations.is_empty() {
            writeln!(f, "  help: this would have been a compile error with")?;
        } else if has_instances {
            writeln!(f, "  note: the compile-time check cannot tell the instances of a session apart")?;
        }
        self.declarations.iter().try_for_each(|declaration| {
            let (families, Name { session, role, .. }) = (declaration.families.join(", "), declaration.role);
            writeln!(f, "    #[calls({families})] on `role {role}` of {session} ({})", declaration.line)
        })
    }
}

impl Display for Session {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let opened = self.opened_at.map(|line| format!(", opened at {}", cite(line))).unwrap_or_default();
        if self.is_idle {
            let handles =
                alike(&self.handles, have_one_origin).map(|(held, count)| held_text("handle", held, count));
            let handles = handles.collect::<Vec<_>>().join("; ");
            let kept = if handles.is_empty() { handles } else { format!(", kept open by {handles}") };
            return writeln!(f, "idle: {} #{} waits for a call{kept}", self.name, self.number);
        }
        let aborted = self.aborted_by.map(|role| format!(", aborted by {role}")).unwrap_or_default();
        writeln!(f, "session {} #{}{opened}{aborted}", self.name, self.number)?;
        let name = |name: Name| if name.number == self.number { local_name(name) } else { name.to_string() };
        let roles = alike(&self.roles, are_alike).map(|(role, count)| {
            let inside = role.inside.map(|caller| format!(", inside {}", name(caller))).unwrap_or_default();
            (name(role.name) + &and_more(count), doing(role, &name) + &inside)
        });
        let queues = self.queues.iter().map(|queue| ("queued".into(), queue.to_string()));
        let held =
            [("handle", &self.handles), ("reply", &self.replies)].into_iter().flat_map(|(kind, all)| {
                alike(all, have_one_origin)
                    .map(move |(held, count)| ("alive".into(), held_text(kind, held, count)))
            });
        let tokens = self.tokens.iter().map(|token| ("token".into(), token_text(token)));
        let closed = self
            .closed
            .iter()
            .map(|closed| ("closed".into(), format!("{} was closed by {}", closed.family, closed.by)));
        let failures = alike(&self.late_failures, |a, b| (a.role.role, &a.error) == (b.role.role, &b.error));
        let failures = failures.map(|(failure, count)| {
            let who = name(failure.role) + &and_more(count);
            ("failed".into(), format!("{who} failed after its last message: {}", failure.error))
        });
        table(f, failures.chain(roles).chain(tokens).chain(closed).chain(queues).chain(held).collect())?;
        if !self.late_failures.is_empty() {
            writeln!(
                f,
                "  help: no role is told of such a failure; with #[protocol(fail_fast)] it aborts the session"
            )?;
        }
        Ok(())
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}::{}", self.session, local_name(*self))
    }
}

impl Display for Queue {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let labels: Vec<String> =
            self.labels.iter().map(|(label, count)| format!("{count} {label}")).collect();
        let plural = if self.messages == 1 { "" } else { "s" };
        let messages =
            if labels.is_empty() { format!("{} message{plural}", self.messages) } else { labels.join(", ") };
        write!(f, "{messages} from {} to {}", self.from, self.to)
    }
}

fn local_name(Name { role, member, .. }: Name) -> String {
    member.map_or_else(|| role.into(), |index| format!("{role}[{index}]"))
}

/// What follows the name of the first of `count` members that share a row.
fn and_more(count: usize) -> String {
    if count > 1 { format!(" and {} more", count - 1) } else { String::new() }
}

fn token_text(Token { name, is_cancelled, cancellers }: &Token) -> String {
    match (is_cancelled, cancellers.join(" or ")) {
        (true, _) => format!("{name} is cancelled"),
        (false, who) if who.is_empty() => format!("{name} is not cancelled, and no role can cancel it"),
        (false, who) => format!("{name} is not cancelled; {who} could cancel it"),
    }
}

fn cite(line: &Location<'_>) -> String {
    format!("{}:{}", line.file(), line.line())
}

fn table(f: &mut Formatter<'_>, rows: Vec<(String, String)>) -> fmt::Result {
    let width = rows.iter().map(|(heading, _)| heading.chars().count()).max().unwrap_or(0);
    rows.iter().try_for_each(|(heading, text)| writeln!(f, "  {heading:width$}  {text}"))
}

/// The first of each group of items that are alike, with the group's size.
fn alike<T>(items: &[T], is_alike: impl Fn(&T, &T) -> bool) -> impl Iterator<Item = (&T, usize)> {
    let mut groups: Vec<(&T, usize)> = Vec::new();
    for item in items {
        match groups.iter_mut().find(|(first, _)| is_alike(first, item)) {
            Some((_, count)) => *count += 1,
            None => groups.push((item, 1)),
        }
    }
    groups.into_iter()
}

/// Whether two members of one family are at the same line, and for the same caller, so that one row can stand for both.
fn are_alike(a: &Role, b: &Role) -> bool {
    let key = |role: &Role| {
        let caller = role.inside.map(|caller| (caller.session, caller.role));
        (role.name.role, std::mem::discriminant(&role.state), role.line, caller)
    };
    key(a) == key(b)
}

fn have_one_origin(a: &Held, b: &Held) -> bool {
    (a.name.role, a.made_at) == (b.name.role, b.made_at)
}

fn held_text(kind: &str, held: &Held, count: usize) -> String {
    let made = held.made_at.map(|line| format!(", made at {}", cite(line))).unwrap_or_default();
    match (kind, count) {
        ("handle", 1) => format!("1 handle of {}{made}", held.name.role),
        ("handle", _) => format!("{count} handles of {}{made}", held.name.role),
        (_, 1) => format!("1 deferred reply for {}{made}", local_name(held.name)),
        _ => format!("{count} deferred replies for {}{made}", held.name.role),
    }
}

/// What a role is doing, and where. `name` spells the roles that it waits for.
fn doing(role: &Role, name: &dyn Fn(Name) -> String) -> String {
    let line = |before: &str| role.line.map(|line| format!(" ({before}{})", cite(line))).unwrap_or_default();
    let after = if role.is_past_line { "after " } else { "" };
    let wait = match &role.state {
        State::NotStarted => return format!("was never started{}", line("its endpoint was made at ")),
        State::Running => {
            return format!("is running, or blocks its thread outside the session{}", line(after));
        }
        State::Ended => return "has ended".into(),
        State::Remote => return "is in another process".into(),
        State::Waiting(wait) => wait,
    };
    let shown = wait.on.iter().take(MOST_AWAITED).map(|awaited| match *awaited {
        Awaited::SendTo(peer) => format!("to send to {}", name(peer)),
        Awaited::ReceiveFrom(peer) => format!("to receive from {}", name(peer)),
        Awaited::Call(member @ Name { member: Some(_), .. }) => format!("for its call {}", name(member)),
        Awaited::Call(nested) => format!("for {}", name(nested)),
        Awaited::Reply(peer) => format!("for a reply that {} deferred", name(peer)),
        Awaited::Room(peer) => format!("for room to send to {}", name(peer)),
        Awaited::Token(token) => format!("for the token {token}"),
        Awaited::Outside => "for something outside the session".into(),
    });
    let more = wait.on.len().checked_sub(MOST_AWAITED + 1).map(|more| format!("for {} more", more + 1));
    let awaited: Vec<String> = shown.chain(more).collect();
    let seconds = wait.duration.as_secs_f64();
    let waits = if seconds < 0.05 { "waits".into() } else { format!("has waited {seconds:.1} s") };
    format!("{waits} {}{}", awaited.join(", or "), line(after))
}
