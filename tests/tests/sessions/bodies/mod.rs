//! The Rust that a role's body may be written in.

mod external;
mod flags;
mod generics;
mod helper_methods;
mod inferred_types;
mod message_patterns;
mod needed_flags;
mod signatures;
mod syntax;
