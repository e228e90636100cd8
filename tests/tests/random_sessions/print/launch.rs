//! Prints the code that starts a generated session through `isosession_tests::harness`.

use crate::syntax::body::Role;
use crate::syntax::session::{Family, HALT, Mode, Session, Size, entry_points};

struct Launcher<'a> {
    session: &'a Session,
    name: &'a str,
    mode: Mode,
}

impl Launcher<'_> {
    fn may_leave(&self, role: Role) -> bool {
        self.session.defs[role.0].may_leave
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
        let (method, index) = if is_member { ("member", "e.index(), ") } else { ("context", "") };
        let kind = if self.mode == Mode::Async { "task" } else { "thread" };
        let (may_leave, call) = (self.may_leave(role), self.boxed(&format!("{}::{role}(e, me)", self.name)));
        format!("{{ let me = test_run.{method}({role:?}, {index}{may_leave}); me.monitor().{kind}({call}) }}")
    }

    /// An expression that starts the members of an open family through the variable `handle`.
    fn open_members(&self, family @ Family { role, .. }: Family) -> String {
        let (kind, wait, keyword) =
            if self.mode == Mode::Async { ("tasks", ".await", "async move") } else { ("threads", "", "") };
        let entries = entry_points(family, &self.session.defs[role.0].body);
        let entry = |(index, (method, _)): (usize, &(Option<String>, _))| match method {
            Some(method) => format!("{index} => handle.{method}_again(me){wait},"),
            None => format!(
                "{index} => {{ let e = handle.join(); drop(handle); {}::{role}(e, me){wait} }}",
                self.name
            ),
        };
        let arms: String = entries.iter().enumerate().map(entry).collect();
        let call = self.boxed(&format!(
            "{keyword} {{ match me.pick({}) {{ {arms} _ => unreachable!() }} }}",
            entries.len()
        ));
        let members =
            format!("test_run.{kind}({role:?}, &|mut me| {{ let handle = handle.clone(); {call} }})");
        if !family.halts() {
            return members;
        }
        let halt = if self.mode == Mode::Async { "halt".into() } else { self.boxed("block_on(halt)") };
        format!(
            "{{ let mut all = {members}; let halt = test_run.halting({HALT:?}, move || handle.halt()); all.push({halt}); all }}"
        )
    }

    /// The statement that tells the harness of the session's options.
    fn options(&self) -> &'static str {
        if self.session.fails_fast { "test_run.fails_fast();" } else { "" }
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
                ("", format!("let handle = all.{role}; roles.extend({});", self.open_members(family)))
            }
            Some(Family { role, size }) => {
                let nobody = self.boxed(if self.mode == Mode::Async {
                    "try_join_tasks(Vec::new())"
                } else {
                    "Ok(())"
                });
                let start = self.start(role, true);
                let members = format!("roles.push({nobody}); for e in all.{role} {{ roles.push({start}); }}");
                (if size == Size::AtRunTime { "test_run.size()" } else { "" }, members)
            }
        };
        format!(
            "|test_run| {{ {} let all = {}::open({size}); let mut roles = vec![{singles}]; {members} roles }}",
            self.options(),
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
                Size::AtRunTime => format!("(test_run.size(), {member})"),
                Size::Exactly(_) => member,
                Size::Open(_) => {
                    format!(
                        "|handle: {}::{role}::Handle| try_join_tasks({})",
                        self.name,
                        self.open_members(family)
                    )
                }
            };
            if self.may_leave(role) && !family.is_open() {
                outcomes += &format!("outcomes.push(Ok(())); outcomes.extend(all.{});", role.0);
            }
        }
        format!(
            "|test_run| Box::pin(async move {{ {} let all = {}::run({closures}).await?; {outcomes} Ok(outcomes) }})",
            self.options(),
            self.name
        )
    }
}

/// The statement that runs the session in module `name`. An async session runs on tasks and on threads, and with
/// `has_run` also under `run`.
pub fn launch(session: &Session, name: &str, mode: Mode, has_run: bool) -> String {
    let launcher = Launcher { session, name, mode };
    match mode {
        Mode::Async => {
            let run = if has_run { format!("Some({})", launcher.run()) } else { "None".into() };
            format!("check_async({name:?}, {run}, {});\n", launcher.open())
        }
        Mode::Blocking => format!("check_blocking({name:?}, {});\n", launcher.open()),
    }
}
