//! The advice in [`Error::Undeclared`](super::Error::Undeclared).

use std::fmt;

/// Where a role or a family is declared in the user's program.
#[derive(Debug, PartialEq, Eq)]
pub struct RoleSource {
    /// The path of the session's module, from its crate's name on.
    pub module: &'static str,
    /// Whether the session's module is declared without `pub`.
    pub is_private: bool,
    /// Whether the crate is a package's binary, which may have the same name as the package's library.
    pub is_in_binary: bool,
    /// The file and line of the declaration.
    pub line: &'static str,
    /// The name with its session's, as in `db::actor`.
    pub name: &'static str,
}

impl RoleSource {
    /// For tables that are written by hand.
    pub const UNKNOWN: Self = Self { module: "", is_private: false, is_in_binary: false, line: "", name: "" };

    /// The path by which the `#[calls]` of `caller` can probably name this family.
    pub(crate) fn path_from(&self, caller: &Self) -> String {
        let (mut path, from): (Vec<&str>, Vec<&str>) =
            (self.module.split("::").collect(), caller.module.split("::").collect());
        let is_same_crate = path[0] == from[0] && self.is_in_binary == caller.is_in_binary;
        // The caller has a handle of a module that it cannot see, so that module's contents have been re-exported.
        if self.is_private && path.len() > 1 && !(is_same_crate && from.starts_with(&path[..path.len() - 1]))
        {
            path.pop();
        }
        if is_same_crate {
            path[0] = "crate";
        }
        path.extend(self.name.rsplit("::").next());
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

#[cfg(test)]
mod tests {
    use super::RoleSource;

    #[test]
    fn a_suggested_path_is_one_that_the_caller_can_see() {
        let source = |module, is_private, is_in_binary| RoleSource {
            module,
            is_private,
            is_in_binary,
            line: "",
            name: "db::client",
        };
        let caller = source("app::web::web", true, true);
        for (callee, path) in [
            (source("app::db", true, true), "crate::db::client"),
            (source("app::web::db", true, true), "crate::web::db::client"),
            (source("app::db::db", true, true), "crate::db::client"),
            (source("app::db::db", false, true), "crate::db::db::client"),
            (source("app::db", false, false), "app::db::client"),
            (source("other::db", true, false), "other::client"),
        ] {
            assert_eq!(callee.path_from(&caller), path);
        }
    }
}
