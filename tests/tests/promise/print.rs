//! A generated session as Rust.

use crate::program::{Exit, LABELS, Label, Level, OnError, Receive, Role, Session, Stmt, Style, any, breaks};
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
            Stmt::Send(to, label, on_error) => {
                self.finish(&format!("{to}.send({label}(me.sending({to:?}, {label:?})?))"), *on_error)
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

    fn receive(&mut self, Receive { from, arms, closed, style }: &Receive) -> String {
        let wrap =
            |pattern: String| if *style == Style::Ignoring { format!("Ok({pattern})") } else { pattern };
        let mut text = String::new();
        for (label, arm) in arms {
            let pattern =
                wrap(if closed.is_some() { format!("Some({label}(n))") } else { format!("{label}(n)") });
            text += &format!("{pattern} => {{ me.received({from:?}, {label:?}, n);\n{}}}\n", self.block(arm));
        }
        if let Some(arm) = closed {
            text += &format!("{} => {{ me.closed({from:?})?;\n{}}}\n", wrap("None".into()), self.block(arm));
        }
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
            |stmt: &Stmt| matches!(stmt, Stmt::Send(to, sent, _) if *to == self.role && sent != label);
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
    let mut text: String = (0..LABELS).map(|label| format!("message {}(u32); ", Label(label))).collect();
    for (role, part) in session.roles().zip(&session.parts) {
        text += "\n";
        text += &part.written.as_ref().map_or(format!("role {role};\n"), |code| written::lines(role, code));
        let mut writer = Writer { session, role, mode, helpers: Vec::new(), in_loop: false };
        text += &writer.function(&role.to_string(), "Player", &part.body);
        text.extend(writer.helpers);
    }
    let level = if session.level == Level::Live { "live" } else { "deadlock_free" };
    let options = format!("require = {level:?}, bound = {}, capacity = {capacity}", session.bound);
    format!(
        "isosession::session! {{ #[protocol({options})] pub mod {name} {{ use isosession_tests::play::*;\n{text}\n}} }}\n"
    )
}

/// The statement that plays such a module.
pub fn play(session: &Session, name: &str, mode: Mode) -> String {
    let each = |text: &dyn Fn(Role) -> String| session.roles().map(text).collect::<String>();
    let players = each(&|role| format!("let {role} = cast({role:?});"));
    let open = |start: &str| {
        let roles = each(&|role| format!("{start}{name}::{role}(all.{role}, {role})),"));
        format!("|cast| {{ {players} let all = {name}::open(); vec![{roles}] }}")
    };
    if mode == Mode::Blocking {
        return format!("blocking({name:?}, {});\n", open("Box::new(move || "));
    }
    let closures = each(&|role| format!("|e| {name}::{role}(e, {role}),"));
    let run = format!("|cast| {{ {players} Box::pin(async {{ {name}::run({closures}).await.map(drop) }}) }}");
    format!("asynchronous({name:?}, {run}, {});\n", open("Box::pin("))
}
