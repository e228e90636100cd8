//! A role's body as a flow graph: the type that is inferred for it, and its mistakes against a written type.

mod body;
mod messages;
mod random;
mod shutdown;
