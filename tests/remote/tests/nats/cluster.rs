//! Sessions through a cluster of three nodes with a replicated stream, at default settings.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use async_nats::Client;
use async_nats::jetstream::{self, stream};
use futures::future::{join_all, try_join_all};
use isosession::Error;
use isosession::remote::{Config, Nats};
use isosession_remote_tests::protocols::single_roles::feed;
use isosession_remote_tests::{SETTLE_TIME, run};
use tokio::time::sleep;
use tokio::try_join;

use crate::broker::{NatsServer, free_port, plain_stream};

struct Cluster {
    nodes: Vec<NatsServer>,
    /// One client for each node.
    clients: Vec<Client>,
}

impl Cluster {
    async fn start() -> Self {
        let ports = [(); 3].map(|()| free_port());
        let routes = ports.map(|port| format!("\"nats://127.0.0.1:{port}\"")).join(",");
        let node = |index: usize| {
            let listen = format!("127.0.0.1:{}", ports[index]);
            let settings = format!("cluster {{ name: test, listen: \"{listen}\", routes: [{routes}] }}");
            NatsServer::new(&format!("node{index}"), &settings)
        };
        let nodes = Vec::from_iter((0..3).map(node));
        let clients = try_join_all(nodes.iter().map(|node| async_nats::connect(node.address()))).await;
        let cluster = Self { nodes, clients: clients.unwrap() };
        while cluster
            .context()
            .create_stream(stream::Config { num_replicas: 3, ..plain_stream() })
            .await
            .is_err()
        {
            sleep(SETTLE_TIME).await;
        }
        cluster
    }

    fn context(&self) -> jetstream::Context {
        let mut context = jetstream::new(self.clients[0].clone());
        context.set_timeout(Duration::from_secs(1));
        context
    }

    /// Waits until every replica of the stream is up to date, and returns the index of the leader's node.
    async fn leader(&self) -> usize {
        loop {
            if let Ok(stream) = self.context().get_stream("isosession").await
                && let Some(group) = &stream.cached_info().cluster
                && let Some(leader) = &group.leader
                && group.replicas.iter().all(|replica| replica.current)
            {
                return leader.strip_prefix("node").unwrap().parse().unwrap();
            }
            sleep(SETTLE_TIME).await;
        }
    }
}

/// Checks that no item is lost or reordered when `lose` takes down a node, with a session between every pair of nodes.
/// `victim` is 0 for the leader and 1 for a follower.
async fn survives(victim: usize, lose: fn(&mut NatsServer)) {
    let mut cluster = Cluster::start().await;
    let victim = (cluster.leader().await + victim) % 3;
    let (seen, is_over) = ([(); 9].map(|()| AtomicU32::new(0)), AtomicBool::new(false));
    let session = async |index: usize| {
        let config = || Config::new(index.to_string());
        let (mut source, sink) = try_join!(
            feed::source::connect(Nats::new(cluster.clients[index / 3].clone()), config()),
            feed::sink::connect(Nats::new(cluster.clients[index % 3].clone()), config())
        )?;
        let sending = async {
            let mut sent = 0;
            while !is_over.load(Relaxed) {
                source = source.send_item(sent, "x".repeat(1000)).await?;
                sent += 1;
                sleep(Duration::from_millis(50)).await;
            }
            source.send_done().await.map(|_| sent)
        };
        let (sent, received) =
            try_join!(sending, feed::sink(sink, |count| seen[index].store(count, Relaxed)))?;
        assert_eq!(sent, received);
        Ok::<_, Error>(())
    };
    let progress = async || {
        for (seen, before) in Vec::from_iter(seen.iter().map(|seen| (seen, seen.load(Relaxed)))) {
            while seen.load(Relaxed) < before + 10 {
                sleep(Duration::from_millis(20)).await;
            }
        }
    };
    let losing = async {
        progress().await;
        lose(&mut cluster.nodes[victim]);
        progress().await;
        is_over.store(true, Relaxed);
        Ok(())
    };
    try_join!(try_join_all((0..9).map(session)), losing).unwrap();
}

fn freeze(node: &mut NatsServer) {
    node.process.as_ref().unwrap().signal("STOP");
}

#[test]
fn a_killed_leader_fails_no_session() {
    run(|| survives(0, NatsServer::kill));
}

#[test]
fn a_killed_follower_fails_no_session() {
    run(|| survives(1, NatsServer::kill));
}

#[test]
fn a_frozen_leader_fails_no_session() {
    run(|| survives(0, freeze));
}

#[test]
fn a_frozen_follower_fails_no_session() {
    run(|| survives(1, freeze));
}

#[test]
fn of_claims_made_at_once_at_every_node_just_one_holds() {
    run(async || {
        let cluster = Cluster::start().await;
        cluster.leader().await;
        for id in 0..20 {
            let config = || Config::new(id.to_string());
            let source = async |client: &Client| {
                feed::source(feed::source::connect(Nats::new(client.clone()), config()).await?, 1, 1).await
            };
            let mut claims = Vec::from_iter(cluster.clients.iter().map(|client| Box::pin(source(client))));
            // The winning claim waits for its sink, which has not started. So each claim that completes here must have
            // been refused.
            while claims.len() > 1 {
                let (outcome, _, rest) = futures::future::select_all(claims).await;
                assert!(matches!(outcome, Err(Error::RoleTaken { .. })), "{outcome:?}");
                claims = rest;
            }
            let sink = feed::sink::connect(Nats::new(cluster.clients[0].clone()), config());
            let outcomes = tokio::join!(join_all(claims), async { feed::sink(sink.await?, drop).await });
            assert_eq!(outcomes, (vec![Ok(())], Ok(1)));
        }
    });
}
