//! The macro's second stage, which works out what each name in a session's Rust code refers to.
//!
//! [`items`] decides which functions and methods belong to a role. [`body`] walks each function once, and resolves its
//! variables, their uses and its calls. [`calls`] then finds the helper behind each call. Everything that is assumed of
//! a macro from its name alone is in [`known_macros`].

mod body;
mod calls;
mod hazards;
mod items;
mod known_macros;
mod mention;
mod module;
mod role_fn;
mod unchecked;

use std::collections::HashSet;

use isosession_checker::{Role, System};

use crate::errors::Errors;
use crate::parse::Session;
use items::Collector;

pub use body::{
    Binding, LocalId, LocalKind, MatchesSyntax, NodeId, Resolution, Scope, TokenScan, TokenScanner,
};
pub use hazards::{Hazards, HeldHandle};
pub use items::{impl_type_name, stub};
pub use known_macros::{KnownMacro, MacroKind};
pub use mention::{Mention, MentionKind};
pub use module::{Helper, ModuleScope, PeerMethod, SelectMacro, SizeQuery, Timer, TokenMethod};
pub use role_fn::{FnId, FnKind, Returns, RoleFn};
pub use unchecked::{UncheckedCode, token_mend};

/// The functions that belong to roles, with their names resolved.
pub struct Resolved {
    pub module: ModuleScope,
    /// The bodies, helpers and handle methods, indexed by [`FnId`].
    pub functions: Vec<RoleFn>,
    /// What the names in each function refer to, indexed by [`FnId`].
    pub resolutions: Vec<Resolution>,
    /// Every function, each after the helpers that it calls, unless those are recursive.
    pub order: Vec<FnId>,
    /// The roles that have no body, but whose name is nearly that of a function which talks: probably a misspelt body.
    pub misnamed: HashSet<Role>,
    pub hazards: Hazards,
}

/// Moves the functions that belong to roles out of `session`, and resolves the names in them. All other items stay in
/// `session.items`.
pub fn resolve(session: &mut Session, system: &System, errors: &mut Errors) -> Resolved {
    let Collector { mut module, functions, mut resolutions, misnamed, .. } =
        items::collect(session, ModuleScope::new(session, system), errors);
    for (function, resolution) in functions.iter().zip(&resolutions) {
        resolution.sent_labels.iter().for_each(|label| module.add_sender(label, function.role));
    }
    let order = calls::resolve_calls(&module, &functions, &mut resolutions);
    let hazards = hazards::find(session, &module, &functions, &resolutions, &order);
    Resolved { module, functions, resolutions, order, misnamed, hazards }
}
