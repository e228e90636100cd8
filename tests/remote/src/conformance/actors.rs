//! `#[calls]` and reports, for calls that cross to a server on any transport.

use futures::StreamExt;
use isosession::diagnose::State;
use isosession::{Error, Result};

use super::deferred::Served;
use crate::protocols::families::deferring::client;
use crate::{ServerSetup, config};

#[isosession::protocol]
mod callers {
    use super::{Result, client};

    roles! { #[calls(client)] role listed; #[calls()] role unlisted; }

    async fn listed(server: client::Handle) -> Result<Option<Vec<u8>>> {
        server.ask().await
    }

    async fn unlisted(server: client::Handle) -> Result<Option<Vec<u8>>> {
        server.ask().await
    }
}

pub async fn a_call_on_a_server_must_be_listed_and_shows_in_a_report(setup: &impl ServerSetup) {
    let mut served = Served::serve(setup, config()).await;
    let server = client::connect(setup.client(), config()).await.unwrap();
    let callers::Endpoints { listed, unlisted } = callers::open();
    assert!(matches!(callers::unlisted(unlisted, server.clone()).await, Err(Error::Undeclared { .. })));

    let call = tokio::spawn(callers::listed(listed, server));
    let reply = served.replies.next().await.unwrap();
    let report = isosession::report();
    let roles = || report.sessions.iter().flat_map(|session| &session.roles);
    assert_eq!(roles().any(|role| role.state == State::Remote), report.is_on, "{report}");
    assert!(reply.send(vec![7]));
    assert_eq!(call.await.unwrap(), Ok(Some(vec![7])));
}
