//! A server and its clients, on any transport.

use std::future::{pending, ready};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use futures::future::join_all;
use isosession::remote::{Config, Transport};
use isosession::{Error, Result};
use tokio::join;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{sleep, timeout};

use crate::protocols::families::{kv, note_wall, payments, pool, subscription, vote};
use crate::{SETTLE_TIME, ServerSetup, TIMEOUT, assert_error_contains, config};

pub async fn store(
    setup: &impl ServerSetup,
    config: Config,
) -> (JoinHandle<Result<usize>>, kv::client::Handle) {
    let kv::Endpoints { store, client } = kv::serve(setup.server(), config).await.unwrap();
    (tokio::spawn(kv::store(store, ready(()))), client)
}

pub async fn client(setup: &impl ServerSetup) -> kv::client::Handle {
    kv::client::connect(setup.client(), config()).await.unwrap()
}

pub async fn local_and_remote_calls_keep_their_order(setup: &impl ServerSetup) {
    let (store, local) = store(setup, config()).await;
    let caller = async |handle: kv::client::Handle, key: String| {
        for value in 0..20 {
            handle.set(&key, &[value]).await.unwrap();
            assert_eq!(handle.get(&key).await, Ok(Some(vec![value])));
        }
    };
    let mut handles = join_all((0..4).map(|_| client(setup))).await;
    handles.push(local.clone());
    join_all((0..15).map(|key| caller(handles[key % 5].clone(), key.to_string()))).await;
    let blocking = handles[0].clone();
    assert_eq!(spawn_blocking(move || blocking.get_blocking("14")).await.unwrap(), Ok(Some(vec![19])));
    local.set("stop", &[]).await.unwrap();
    assert_eq!(store.await.unwrap(), Ok(15 * 40 + 1));
}

pub async fn a_server_that_is_told_to_stop_ends_with_its_last_client(setup: &impl ServerSetup) {
    let (stop, stopped) = oneshot::channel::<()>();
    let kv::Endpoints { store, client: local } =
        kv::serve(setup.server().until(stopped), config()).await.unwrap();
    let (store, early) = (tokio::spawn(kv::store(store, ready(()))), client(setup).await);
    drop((stop, local));
    sleep(SETTLE_TIME).await;
    assert_error_contains(kv::client::connect(setup.client(), config()).await, "it takes no more clients");
    early.post("a", &[1]).unwrap();
    assert_eq!(early.get("a").await, Ok(Some(vec![1])));
    drop(early);
    assert_eq!(store.await.unwrap(), Ok(2));
}

pub async fn a_client_may_come_before_its_server(setup: &impl ServerSetup) {
    let late = async {
        sleep(SETTLE_TIME).await;
        store(setup, config()).await
    };
    let (early, _store) = join!(client(setup), late);
    assert_eq!(early.get("a").await, Ok(None));
}

pub async fn a_call_on_a_server_that_has_ended_says_so(setup: &impl ServerSetup) {
    let (store, _local) = store(setup, config()).await;
    let client = client(setup).await;
    client.set("stop", &[]).await.unwrap();
    assert_error_contains(client.get("a").await, "`store` has ended");
    assert_error_contains(client.set("a", &[]).await, "`store` has ended");
    assert_error_contains(client.post("a", &[]), "`store` has ended");
    assert_eq!(store.await.unwrap(), Ok(0));
}

pub async fn an_abort_reaches_every_client(setup: &impl ServerSetup) {
    let (store, _local) = store(setup, config()).await;
    let (one, other) = join!(client(setup), client(setup));
    one.post("panic", &[]).unwrap();
    store.await.unwrap_err();
    for handle in [one, other] {
        assert!(matches!(handle.get("a").await, Err(Error::PeerGone { role: "store", .. })));
    }
}

pub async fn a_cancelled_call_harms_nobody(setup: &impl ServerSetup) {
    let payments::Endpoints { teller, caller: _local } =
        payments::serve(setup.server(), config()).await.unwrap();
    tokio::spawn(payments::teller(teller));
    let caller = payments::caller::connect(setup.client(), config()).await.unwrap();
    timeout(SETTLE_TIME, caller.pay(pending())).await.unwrap_err();
    assert_eq!(caller.pay(ready(3)).await, Ok(3));
}

pub async fn only_the_client_that_keeps_a_role_waiting_is_evicted(setup: &impl ServerSetup) {
    let config = config().timeout(TIMEOUT).patience(TIMEOUT);
    let payments::Endpoints { teller, caller: _local } =
        payments::serve(setup.server(), config.clone()).await.unwrap();
    tokio::spawn(payments::teller(teller));
    let connect = async || payments::caller::connect(setup.client(), config.clone()).await.unwrap();
    let (slow, other, (is_served, served)) = (connect().await, connect().await, oneshot::channel());
    let (go, gone) = oneshot::channel::<()>();
    let slow_call = slow.pay(async {
        is_served.send(()).unwrap();
        gone.await.map_or(100, |()| 0)
    });
    let waiting = async {
        served.await.unwrap();
        assert_eq!(other.pay(ready(3)).await, Ok(3));
        drop(go);
    };
    assert_error_contains(
        join!(slow_call, waiting).0,
        "it kept `teller` waiting for longer than `Config::patience`",
    );
}

pub async fn calls_in_a_loop_are_held_back_by_a_slow_role(setup: &impl ServerSetup) {
    let (start, start_signal) = oneshot::channel::<()>();
    let kv::Endpoints { store, client: _local } = kv::serve(setup.server(), config()).await.unwrap();
    let (store, client, done) =
        (tokio::spawn(kv::store(store, start_signal)), client(setup).await, AtomicU32::new(0));
    let calling = async {
        for _ in 0..50 {
            client.set("a", &[]).await.unwrap();
            done.fetch_add(1, Relaxed);
        }
        client.set("stop", &[]).await.unwrap();
    };
    join!(calling, async {
        while done.load(Relaxed) < 8 {
            sleep(SETTLE_TIME / 10).await;
        }
        sleep(SETTLE_TIME).await;
        assert_eq!(done.load(Relaxed), 8);
        drop(start);
    });
    assert_eq!(store.await.unwrap(), Ok(50));
}

pub async fn sends_wait_their_turn_and_never_pass_the_limit(setup: &impl ServerSetup) {
    for (id, at_once) in [("looped", 1), ("together", 60)] {
        let (config, (start, start_signal)) = (Config::new(id).max_held(200_000), oneshot::channel::<()>());
        let kv::Endpoints { store, client: _local } =
            kv::serve(setup.server(), config.clone()).await.unwrap();
        let store = tokio::spawn(kv::store(store, start_signal));
        let client = kv::client::connect(setup.client(), config).await.unwrap();
        let calling = async |_| {
            for _ in 0..60 / at_once {
                client.set("a", &[0; 30_000]).await.unwrap();
            }
        };
        join!(join_all((0..at_once).map(calling)), async {
            sleep(SETTLE_TIME).await;
            drop(start);
        });
        client.set("stop", &[]).await.unwrap();
        assert_eq!(store.await.unwrap(), Ok(60));
    }
}

pub async fn a_large_first_message_holds_up_no_later_call_once_it_is_read(setup: &impl ServerSetup) {
    let config = config().max_held(20_000);
    let note_wall::Endpoints { wall, visitor: _local } =
        note_wall::serve(setup.server(), config.clone()).await.unwrap();
    let (wall, visitor) = (
        tokio::spawn(note_wall::wall(wall, 3)),
        note_wall::visitor::connect(setup.client(), config).await.unwrap(),
    );
    assert_eq!(join_all((0..3).map(|_| visitor.pin(vec![0; 6000]))).await, [Ok(()), Ok(()), Ok(())]);
    assert_eq!(wall.await.unwrap(), Ok(3));
}

pub async fn a_slow_member_holds_back_a_stream_and_gets_all_of_it(setup: &impl ServerSetup) {
    let subscription::Endpoints { desk, reader: _local } =
        subscription::serve(setup.server(), config()).await.unwrap();
    let (reader, sent) =
        (subscription::reader::connect(setup.client(), config()).await.unwrap(), AtomicU32::new(0));
    let start_signal = async {
        while sent.load(Relaxed) < 4 {
            sleep(SETTLE_TIME / 10).await;
        }
        sleep(SETTLE_TIME).await;
        assert_eq!(sent.load(Relaxed), 4);
    };
    assert_eq!(
        join!(subscription::desk(desk, 40, 50_000, &sent), subscription::reader(reader.join(), start_signal)),
        (Ok(()), Ok(40))
    );
}

async fn join_pool(setup: &impl ServerSetup, config: Config) -> (pool::Endpoints, Vec<pool::worker::Start>) {
    let workers = join_all((0..3).map(|_| pool::worker::connect(setup.client(), config.clone())));
    let (served, workers) = join!(pool::serve(3, setup.server(), config.clone()), workers);
    (served.unwrap(), workers.into_iter().map(Result::unwrap).collect())
}

pub async fn a_pool_does_each_job_once(setup: &impl ServerSetup) {
    let (pool::Endpoints { boss, sink, .. }, workers) = join_pool(setup, config()).await;
    let mut indices: Vec<_> = workers.iter().map(pool::worker::Start::index).collect();
    indices.sort_unstable();
    assert_eq!(indices, [0, 1, 2]);
    let extra = pool::worker::connect(setup.client(), config()).await;
    assert!(matches!(extra, Err(Error::RoleTaken { role: "worker", .. })), "{extra:?}");
    let workers = join_all(workers.into_iter().map(|worker| pool::worker(worker, None)));
    let (boss, sum, counts) = join!(pool::boss(boss, 100), pool::sink(sink), workers);
    assert_eq!((boss, sum, counts.into_iter().sum()), (Ok(()), Ok(338_350), Ok(100)));
}

pub async fn a_worker_that_fails_aborts_its_pool_and_may_say_why(setup: &impl ServerSetup) {
    let (pool::Endpoints { boss, sink, .. }, workers) = join_pool(setup, config().share_causes(true)).await;
    let workers = join_all(workers.into_iter().map(|worker| tokio::spawn(pool::worker(worker, Some(7)))));
    let (boss, sum, workers) = join!(pool::boss(boss, u64::MAX), pool::sink(sink), workers);
    let others: Vec<_> = workers.into_iter().flatten().collect();
    assert_eq!(others.len(), 2);
    for outcome in others.into_iter().chain([boss.map(|()| 0), sum]) {
        assert_error_contains(outcome, "`worker` left the session early: it panicked");
    }
}

pub async fn a_worker_that_never_comes_is_absent(setup: &impl ServerSetup) {
    let serving = pool::serve(2, setup.server(), config().deadline(2 * TIMEOUT));
    let (served, worker) = join!(serving, pool::worker::connect(setup.client(), config()));
    assert_error_contains(
        served,
        "`worker` had not joined by the deadline: 1 of its members did not connect",
    );
    pool::worker(worker.unwrap(), None).await.unwrap_err();
}

pub async fn a_server_that_is_told_to_stop_waits_for_no_more_members(setup: &impl ServerSetup) {
    let stopping = || setup.server().until(sleep(SETTLE_TIME));
    let pool = pool::serve(2, stopping(), Config::new("pool")).await;
    assert_error_contains(pool, "2 of its members did not connect; the server was told to stop");
    let vote = vote::serve(stopping(), Config::new("poll").deadline(Duration::MAX)).await.unwrap();
    assert_eq!(vote::chair(vote.chair).await, Ok(vec![]));
}

pub async fn members_that_may_leave_can_be_absent_or_dropped(setup: &impl ServerSetup) {
    let voting = async {
        drop(vote::voter::connect(setup.client(), config()).await?);
        let (motion, voter) = vote::voter::connect(setup.client(), config()).await?.recv_motion().await?;
        voter.send_yes().await.map(|_| motion)
    };
    let chairing =
        async { vote::chair(vote::serve(setup.server(), config().deadline(2 * TIMEOUT)).await?.chair).await };
    assert_eq!(join!(chairing, voting), (Ok(vec![1]), Ok("adjourn".into())));
}

pub async fn a_member_that_comes_after_the_deadline_is_told_so(setup: &impl ServerSetup) {
    let _served = vote::serve(setup.server(), config().deadline(TIMEOUT)).await.unwrap();
    assert_error_contains(vote::voter::connect(setup.client(), config()).await, "it takes no more clients");
}

pub async fn a_worker_that_gave_up_before_its_server_started_takes_no_member_slot(setup: &impl ServerSetup) {
    pool::worker::connect(setup.client(), config().deadline(TIMEOUT)).await.unwrap_err();
    a_pool_does_each_job_once(setup).await;
}

pub async fn a_client_of_another_build_is_told_and_the_server_goes_on(setup: &impl ServerSetup) {
    let _store = store(setup, config()).await;
    let other = payments::caller::connect(setup.client(), config()).await;
    assert!(matches!(other, Err(Error::Disagreement { .. })), "{other:?}");
    assert_eq!(client(setup).await.get("a").await, Ok(None));
}

pub async fn a_second_server_is_refused(setup: &impl ServerSetup) {
    let _store = store(setup, config()).await;
    let second = kv::serve(setup.server(), config()).await;
    assert!(matches!(second, Err(Error::RoleTaken { role: "store", .. })), "{second:?}");
    assert_eq!(client(setup).await.get("a").await, Ok(None));
}

pub async fn a_client_with_no_server_says_so(setup: &impl ServerSetup) {
    let alone = kv::client::connect(setup.client(), config().deadline(TIMEOUT)).await;
    assert!(matches!(alone, Err(Error::Absent { role: "store", .. })), "{alone:?}");
}

pub async fn a_client_over_max_clients_is_refused_until_another_disconnects(setup: &impl ServerSetup) {
    let _store = store(setup, config().max_clients(2)).await;
    let (first, second) = (client(setup).await, client(setup).await);
    assert_error_contains(
        kv::client::connect(setup.client(), config()).await,
        "it has 2 clients, which is its `Config::max_clients`",
    );
    assert_eq!(first.get("a").await, Ok(None));
    drop(second);
    while kv::client::connect(setup.client(), config()).await.is_err() {
        sleep(SETTLE_TIME).await;
    }
}

/// Posts until the server evicts this client, and returns that error.
async fn flood(handle: &kv::client::Handle) -> Result<()> {
    loop {
        handle.post("a", &[0; 10_000])?;
        sleep(Duration::from_millis(1)).await;
    }
}

pub async fn only_the_client_that_posts_too_much_is_evicted(setup: &impl ServerSetup) {
    let limits = [
        (Config::new("each").max_held(100_000), "more than 100000 bytes from or for `client` are waiting"),
        (Config::new("all").max_held_in_all(200_000), "more than its share of `Config::max_held_in_all`"),
    ];
    for (config, words) in limits {
        let (start, start_signal) = oneshot::channel::<()>();
        let kv::Endpoints { store, client: _local } =
            kv::serve(setup.server(), config.clone()).await.unwrap();
        tokio::spawn(kv::store(store, start_signal));
        let connect = async || kv::client::connect(setup.client(), config.clone()).await.unwrap();
        let (modest, greedy) = (connect().await, connect().await);
        modest.set("b", &[1]).await.unwrap();
        assert_error_contains(flood(&greedy).await, words);
        drop(start);
        assert_eq!(modest.get("b").await, Ok(Some(vec![1])));
    }
}

pub async fn a_message_that_is_too_large_harms_only_its_client(setup: &impl ServerSetup) {
    let _store = store(setup, config().max_frame(10_000)).await;
    let (wide, narrow) =
        (client(setup).await, kv::client::connect(setup.client(), config().max_frame(3000)).await.unwrap());
    assert!(matches!(wide.set("a", &[0; 10_000]).await, Err(Error::FrameTooLarge { limit: 10_000, .. })));
    wide.set("a", &[0; 5000]).await.unwrap();
    assert_error_contains(narrow.get("a").await, "a frame from `store` is over the limit of 3000 bytes");
    assert_eq!(wide.get("a").await, Ok(Some(vec![0; 5000])));
}

pub async fn an_idle_client_is_not_a_silent_one(setup: &impl ServerSetup) {
    let _store = store(setup, config().timeout(TIMEOUT)).await;
    let client = kv::client::connect(setup.client(), config().timeout(TIMEOUT)).await.unwrap();
    sleep(2 * TIMEOUT + SETTLE_TIME).await;
    assert_eq!(client.get("a").await, Ok(None));
}
