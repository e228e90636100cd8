//! Resolves the names inside one function: its variables and their scopes, their uses, and its calls.

mod references;
mod resolution;
mod scopes;
mod token_scan;
mod type_names;
mod walk;
mod walker;

pub use references::{Call, CallReceiver, Placement, Reference};
pub use resolution::{MatchesSyntax, Resolution};
pub use scopes::{Binding, LocalId, NodeId, Scope};
pub use token_scan::{LocalKind, TokenScan, TokenScanner};
pub use walk::resolve_body;
