//! Prints the code that starts a generated session through `isosession_tests::harness`.

use super::{Mode, families};
use crate::program::Role;
use crate::session::{Family, Session, Size};

struct Starter<'a> {
    session: &'a Session,
    name: &'a str,
    mode: Mode,
}

impl Starter<'_> {
    fn may_leave(&self, role: Role) -> bool {
        self.session.parts[role.0].may_leave
    }

    /// Wraps `call` as the harness's `Task` or `Thread`, according to the mode.
    fn boxed(&self, call: &str) -> String {
        match self.mode {
            Mode::Async => format!("Box::pin({call})"),
            Mode::Blocking => format!("Box::new(move || {call})"),
        }
    }

    /// An expression that starts a single role or a member from its endpoint, which is in the variable `e`.
    fn start(&self, role: Role, is_member: bool) -> String {
        let (cast, index) = if is_member { ("member", "e.index(), ") } else { ("player", "") };
        let kind = if self.mode == Mode::Async { "task" } else { "thread" };
        let (may_leave, call) = (self.may_leave(role), self.boxed(&format!("{}::{role}(e, me)", self.name)));
        format!("{{ let me = cast.{cast}({role:?}, {index}{may_leave}); me.fate().{kind}({call}) }}")
    }

    /// An expression that starts the members of an open family through the variable `handle`.
    fn newcomers(&self, family @ Family { role, .. }: Family) -> String {
        let (kind, wait, keyword) =
            if self.mode == Mode::Async { ("tasks", ".await", "async move") } else { ("threads", "", "") };
        let ways = families::ways_in(family, &self.session.parts[role.0].body);
        let way = |(index, (method, _)): (usize, &(Option<String>, _))| match method {
            Some(method) => format!("{index} => handle.{method}_again(me){wait},"),
            None => format!(
                "{index} => {{ let e = handle.join(); drop(handle); {}::{role}(e, me){wait} }}",
                self.name
            ),
        };
        let arms: String = ways.iter().enumerate().map(way).collect();
        let call = self.boxed(&format!(
            "{keyword} {{ match me.pick({}) {{ {arms} _ => unreachable!() }} }}",
            ways.len()
        ));
        format!("cast.{kind}({role:?}, &|mut me| {{ let handle = handle.clone(); {call} }})")
    }

    fn singles(&self) -> impl Iterator<Item = Role> {
        self.session.roles().filter(|&role| self.session.family.is_none_or(|family| family.role != role))
    }

    /// Prints a closure that calls `open`, and returns the task or thread of each role in role order.
    fn open(&self) -> String {
        let singles: String = self
            .singles()
            .map(|role| format!("{{ let e = all.{role}; {} }},", self.start(role, false)))
            .collect();
        let (size, members) = match self.session.family {
            None => ("", String::new()),
            Some(family @ Family { role, size: Size::Open(_) }) => {
                ("", format!("let handle = all.{role}; roles.extend({});", self.newcomers(family)))
            }
            Some(Family { role, size }) => {
                let nobody =
                    self.boxed(if self.mode == Mode::Async { "together(Vec::new())" } else { "Ok(())" });
                let start = self.start(role, true);
                let members = format!("roles.push({nobody}); for e in all.{role} {{ roles.push({start}); }}");
                (if size == Size::Given { "cast.size()" } else { "" }, members)
            }
        };
        format!(
            "|cast| {{ let all = {}::open({size}); let mut roles = vec![{singles}]; {members} roles }}",
            self.name
        )
    }

    /// Prints a closure that runs the session under `run`, and returns the outcome of each role in role order.
    fn run(&self) -> String {
        let mut closures: String =
            self.singles().map(|role| format!("|e| {},", self.start(role, false))).collect();
        let outcome =
            |role: Role| if self.may_leave(role) { format!("all.{},", role.0) } else { "Ok(()),".into() };
        let mut outcomes =
            format!("let mut outcomes = vec![{}];", self.singles().map(outcome).collect::<String>());
        if let Some(family @ Family { role, size }) = self.session.family {
            let member = format!("|e: {}::{role}::Start| {}", self.name, self.start(role, true));
            closures += &match size {
                Size::Given => format!("(cast.size(), {member})"),
                Size::Exactly(_) => member,
                Size::Open(_) => {
                    format!("|handle: {}::{role}::Handle| together({})", self.name, self.newcomers(family))
                }
            };
            if self.may_leave(role) && !family.is_open() {
                outcomes += &format!("outcomes.push(Ok(())); outcomes.extend(all.{});", role.0);
            }
        }
        format!(
            "|cast| Box::pin(async move {{ let all = {}::run({closures}).await?; {outcomes} Ok(outcomes) }})",
            self.name
        )
    }
}

/// The statement that runs the session in module `name`. An async session runs on tasks and on threads, and with
/// `has_run` also under `run`.
pub fn play(session: &Session, name: &str, mode: Mode, has_run: bool) -> String {
    let starter = Starter { session, name, mode };
    match mode {
        Mode::Async => {
            let run = if has_run { format!("Some({})", starter.run()) } else { "None".into() };
            format!("asynchronous({name:?}, {run}, {});\n", starter.open())
        }
        Mode::Blocking => format!("blocking({name:?}, {});\n", starter.open()),
    }
}
