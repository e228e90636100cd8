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

/// An actor that roles in another crate list in their `#[calls]`.
#[isosession::protocol]
pub mod echo {
    use isosession::Result;

    roles! { generic T; #[calls(client)] role actor; role client[..]; message Echo(T); }

    async fn actor() -> Result<()> {
        while let Some((from, Echo(value))) = client.next().await? {
            from.send(Echo(value)).await?;
        }
        Ok(())
    }

    impl client::Handle {
        /// Gives the value back.
        pub async fn echo(&self, value: T) -> Result<T> {
            actor.send(Echo(value)).await?;
            let Echo(value) = actor.recv().await?;
            Ok(value)
        }
    }
}
