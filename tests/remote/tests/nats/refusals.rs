//! The errors that a role gets when the broker refuses its requests, or ignores them.

use std::fmt::Debug;

use async_nats::jetstream::stream::{self, DiscardPolicy, RetentionPolicy};
use isosession::Error;
use isosession::remote::Nats;
use isosession_remote_tests::conformance::basics::{self, join_feed, join_ring};
use isosession_remote_tests::protocols::single_roles::{feed, ring};
use isosession_remote_tests::{MeshSetup, TIMEOUT, config, run};
use tokio::join;

use crate::broker::{Broker, plain_stream};

#[track_caller]
fn assert_cause(outcome: isosession::Result<impl Debug>, cause: &str) {
    assert!(
        matches!(&outcome, Err(Error::Transport { detail, .. }) if detail.contains(cause)),
        "{outcome:?}"
    );
}

/// Joins a session, runs `disrupt`, and returns the result of a source that then sends large items.
async fn source_after(broker: &Broker, disrupt: impl AsyncFnOnce()) -> isosession::Result<()> {
    let (source, sink) = join_feed(broker, config().timeout(4 * TIMEOUT)).await;
    disrupt().await;
    tokio::spawn(feed::sink(sink, drop));
    feed::source(source, 20, 100_000).await
}

#[test]
fn a_full_stream_says_so() {
    run(async || {
        let full = stream::Config { max_bytes: 50_000, discard: DiscardPolicy::New, ..plain_stream() };
        let broker = Broker::with_stream(full).await;
        assert_cause(source_after(&broker, async || ()).await, "maximum bytes exceeded");
    });
}

#[test]
fn a_full_store_says_so() {
    run(async || {
        let broker = Broker::start("jetstream { max_file_store: 300000 }").await;
        assert_cause(source_after(&broker, async || ()).await, "resource");
    });
}

#[test]
fn messages_are_cut_to_the_streams_size_limit() {
    run(async || {
        let broker = Broker::with_stream(stream::Config { max_message_size: 20_000, ..plain_stream() }).await;
        basics::two_large_messages_cross(&broker).await;
    });
}

#[test]
fn a_size_limit_that_nothing_fits_says_so() {
    run(async || {
        let broker = Broker::with_stream(stream::Config { max_message_size: 8, ..plain_stream() }).await;
        let joining = feed::sink::connect(broker.transport("sink"), config().timeout(TIMEOUT));
        assert_cause(joining.await, "message size exceeds maximum");
    });
}

#[test]
fn a_deleted_stream_says_so() {
    run(async || {
        let broker = Broker::start("").await;
        let delete = async || assert!(broker.context().delete_stream("isosession").await.unwrap().success);
        assert_cause(source_after(&broker, delete).await, "stream not found");
    });
}

#[test]
fn a_stream_that_keeps_nothing_is_refused() {
    run(async || {
        let forgetful = stream::Config { retention: RetentionPolicy::Interest, ..plain_stream() };
        let broker = Broker::with_stream(forgetful).await;
        assert_cause(feed::sink::connect(broker.transport("sink"), config()).await, "retention");
    });
}

fn user_with(permissions: &str) -> String {
    let user = format!("{{ user: role, password: secret, permissions: {{ {permissions} }} }}");
    // The file enables JetStream itself, because a reload forgets the flag `-js`.
    format!(
        "jetstream {{}}\naccounts {{ roles {{ jetstream: enabled, users: [{user}] }} }}\nno_auth_user: role"
    )
}

async fn with_permissions(permissions: &str) -> Broker {
    Broker::start(&user_with(permissions)).await
}

fn withdraw(broker: &Broker, subject: &str) {
    broker.server.configure("test", &user_with(&format!("publish: {{ deny: [\"{subject}\"] }}")));
    broker.server.process.as_ref().unwrap().signal("HUP");
}

#[test]
fn a_permission_that_is_withdrawn_is_not_an_outage() {
    run(async || {
        let customize = |nats: Nats| nats.outage(5 * TIMEOUT);
        let broker = Broker { customize, ..with_permissions(r#"publish: ">""#).await };
        let (source, sink) = join_feed(&broker, config()).await;
        withdraw(&broker, "isosession._test._sink._source");
        tokio::spawn(feed::sink(sink, drop));
        assert_cause(feed::source(source, u32::MAX, 1).await, "permission to publish on");
    });
}

#[test]
fn a_role_that_its_peers_give_up_on_knows_why() {
    run(async || {
        let broker = with_permissions(r#"publish: ">""#).await;
        let (head, _middle, _tail) = join_ring(&broker, config().timeout(6 * TIMEOUT)).await;
        withdraw(&broker, "isosession._test._middle._head");
        let outcome = tokio::time::timeout(40 * TIMEOUT, ring::head(head, 1)).await.unwrap();
        assert_cause(outcome, "permission to publish on");
    });
}

#[test]
fn a_missing_permission_names_its_subject() {
    let denied = async |subject: &str| {
        let broker = with_permissions(&format!("publish: {{ deny: [\"{subject}\"] }}")).await;
        let config = config().timeout(TIMEOUT).deadline(6 * TIMEOUT);
        let outcome = feed::sink::connect(broker.transport("sink"), config).await;
        assert_cause(outcome, &format!("permission to publish on `{subject}`"));
    };
    run(async move || {
        join!(
            denied("isosession._test._sink.claim"),
            denied("isosession._test._source._sink"),
            denied("$JS.API.STREAM.INFO.isosession"),
            denied("$JS.API.STREAM.CREATE.isosession"),
            denied("$JS.API.STREAM.MSG.GET.isosession"),
        );
    });
}

#[test]
fn the_permissions_in_the_manual_suffice_even_without_the_subscription() {
    let api =
        ["INFO", "CREATE", "MSG.GET", "PURGE"].map(|verb| format!("\"$JS.API.STREAM.{verb}.isosession\""));
    let publish = format!("publish: [\"isosession.>\", {}]", api.join(","));
    run(async move || {
        for subscribe in [r#""_INBOX.>", "isosession.>""#, r#""_INBOX.>""#] {
            let broker = with_permissions(&format!("{publish}, subscribe: [{subscribe}]")).await;
            let (source, sink) = join_feed(&broker, config()).await;
            assert_eq!(join!(feed::source(source, 30, 1), feed::sink(sink, drop)), (Ok(()), Ok(30)));
            assert_eq!(broker.stored_counts().await, (0, 0));
        }
    });
}
