//! Prints a generated session as Rust source.

mod families;
mod play;
mod races;

use crate::program::{Exit, Flag, LABELS, Label, Manner, OnError, Receive, Role, Stmt, Style, any, breaks};
use crate::session::{Family, Level, Session};
use crate::written;
use families::Peer;
pub use play::play;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Async,
    Blocking,
}

/// Writes the functions of one role.
struct Writer<'a> {
    session: &'a Session,
    role: Role,
    mode: Mode,
    helpers: Vec<String>,
    in_loop: bool,
    /// Whether the current code has a member named `w` in scope, with its `Role` value in `who`.
    has_member: bool,
}

impl Writer<'_> {
    fn wait(&self) -> &'static str {
        if self.mode == Mode::Async { ".await" } else { "" }
    }

    fn function(&self, name: &str, parameters: &str, code: &str) -> String {
        let keyword = if self.mode == Mode::Async { "async " } else { "" };
        format!("{keyword}fn {name}({parameters}) -> Outcome {{\n{code}Ok(())\n}}\n")
    }

    fn within(&mut self, in_loop: bool, stmts: &[Stmt]) -> String {
        let outer = std::mem::replace(&mut self.in_loop, in_loop);
        let text = self.block(stmts);
        self.in_loop = outer;
        text
    }

    fn block(&mut self, stmts: &[Stmt]) -> String {
        let line = |(at, stmt): (usize, _)| match (stmt, stmts.get(at + 1)) {
            (&Stmt::Risk, Some(next)) if next.is_talk() => "me.risk_before_talk()?;\n".into(),
            _ => self.stmt(stmt) + "\n",
        };
        stmts.iter().enumerate().map(line).collect()
    }

    fn finish(&self, call: &str, on_error: OnError) -> String {
        match on_error {
            OnError::Propagate => format!("{call}{}?;", self.wait()),
            OnError::Ignore => format!("let _ = {call}{};", self.wait()),
        }
    }

    fn stmt(&mut self, stmt: &Stmt) -> String {
        match stmt {
            Stmt::Among(naming, body) => self.among(*naming, body),
            Stmt::Send(peer, ..) | Stmt::Look(peer) if self.is_unnamed(*peer) => self.by_index(stmt),
            &Stmt::Send(to, label, manner, on_error) => self.send(&self.peer(to), label, manner, on_error),
            Stmt::Race(race) => self.race(race),
            Stmt::Look(peer) => {
                let Peer { code, logged } = self.peer(*peer);
                format!("me.looked({logged}, {code}.is_gone());")
            }
            Stmt::Receive(receive) => self.receive(receive),
            Stmt::Choose(branches) => match &branches[..] {
                [first, second] => {
                    format!("if me.pick(3) > 0 {{\n{}}} else {{\n{}}}", self.block(first), self.block(second))
                }
                _ => format!("{{\n{}}}", self.block(&branches[0])),
            },
            Stmt::Loop(body) => {
                self.while_let(body).unwrap_or_else(|| format!("loop {{\n{}}}", self.within(true, body)))
            }
            Stmt::Let(Flag(flag)) => format!("let mut f{flag} = false;"),
            Stmt::Set(Flag(flag)) => format!("f{flag} = true;"),
            Stmt::If(Flag(flag), value, body) => {
                format!("if {}f{flag} {{\n{}}}", if *value { "" } else { "!" }, self.block(body))
            }
            Stmt::Until(Flag(flag), body) => format!("while !f{flag} {{\n{}}}", self.within(true, body)),
            Stmt::Break => "break;".into(),
            Stmt::Return => "return Ok(());".into(),
            Stmt::Abort(Exit::Bail) => "bail!(me.quit());".into(),
            Stmt::Abort(Exit::Return) => "return Err(me.quit().into());".into(),
            Stmt::Abort(Exit::Question) => "Err::<(), _>(me.quit())?;".into(),
            Stmt::Abort(Exit::Todo) => "me.quit(); todo!();".into(),
            Stmt::Risk => "me.risk()?;".into(),
            Stmt::Pause if self.mode == Mode::Async => "me.pause().await;".into(),
            Stmt::Pause => "std::thread::sleep(me.limit());".into(),
            Stmt::Helper(body, on_error) => {
                let (index, role) = (self.helpers.len(), self.role);
                let name = format!("{role}_helper{index}");
                self.helpers.push(String::new());
                let (code, [parameters, arguments]) = (self.within(false, body), self.member_parameters());
                let function = self.function(&name, &format!("mut me: &mut Player{parameters}"), &code);
                self.helpers[index] = format!("#[role({role})] {function}");
                self.finish(&format!("{name}(&mut me{arguments})"), *on_error)
            }
        }
    }

    fn send(
        &self,
        Peer { code: to, logged }: &Peer,
        label: Label,
        manner: Manner,
        on_error: OnError,
    ) -> String {
        let serial = format!("me.sending({logged}, {label:?}, Manner::{manner:?})?");
        let message = format!("{label}({serial})");
        let call = match manner {
            Manner::Send => format!("{to}.send({message}){}", self.wait()),
            Manner::Post => format!("{to}.post({message})"),
            Manner::Try => {
                return format!(
                    "if {to}.try_send({message})? {{ me.sent({logged}); }} else {{ me.unsent({logged}); }}"
                );
            }
            Manner::Retry => {
                let attempt = format!("{to}.try_send({label}(n))?");
                // The label's parity picks between the two usual ways to write a retry.
                let retry = match label.0 % 2 {
                    0 => format!("while !{attempt} {{ me.retried(); }}"),
                    _ => format!("loop {{ if {attempt} {{ break; }} me.retried(); }}"),
                };
                return format!("let n = {serial}; {retry} me.sent({logged});");
            }
        };
        match on_error {
            OnError::Propagate => format!("{call}?; me.sent({logged});"),
            OnError::Ignore => format!("let _ = {call};"),
        }
    }

    /// The pattern and the block of each arm of a receive. With `is_next`, each label's pattern is wrapped in `Some`.
    fn arms(&mut self, Receive { from, arms, closed, .. }: &Receive, is_next: bool) -> Vec<(String, String)> {
        let mut cases = Vec::new();
        for (label, arm) in arms {
            let (pattern, code) = self.arm(*from, *label, arm);
            cases.push((if is_next { format!("Some({pattern})") } else { pattern }, code));
        }
        if let Some(arm) = closed {
            cases.push(("None".into(), format!("{{ {}\n{}}}", self.note_end(*from), self.block(arm))));
        }
        cases
    }

    fn cases(&mut self, receive: &Receive, around: &[&str]) -> String {
        match_arms(self.arms(receive, receive.closed.is_some()), around)
    }

    fn receive(&mut self, receive @ Receive { from, closed, style, .. }: &Receive) -> String {
        let text = self.cases(receive, if *style == Style::Ignoring { &["Ok"] } else { &[] });
        let from = self.peer(*from).code;
        let call = format!("{from}.{}(){}", if closed.is_some() { "next" } else { "recv" }, self.wait());
        match style {
            Style::Match => format!("match {call}? {{\n{text}}}"),
            Style::Named => format!("let message = {call}?;\nmatch message {{\n{text}}}"),
            Style::Ignoring => {
                let jump = if self.in_loop { " continue;" } else { "" };
                format!("match {call} {{\n{text}Err(error) => {{ me.ignore(error);{jump} }}\n}}")
            }
        }
    }

    /// Prints a loop over a stream as `while let`. Gives `None` unless only the end of the stream can end the loop.
    fn while_let(&mut self, body: &[Stmt]) -> Option<String> {
        let [Stmt::Receive(Receive { from, arms, closed: Some(last), style: Style::Match })] = body else {
            return None;
        };
        let ([(label, arm)], [Stmt::Break]) = (&arms[..], &last[..]) else { return None };
        let is_other =
            |stmt: &Stmt| matches!(stmt, Stmt::Send(to, sent, ..) if *to == self.role && sent != label);
        if breaks(arm) || any(&self.session.parts[from.0].body, &is_other) {
            return None;
        }
        let outer = std::mem::replace(&mut self.in_loop, true);
        let (pattern, code) = self.arm(*from, *label, arm);
        self.in_loop = outer;
        let (peer, end) = (self.peer(*from).code, self.note_end(*from));
        Some(format!("while let Some({pattern}) = {peer}.next(){}? {code}\n{end}", self.wait()))
    }
}

/// Prints the arms of a `match`, wrapping each pattern in the constructors in `around`, outermost first.
fn match_arms(arms: Vec<(String, String)>, around: &[&str]) -> String {
    let wrap = |pattern| around.iter().rfold(pattern, |inner, outer| format!("{outer}({inner})"));
    arms.into_iter().map(|(pattern, code)| format!("{} => {code}\n", wrap(pattern))).collect()
}

pub fn module(session: &Session, name: &str, capacity: usize, mode: Mode) -> String {
    let mut text = String::new();
    for (role, part) in session.roles().zip(&session.parts) {
        let family = session.family.filter(|family| family.role == role);
        text += if part.may_leave && !family.is_some_and(Family::is_open) { "\n#[may_leave] " } else { "\n" };
        text += &format!("role {role}{}", family.map_or(String::new(), families::brackets));
        text += &part.written.as_ref().map_or(";\n".into(), |code| written::lines(role, code));
        let mut writer =
            Writer { session, role, mode, helpers: Vec::new(), in_loop: false, has_member: false };
        text += &writer.entries(family, &part.body);
        text.extend(writer.helpers);
    }
    let labels = (0..LABELS).map(Label).filter(|label| text.contains(&format!("{label}(")));
    let messages: String = labels.map(|label| format!("message {label}(u32); ")).collect();
    let level = if session.level == Level::Live { "live" } else { "deadlock_free" };
    let options = format!("require = {level:?}, bound = {}, capacity = {capacity}", session.bound);
    format!(
        "isosession::session! {{ #[protocol({options})] pub mod {name} {{ use isosession_tests::harness::*;\n{messages}{text}\n}} }}\n"
    )
}

/// The source that is compiled to get the macro's verdict on the session.
pub fn source(session: &Session) -> String {
    module(session, "s", session.largest_capacity(), Mode::Async)
}

/// The capacities and modes to build a session with. Builds are slow, so the seed decides which capacity gets blocking
/// bodies, and which is left out.
pub fn variants(seed: u64, session: &Session) -> Vec<(usize, Mode)> {
    let mode = |turn| if turn == seed % 3 && session.can_block() { Mode::Blocking } else { Mode::Async };
    let mut variants: Vec<_> = session.capacities().into_iter().zip((0..).map(mode)).collect();
    if variants.len() > 2 {
        variants.remove((seed as usize + 1) % 3);
    }
    variants
}
