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

#[test]
fn a_role_lists_a_family_of_another_crate() {
    use protocol::echo;

    #[isosession::protocol]
    mod echo_user {
        use protocol::echo::client;

        roles! { #[calls(client)] role listed; #[calls()] role unlisted; }

        async fn listed(echo: client::Handle<u8>) -> isosession::Result<u8> {
            echo.echo(7).await
        }

        async fn unlisted(echo: client::Handle<u8>) -> isosession::Result<u8> {
            echo.echo(7).await
        }
    }

    let echo_user::Endpoints { listed, unlisted } = echo_user::open();
    let calls = async |handle: echo::client::Handle<u8>| {
        Ok((echo_user::listed(listed, handle.clone()).await?, echo_user::unlisted(unlisted, handle).await))
    };
    let ((), (answer, refused)) = futures::executor::block_on(echo::run(echo::actor, calls)).unwrap();
    assert_eq!(answer, 7);
    assert!(refused.unwrap_err().to_string().contains("add `isosession_cross_crate_protocol::echo::client`"));
}
