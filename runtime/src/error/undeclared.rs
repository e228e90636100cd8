//! The advice in [`Error::Undeclared`](super::Error::Undeclared).

use std::fmt;

/// Where a role or a family is declared in the user's program.
#[derive(Debug, PartialEq, Eq)]
pub struct RoleSource {
    /// The path of the session's module, from its crate's name on.
    pub module: &'static str,
    /// The file and line of the declaration.
    pub line: &'static str,
    /// The name with its session's, as in `db::actor`.
    pub name: &'static str,
}

impl RoleSource {
    /// The path by which the `#[calls]` of `caller` can name this family.
    pub(crate) fn path_from(&self, caller: &Self) -> String {
        let mut path: Vec<&str> = self.module.split("::").chain(self.name.rsplit("::").take(1)).collect();
        if caller.module.split("::").next() == Some(path[0]) {
            path[0] = "crate";
        }
        path.join("::")
    }
}

/// A call that its role's `#[calls]` lacks. It owns nothing, since that would make every `Error` slower to drop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MissingEntry {
    pub(crate) caller: &'static RoleSource,
    pub(crate) callee: &'static RoleSource,
}

impl fmt::Display for MissingEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { caller, callee } = self;
        write!(
            f,
            "`{}` made a call that could wait on `{}`, which its `#[calls]` does not list; add `{}` to the list at {}, \
             or make the call from another task",
            caller.name,
            callee.name,
            callee.path_from(caller),
            caller.line,
        )
    }
}

impl fmt::Debug for MissingEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.to_string(), f)
    }
}
