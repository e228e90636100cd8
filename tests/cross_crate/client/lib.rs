//! The client's body, for a session that another crate declares. This crate also uses another edition.

/// Pushes items for as long as the server is there.
#[isosession::role(protocol::stack::client)]
pub mod pushing {
    use isosession::Result;

    /// Returns the stack's depth after each push.
    async fn client(items: Vec<T>) -> Result<Vec<usize>> {
        let mut depths = Vec::new();
        for item in items {
            offer(item).await?;
            let Some(Pushed(depth)) = server.next().await? else { break };
            depths.push(depth.0);
        }
        Ok(depths)
    }

    #[role(client)]
    async fn offer(item: T) -> Result<()> {
        server.send(Push(item)).await
    }
}
