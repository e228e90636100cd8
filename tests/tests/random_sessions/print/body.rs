//! Prints a role's body, helpers and handle methods as Rust functions.

use crate::syntax::body::{
    AbortSyntax, Block, Flag, Label, MemberScope, OnError, Receive, ReceiveStyle, Role, SendKind, Stmt, any,
    breaks,
};
use crate::syntax::session::{Family, HALT, Mode, Session, entry_points};

/// The source of all the functions of `role`.
pub fn functions(session: &Session, role: Role, mode: Mode) -> String {
    let mut printer =
        BodyPrinter { session, role, mode, helpers: Vec::new(), in_loop: false, has_member: false };
    let family = session.family.filter(|family| family.role == role);
    printer.entries(family, &session.defs[role.0].body) + &printer.helpers.concat()
}

/// Writes the functions of one role.
pub(super) struct BodyPrinter<'a> {
    session: &'a Session,
    role: Role,
    pub mode: Mode,
    helpers: Vec<String>,
    in_loop: bool,
    /// Whether the current code has a member named `w` in scope, with its `Role` value in `who`.
    pub has_member: bool,
}

/// Prints statements.
impl BodyPrinter<'_> {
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

    pub fn block(&mut self, stmts: &[Stmt]) -> String {
        let line = |(at, stmt): (usize, _)| match (stmt, stmts.get(at + 1)) {
            (&Stmt::MayFail, Some(next)) if next.passes_a_message() => {
                "me.maybe_fail_before_message()?;\n".into()
            }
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
            Stmt::WithMember(scope, body) => self.with_member(*scope, body),
            Stmt::Send(peer, ..) | Stmt::IsGone(peer) if self.is_unnamed(*peer) => self.by_index(stmt),
            &Stmt::Send(to, label, send_kind, on_error) => {
                self.send(&self.peer(to), label, send_kind, on_error)
            }
            Stmt::Race(race) => self.race(race),
            Stmt::IsGone(peer) => {
                let Peer { code, logged } = self.peer(*peer);
                format!("me.checked_gone({logged}, {code}.is_gone());")
            }
            Stmt::Receive(receive) => self.receive(receive),
            Stmt::Cancel(token) => {
                format!("me.cancelling({token:?}); {token}.cancel(); me.cancelled({token:?});")
            }
            Stmt::Cancelled(token) => {
                format!("{token}.cancelled(){}?; me.woke({token:?}); me.waited()?;", self.wait())
            }
            Stmt::IfCancelled(token, [set, unset]) => format!(
                "me.testing({token:?});\nif {token}.is_cancelled() {{ me.tested({token:?}, true)?;\n{}}} \
                 else {{ me.tested({token:?}, false)?;\n{}}}",
                self.block(set),
                self.block(unset)
            ),
            Stmt::Close(family) => format!("me.closing(); {family}.close(); me.has_closed();"),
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
            Stmt::WhileNot(Flag(flag), body) => format!("while !f{flag} {{\n{}}}", self.within(true, body)),
            Stmt::Break => "break;".into(),
            Stmt::Return => "return Ok(());".into(),
            Stmt::Abort(AbortSyntax::Bail) => "bail!(me.quit());".into(),
            Stmt::Abort(AbortSyntax::Return) => "return Err(me.quit().into());".into(),
            Stmt::Abort(AbortSyntax::Question) => "Err::<(), _>(me.quit())?;".into(),
            Stmt::Abort(AbortSyntax::Todo) => "me.quit(); todo!();".into(),
            Stmt::MayFail => "me.maybe_fail()?;".into(),
            Stmt::Pause if self.mode == Mode::Async => "me.pause().await;".into(),
            Stmt::Pause => "std::thread::sleep(me.limit());".into(),
            Stmt::Helper(body, on_error) => {
                let (index, role) = (self.helpers.len(), self.role);
                let name = format!("{role}_helper{index}");
                self.helpers.push(String::new());
                let (code, [parameters, arguments]) = (self.within(false, body), self.member_parameters());
                let function = self.function(&name, &format!("mut me: &mut RoleContext{parameters}"), &code);
                self.helpers[index] = format!("#[role({role})] {function}");
                self.finish(&format!("{name}(&mut me{arguments})"), *on_error)
            }
        }
    }

    fn send(
        &self,
        Peer { code: to, logged }: &Peer,
        label: Label,
        send_kind: SendKind,
        on_error: OnError,
    ) -> String {
        let serial = format!("me.sending({logged}, {label:?}, SendKind::{send_kind:?})?");
        let message = format!("{label}({serial})");
        let call = match send_kind {
            SendKind::Send => format!("{to}.send({message}){}", self.wait()),
            SendKind::Post => format!("{to}.post({message})"),
            SendKind::Arm => unreachable!("a send arm is an `Event` of a race"),
            SendKind::Try => {
                return format!(
                    "if {to}.try_send({message})? {{ me.sent({logged}); }} else {{ me.unsent({logged}); }}"
                );
            }
            SendKind::Retry => {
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
    pub fn arms(
        &mut self,
        Receive { from, arms, closed, .. }: &Receive,
        is_next: bool,
    ) -> Vec<(String, String)> {
        let mut cases = Vec::new();
        for (label, arm) in arms {
            let (pattern, code) = self.arm(*from, *label, arm);
            cases.push((if is_next { format!("Some({pattern})") } else { pattern }, code));
        }
        if let Some(arm) = closed {
            cases.push(("None".into(), format!("{{ {}\n{}}}", self.log_end(*from), self.block(arm))));
        }
        cases
    }

    pub fn cases(&mut self, receive: &Receive, around: &[&str]) -> String {
        match_arms(self.arms(receive, receive.closed.is_some()), around)
    }

    fn receive(&mut self, receive @ Receive { from, closed, style, .. }: &Receive) -> String {
        let text = self.cases(receive, if *style == ReceiveStyle::Ignoring { &["Ok"] } else { &[] });
        let from = self.peer(*from).code;
        let call = format!("{from}.{}(){}", if closed.is_some() { "next" } else { "recv" }, self.wait());
        match style {
            ReceiveStyle::Match => format!("match {call}? {{\n{text}}}"),
            ReceiveStyle::Named => format!("let message = {call}?;\nmatch message {{\n{text}}}"),
            ReceiveStyle::Ignoring => {
                let jump = if self.in_loop { " continue;" } else { "" };
                format!("match {call} {{\n{text}Err(error) => {{ me.ignore(error);{jump} }}\n}}")
            }
        }
    }

    /// Prints a loop over a stream as `while let`. Gives `None` unless only the end of the stream can end the loop.
    fn while_let(&mut self, body: &[Stmt]) -> Option<String> {
        let [Stmt::Receive(Receive { from, arms, closed: Some(last), style: ReceiveStyle::Match })] = body
        else {
            return None;
        };
        let ([(label, arm)], [Stmt::Break]) = (&arms[..], &last[..]) else { return None };
        let is_other =
            |stmt: &Stmt| matches!(stmt, Stmt::Send(to, sent, ..) if *to == self.role && sent != label);
        if breaks(arm) || any(&self.session.defs[from.0].body, &is_other) {
            return None;
        }
        let outer = std::mem::replace(&mut self.in_loop, true);
        let (pattern, code) = self.arm(*from, *label, arm);
        self.in_loop = outer;
        let (peer, end) = (self.peer(*from).code, self.log_end(*from));
        Some(format!("while let Some({pattern}) = {peer}.next(){}? {code}\n{end}", self.wait()))
    }
}

/// Prints the arms of a `match`, wrapping each pattern in the constructors in `around`, outermost first.
pub(super) fn match_arms(arms: Vec<(String, String)>, around: &[&str]) -> String {
    let wrap = |pattern| around.iter().rfold(pattern, |inner, outer| format!("{outer}({inner})"));
    arms.into_iter().map(|(pattern, code)| format!("{} => {code}\n", wrap(pattern))).collect()
}

/// How many indices the code picks from in an open family, whether or not those members have joined.
const INDICES: usize = 3;

/// How the generated code refers to a peer.
pub(super) struct Peer {
    pub code: String,
    /// An expression for the peer's `Role` value, which the generated code passes to the log.
    pub logged: String,
}

/// Prints the code that names the members of a family.
impl BodyPrinter<'_> {
    fn family(&self) -> Family {
        self.session.family.unwrap()
    }

    fn is_family(&self, peer: Role) -> bool {
        self.session.family.is_some_and(|family| family.role == peer)
    }

    pub fn is_unnamed(&self, peer: Role) -> bool {
        self.is_family(peer) && !self.has_member
    }

    pub fn peer(&self, peer: Role) -> Peer {
        if self.is_family(peer) && self.has_member {
            return Peer { code: "w".into(), logged: "who".into() };
        }
        Peer { code: peer.to_string(), logged: format!("{peer:?}") }
    }

    /// The extra parameters and arguments that pass the named member to a helper. Both are empty if none is named.
    fn member_parameters(&self) -> [String; 2] {
        if !self.has_member {
            return Default::default();
        }
        [format!(", w: {}, who: Role", self.family().role), ", w, who".into()]
    }

    pub fn with_named<T>(&mut self, has_member: bool, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.has_member, has_member);
        let code = write(self);
        self.has_member = outer;
        code
    }

    fn with_member(&mut self, scope: MemberScope, body: &[Stmt]) -> String {
        let in_loop = self.in_loop || scope == MemberScope::Each;
        let code = self.with_named(scope != MemberScope::Unnamed, |printer| printer.within(in_loop, body));
        let role = self.family().role;
        let who = format!("{role:?}.member(w.index())");
        match scope {
            MemberScope::Unnamed => format!("{{\n{code}}}"),
            MemberScope::Each => format!("for w in {role} {{ let who = {who};\n{code}}}"),
            // An absent member is logged as the family, since a member that later gets this index is not the one that
            // was picked.
            MemberScope::Index if self.family().is_open() => format!(
                "{{ let w = {role}[me.pick({INDICES})]; let who = if w.is_gone() {{ {role:?} }} else {{ {who} }};\n{code}}}"
            ),
            MemberScope::Index => {
                format!("{{ let w = {role}[me.pick({role}.len())]; let who = {who};\n{code}}}")
            }
        }
    }

    /// Prints an operation on the family where no member is named, by picking a member at a random index.
    fn by_index(&mut self, stmt: &Stmt) -> String {
        match (stmt, self.family()) {
            (&Stmt::Send(role, label, send_kind, on_error), family) if !family.is_open() => {
                let peer = Peer { code: format!("{role}[i]"), logged: format!("{role:?}.member(i)") };
                format!("let i = me.pick({role}.len()); {}", self.send(&peer, label, send_kind, on_error))
            }
            _ => self.with_member(MemberScope::Index, std::slice::from_ref(stmt)),
        }
    }

    /// An expression for the `Role` value of the sender, for use inside the arm that received its message.
    pub fn sender(&self, from: Role) -> String {
        format!("{from:?}{}", if self.is_family(from) { ".member(w.index())" } else { "" })
    }

    /// Prints one arm of a receive, as its pattern and its block.
    fn arm(&mut self, from: Role, label: Label, body: &[Stmt]) -> (String, String) {
        let sender = self.sender(from);
        let note = format!("me.received({sender}, {label:?}, n);");
        if !self.is_unnamed(from) {
            return (format!("{label}(n)"), format!("{{ {note}\n{}}}", self.block(body)));
        }
        let code = self.with_named(true, |printer| printer.block(body));
        (format!("(w, {label}(n))"), format!("{{ let who = {sender}; {note}\n{code}}}"))
    }

    pub fn log_end(&self, from: Role) -> String {
        if self.is_unnamed(from) {
            "me.all_closed()?;".into()
        } else {
            format!("me.closed({})?;", self.peer(from).logged)
        }
    }

    /// Prints the role's body and, for an open family, its handle's methods. Each method gets a wrapper method, to test
    /// calls between methods.
    fn entries(&mut self, family: Option<Family>, body: &Block) -> String {
        let (role, mut text) = (self.role, String::new());
        for (method, body) in family.map_or(vec![(None, body)], |family| entry_points(family, body)) {
            let joined = if family.is_some_and(Family::is_open) { "me.joined();\n" } else { "" };
            let code = format!("{joined}{}", self.block(body));
            let Some(method) = method else {
                text += &self.function(&role.to_string(), "mut me: RoleContext", &code);
                continue;
            };
            let call = format!("self.{method}(me){}?;\n", self.wait());
            text += &format!(
                "impl {role}::Handle {{\n{}pub {}}}\n",
                self.function(&method, "&self, mut me: RoleContext", &code),
                self.function(&format!("{method}_again"), "&self, me: RoleContext", &call)
            );
        }
        if family.is_some_and(Family::halts) {
            text += &format!(
                "impl {role}::Handle {{ pub fn halt(&self) -> Outcome {{ {HALT}.cancel(); Ok(()) }} }}\n"
            );
        }
        text
    }
}
