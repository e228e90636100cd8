//! The server's body, for a session that another crate declares, and the test that runs all three crates together.

/// Serves pushes until the client ends or `shutdown` completes, and returns the stack.
#[isosession::role(protocol::stack::server)]
pub async fn serve(shutdown: impl Future<Output = ()>) -> isosession::Result<Vec<T>> {
    let (mut stack, mut shutdown) = (Vec::new(), std::pin::pin!(shutdown));
    loop {
        select! {
            biased;
            () = &mut shutdown => return Ok(stack),
            Some(Push(item)) = client.next()? => {
                stack.push(item);
                client.send(Pushed(protocol::Depth(stack.len()))).await?;
            }
            None = client.next()? => return Ok(stack),
        }
    }
}

#[test]
fn three_crates_run_one_session() {
    fn run<T: Send + 'static>(items: Vec<T>, shutdown: impl Future<Output = ()>) -> (Vec<usize>, Vec<T>) {
        let session = protocol::stack::run(|e| client::pushing::client(e, items), |e| serve(e, shutdown));
        let (depths, stack) = futures::executor::block_on(session).unwrap();
        (depths, stack.unwrap())
    }
    assert_eq!(run(vec!["a", "b"], std::future::pending()), (vec![1, 2], vec!["a", "b"]));
    assert_eq!(run(vec![1.5], std::future::ready(())), (vec![], vec![]));
}
