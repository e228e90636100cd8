//! A generated session as Rust.

mod races;

use crate::program::{
    Exit, LABELS, Label, Level, Manner, OnError, Receive, Role, Session, Stmt, Style, any, breaks,
};
use crate::written;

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
}

impl Writer<'_> {
    fn wait(&self) -> &'static str {
        if self.mode == Mode::Async { ".await" } else { "" }
    }

    fn function(&mut self, name: &str, player: &str, body: &[Stmt]) -> String {
        let keyword = if self.mode == Mode::Async { "async " } else { "" };
        format!(
            "{keyword}fn {name}(mut me: {player}) -> Outcome {{\n{}Ok(())\n}}\n",
            self.within(false, body)
        )
    }

    fn within(&mut self, in_loop: bool, stmts: &[Stmt]) -> String {
        let outer = std::mem::replace(&mut self.in_loop, in_loop);
        let text = self.block(stmts);
        self.in_loop = outer;
        text
    }

    fn block(&mut self, stmts: &[Stmt]) -> String {
        stmts.iter().map(|stmt| self.stmt(stmt) + "\n").collect()
    }

    fn finish(&self, call: &str, on_error: OnError) -> String {
        match on_error {
            OnError::Propagate => format!("{call}{}?;", self.wait()),
            OnError::Ignore => format!("let _ = {call}{};", self.wait()),
        }
    }

    fn stmt(&mut self, stmt: &Stmt) -> String {
        match stmt {
            &Stmt::Send(to, label, manner, on_error) => self.send(to, label, manner, on_error),
            Stmt::Race(race) => self.race(race),
            Stmt::Look(peer) => format!("me.looked({peer:?}, {peer}.is_gone());"),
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
            Stmt::Break => "break;".into(),
            Stmt::Return => "return Ok(());".into(),
            Stmt::Abort(Exit::Bail) => "bail!(me.quit());".into(),
            Stmt::Abort(Exit::Return) => "return Err(me.quit().into());".into(),
            Stmt::Abort(Exit::Question) => "Err::<(), _>(me.quit())?;".into(),
            Stmt::Abort(Exit::Todo) => "me.quit(); todo!();".into(),
            Stmt::Risk => "me.risk()?;".into(),
            Stmt::Helper(body, on_error) => {
                let (index, role) = (self.helpers.len(), self.role);
                let name = format!("{role}_helper{index}");
                self.helpers.push(String::new());
                self.helpers[index] =
                    format!("#[role({role})] {}", self.function(&name, "&mut Player", body));
                self.finish(&format!("{name}(&mut me)"), *on_error)
            }
        }
    }

    fn send(&self, to: Role, label: Label, manner: Manner, on_error: OnError) -> String {
        let message = format!("{label}(me.sending({to:?}, {label:?}, Manner::{manner:?})?)");
        let call = match manner {
            Manner::Send => format!("{to}.send({message}){}", self.wait()),
            Manner::Post => format!("{to}.post({message})"),
            Manner::Try => {
                return format!(
                    "if {to}.try_send({message})? {{ me.sent({to:?}); }} else {{ me.unsent({to:?}); }}"
                );
            }
        };
        match on_error {
            OnError::Propagate => format!("{call}?; me.sent({to:?});"),
            OnError::Ignore => format!("let _ = {call};"),
        }
    }

    /// The pattern and the code of each arm. With `is_next`, a label is inside `Some`.
    fn arms(&mut self, Receive { from, arms, closed, .. }: &Receive, is_next: bool) -> Vec<(String, String)> {
        let mut cases = Vec::new();
        for (label, arm) in arms {
            let pattern = if is_next { format!("Some({label}(n))") } else { format!("{label}(n)") };
            cases.push((pattern, format!("{{ me.received({from:?}, {label:?}, n);\n{}}}", self.block(arm))));
        }
        if let Some(arm) = closed {
            cases.push(("None".into(), format!("{{ me.closed({from:?})?;\n{}}}", self.block(arm))));
        }
        cases
    }

    /// The arms of a `match`, with each pattern inside these constructors.
    fn cases(&mut self, receive: &Receive, around: &[&str]) -> String {
        let wrap = |pattern| around.iter().rfold(pattern, |inner, outer| format!("{outer}({inner})"));
        let arms = self.arms(receive, receive.closed.is_some());
        arms.into_iter().map(|(pattern, code)| format!("{} => {code}\n", wrap(pattern))).collect()
    }

    fn receive(&mut self, receive @ Receive { from, closed, style, .. }: &Receive) -> String {
        let text = self.cases(receive, if *style == Style::Ignoring { &["Ok"] } else { &[] });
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

    /// The usual spelling of a loop over a stream. It means the same only if nothing but `None` can end the loop.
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
        Some(format!(
            "while let Some({label}(n)) = {from}.next(){}? {{ me.received({from:?}, {label:?}, n);\n{}}}\nme.closed({from:?})?;",
            self.wait(),
            self.within(true, arm)
        ))
    }
}

pub fn module(session: &Session, name: &str, capacity: usize, mode: Mode) -> String {
    let mut text = String::new();
    for (role, part) in session.roles().zip(&session.parts) {
        text += if part.may_leave { "\n#[may_leave] " } else { "\n" };
        text += &part.written.as_ref().map_or(format!("role {role};\n"), |code| written::lines(role, code));
        let mut writer = Writer { session, role, mode, helpers: Vec::new(), in_loop: false };
        text += &writer.function(&role.to_string(), "Player", &part.body);
        text.extend(writer.helpers);
    }
    let labels = (0..LABELS).map(Label).filter(|label| text.contains(&format!("{label}(")));
    let messages: String = labels.map(|label| format!("message {label}(u32); ")).collect();
    let level = if session.level == Level::Live { "live" } else { "deadlock_free" };
    let options = format!("require = {level:?}, bound = {}, capacity = {capacity}", session.bound);
    format!(
        "isosession::session! {{ #[protocol({options})] pub mod {name} {{ use isosession_tests::play::*;\n{messages}{text}\n}} }}\n"
    )
}

/// The module whose verdict is asked for.
pub fn source(session: &Session) -> String {
    module(session, "s", session.largest_capacity(), Mode::Async)
}

/// The ways in which a session is built. Each costs time, so the capacities take turns to have the blocking bodies.
pub fn variants(seed: u64, session: &Session) -> Vec<(usize, Mode)> {
    let mode = |turn| if turn == seed % 3 && session.can_block() { Mode::Blocking } else { Mode::Async };
    session.capacities().into_iter().zip((0..).map(mode)).collect()
}

/// The statement that plays such a module.
pub fn play(session: &Session, name: &str, mode: Mode) -> String {
    let each = |text: &dyn Fn(Role) -> String| session.roles().map(text).collect::<String>();
    let may_leave = |role: Role| session.parts[role.0].may_leave;
    let players = each(&|role| format!("let {role} = cast({role:?}, {});", may_leave(role)));
    let start = |role: Role, endpoint: &str| match mode {
        Mode::Async => format!("{role}.fate().task(Box::pin({name}::{role}({endpoint}, {role}))),"),
        Mode::Blocking => {
            format!("{role}.fate().thread(Box::new(move || {name}::{role}({endpoint}, {role}))),")
        }
    };
    let roles = each(&|role| start(role, &format!("all.{role}")));
    let open = format!("|cast| {{ {players} let all = {name}::open(); vec![{roles}] }}");
    if mode == Mode::Blocking {
        return format!("blocking({name:?}, {open});\n");
    }
    let closures = each(&|role| format!("|e| {}", start(role, "e")));
    let outcomes = each(&|role| if may_leave(role) { format!("all.{},", role.0) } else { "Ok(()),".into() });
    let run = format!("let all = {name}::run({closures}).await?; Ok(vec![{outcomes}])");
    format!("asynchronous({name:?}, |cast| {{ {players} Box::pin(async {{ {run} }}) }}, {open});\n")
}
