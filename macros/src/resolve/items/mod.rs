//! Decides which of the module's functions and methods belong to a role, and refuses any other that uses a peer.

mod collector;
mod functions;
mod handle_escapes;
mod handle_methods;
mod handle_tokens;
mod methods;
mod signatures;

use std::collections::HashSet;

use super::module::ModuleScope;
use crate::errors::Errors;
use crate::parse::Session;

pub use collector::Collector;
pub use signatures::{impl_type_name, stub};

pub fn collect<'a>(session: &mut Session, module: ModuleScope, errors: &'a mut Errors) -> Collector<'a> {
    let mut collector = Collector {
        module,
        errors,
        functions: Vec::new(),
        resolutions: Vec::new(),
        misnamed: HashSet::new(),
    };
    let ordinary = collector.collect_functions(session);
    collector.collect_methods(session);
    // Ordinary functions must not call helpers, so they are checked last, when all helpers are known.
    session.items.extend(ordinary.into_iter().map(|function| collector.pass_through(function)));
    collector
}
