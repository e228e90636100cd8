//! The one table of what a macro call in a body, such as `panic!` or `println!`, is assumed to do, going by its name.
//!
//! A procedural macro cannot see another macro's expansion, and a user's macro may have any of these names. So the
//! generated code makes rustc confirm each assumption that the check relies on.

use syn::Macro;

use crate::syntax::{has_word, unraw};

/// Which macro a call in a body names, among the few that get special treatment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MacroKind {
    /// `panic!`, `bail!` and the like, which end the role with a failure.
    Abort,
    Unreachable,
    Select,
    SelectBiased,
    Matches,
    Pin,
    /// `macro_rules!`, whose tokens do not run where they are written.
    Definition,
    Other,
}

/// What a macro that is called in a body is assumed to do, going by its name.
#[derive(Clone, Copy)]
pub struct KnownMacro {
    pub kind: MacroKind,
    /// Whether the expansion may add a `break`, a `continue` or a `let` that the call's tokens do not show.
    pub is_opaque: bool,
    /// Whether the macro only reads the variables that it is given.
    pub only_reads: bool,
    /// Whether the macro only builds a value from its arguments, without waiting for anything.
    pub only_builds: bool,
    /// The type of the macro's value, where that is known.
    pub type_name: Option<&'static str>,
}

const UNKNOWN: KnownMacro = KnownMacro {
    kind: MacroKind::Other,
    is_opaque: true,
    only_reads: false,
    only_builds: false,
    type_name: None,
};
const TRANSPARENT: KnownMacro = KnownMacro { is_opaque: false, ..UNKNOWN };

impl KnownMacro {
    pub fn of(call: &Macro) -> Self {
        let reader = Self { only_reads: true, ..TRANSPARENT };
        match &*Self::name(call) {
            "bail" | "panic" | "todo" | "unimplemented" => Self { kind: MacroKind::Abort, ..TRANSPARENT },
            "unreachable" => Self { kind: MacroKind::Unreachable, ..TRANSPARENT },
            "select" => Self { kind: MacroKind::Select, ..TRANSPARENT },
            "select_biased" => Self { kind: MacroKind::SelectBiased, ..UNKNOWN },
            "matches" => Self { kind: MacroKind::Matches, ..TRANSPARENT },
            "pin" => Self { kind: MacroKind::Pin, ..TRANSPARENT },
            "pin_mut" => Self { kind: MacroKind::Pin, ..UNKNOWN },
            "macro_rules" => Self { kind: MacroKind::Definition, ..UNKNOWN },
            "assert" | "assert_eq" | "assert_ne" | "debug_assert" | "ensure" => reader,
            "debug_assert_eq" => Self { is_opaque: true, ..reader },
            "dbg" | "eprint" | "eprintln" | "print" | "println" | "write" | "writeln" => reader,
            "debug" | "error" | "info" | "trace" | "warn" => reader,
            "format" => Self { only_builds: true, type_name: Some("String"), ..reader },
            "anyhow" => Self { only_builds: true, ..TRANSPARENT },
            "concat" | "eyre" | "format_args" | "format_err" | "miette" => {
                Self { only_builds: true, ..UNKNOWN }
            }
            "vec" => Self { type_name: Some("Vec"), ..TRANSPARENT },
            "join" | "try_join" => TRANSPARENT,
            _ => UNKNOWN,
        }
    }

    /// The last segment of the macro's path.
    pub fn name(call: &Macro) -> String {
        call.path.segments.last().map(|segment| unraw(&segment.ident)).unwrap_or_default()
    }

    pub fn diverges(self) -> bool {
        matches!(self.kind, MacroKind::Abort | MacroKind::Unreachable)
    }

    /// Whether the call seems to await the futures that it is given, as every kind of `join!` and `select!` does.
    pub fn awaits(call: &Macro) -> bool {
        let name = Self::name(call);
        name.contains("join") || name.contains("select") || has_word(&call.tokens, "await")
    }
}
