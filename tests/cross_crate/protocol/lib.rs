//! A session whose bodies are in two other crates.

/// A payload whose type the client's crate never names.
pub struct Depth(pub usize);

/// A stack of any type, whose server can be shut down.
#[isosession::protocol]
pub mod stack {
    use super::Depth;

    roles! {
        generic T;
        role client = rec X { server!Push(T) . (server?Pushed(Depth) . X + closed(server) . end) + end };
        #[may_leave] role server = rec X { client?Push(T) . client!Pushed(crate::Depth) . X + closed(client) . end + event . end };
    }
}
