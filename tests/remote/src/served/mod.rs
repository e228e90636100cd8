//! What every transport must do for a server and its clients.

pub mod sessions;

use std::future::{pending, ready};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use futures::future::join_all;
use isosession::remote::{Config, Dial, Server, Transport};
use isosession::{Error, Result};
use tokio::join;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::{sleep, timeout};

use crate::{A_WHILE, TIMEOUT, config};
use sessions::{board, counter, kv, news, poll, pool};

/// Where a server and its clients meet.
pub trait Hall {
    fn server(&self) -> impl Transport + use<Self>;
    fn client(&self) -> impl Transport + use<Self>;
}

pub struct Listener {
    pub server: Server,
    pub address: String,
}

impl Listener {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        Self { address: listener.local_addr().unwrap().to_string(), server: Server::tcp(listener) }
    }
}

impl Hall for Listener {
    fn server(&self) -> impl Transport + use<> {
        self.server.clone()
    }

    fn client(&self) -> impl Transport + use<> {
        Dial::tcp(&self.address)
    }
}

pub async fn store(hall: &impl Hall, config: Config) -> (JoinHandle<Result<usize>>, kv::client::Handle) {
    let kv::Endpoints { store, client } = kv::serve(hall.server(), config).await.unwrap();
    (tokio::spawn(kv::store(store, ready(()))), client)
}

pub async fn client(hall: &impl Hall) -> kv::client::Handle {
    kv::client::connect(hall.client(), config()).await.unwrap()
}

#[track_caller]
pub fn assert_says<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let text = result.unwrap_err().to_string();
    assert!(text.contains(words), "{text}");
}

pub async fn calls_from_many_clients_and_from_home_keep_their_order(hall: &impl Hall) {
    let (store, home) = store(hall, config()).await;
    let caller = async |handle: kv::client::Handle, key: String| {
        for value in 0..20 {
            handle.set(&key, &[value]).await.unwrap();
            assert_eq!(handle.get(&key).await, Ok(Some(vec![value])));
        }
    };
    let mut handles = join_all((0..4).map(|_| client(hall))).await;
    handles.push(home.clone());
    join_all((0..15).map(|key| caller(handles[key % 5].clone(), key.to_string()))).await;
    let blocking = handles[0].clone();
    assert_eq!(spawn_blocking(move || blocking.get_blocking("14")).await.unwrap(), Ok(Some(vec![19])));
    home.set("stop", &[]).await.unwrap();
    assert_eq!(store.await.unwrap(), Ok(15 * 40 + 1));
}

pub async fn a_server_that_is_told_to_stop_ends_with_its_last_client(hall: &impl Hall) {
    let (stop, stopped) = oneshot::channel::<()>();
    let kv::Endpoints { store, client: home } =
        kv::serve(hall.server().until(stopped), config()).await.unwrap();
    let (store, early) = (tokio::spawn(kv::store(store, ready(()))), client(hall).await);
    drop((stop, home));
    sleep(A_WHILE).await;
    assert_says(kv::client::connect(hall.client(), config()).await, "it takes no more clients");
    early.post("a", &[1]).unwrap();
    assert_eq!(early.get("a").await, Ok(Some(vec![1])));
    drop(early);
    assert_eq!(store.await.unwrap(), Ok(2));
}

pub async fn a_client_may_come_before_its_server(hall: &impl Hall) {
    let late = async {
        sleep(A_WHILE).await;
        store(hall, config()).await
    };
    let (early, _store) = join!(client(hall), late);
    assert_eq!(early.get("a").await, Ok(None));
}

pub async fn a_call_on_a_server_that_has_ended_says_so(hall: &impl Hall) {
    let (store, _home) = store(hall, config()).await;
    let client = client(hall).await;
    client.set("stop", &[]).await.unwrap();
    assert_says(client.get("a").await, "`store` has ended");
    assert_says(client.set("a", &[]).await, "`store` has ended");
    assert_says(client.post("a", &[]), "`store` has ended");
    assert_eq!(store.await.unwrap(), Ok(0));
}

pub async fn an_abort_reaches_every_client(hall: &impl Hall) {
    let (store, _home) = store(hall, config()).await;
    let (one, other) = join!(client(hall), client(hall));
    one.post("panic", &[]).unwrap();
    store.await.unwrap_err();
    for handle in [one, other] {
        assert!(matches!(handle.get("a").await, Err(Error::PeerGone { role: "store", .. })));
    }
}

pub async fn a_cancelled_call_harms_nobody(hall: &impl Hall) {
    let counter::Endpoints { teller, caller: _home } = counter::serve(hall.server(), config()).await.unwrap();
    tokio::spawn(counter::teller(teller));
    let caller = counter::caller::connect(hall.client(), config()).await.unwrap();
    timeout(A_WHILE, caller.pay(pending())).await.unwrap_err();
    assert_eq!(caller.pay(ready(3)).await, Ok(3));
}

pub async fn a_client_that_keeps_a_role_waiting_is_put_out_and_no_other(hall: &impl Hall) {
    let config = config().timeout(TIMEOUT).patience(TIMEOUT);
    let counter::Endpoints { teller, caller: _home } =
        counter::serve(hall.server(), config.clone()).await.unwrap();
    tokio::spawn(counter::teller(teller));
    let connect = async || counter::caller::connect(hall.client(), config.clone()).await.unwrap();
    let (slow, other, (is_served, served)) = (connect().await, connect().await, oneshot::channel());
    let (go, gone) = oneshot::channel::<()>();
    let dawdling = slow.pay(async {
        is_served.send(()).unwrap();
        gone.await.map_or(100, |()| 0)
    });
    let waiting = async {
        served.await.unwrap();
        assert_eq!(other.pay(ready(3)).await, Ok(3));
        drop(go);
    };
    assert_says(join!(dawdling, waiting).0, "it kept `teller` waiting for longer than `Config::patience`");
}

pub async fn calls_in_a_loop_are_held_back_by_a_slow_role(hall: &impl Hall) {
    let (open, gate) = oneshot::channel::<()>();
    let kv::Endpoints { store, client: _home } = kv::serve(hall.server(), config()).await.unwrap();
    let (store, client, done) = (tokio::spawn(kv::store(store, gate)), client(hall).await, AtomicU32::new(0));
    let calling = async {
        for _ in 0..50 {
            client.set("a", &[]).await.unwrap();
            done.fetch_add(1, Relaxed);
        }
        client.set("stop", &[]).await.unwrap();
    };
    join!(calling, async {
        while done.load(Relaxed) < 8 {
            sleep(A_WHILE / 10).await;
        }
        sleep(A_WHILE).await;
        assert_eq!(done.load(Relaxed), 8);
        drop(open);
    });
    assert_eq!(store.await.unwrap(), Ok(50));
}

pub async fn sends_wait_their_turn_and_never_pass_the_limit(hall: &impl Hall) {
    for (id, at_once) in [("looped", 1), ("together", 60)] {
        let (config, (open, gate)) = (Config::new(id).max_held(200_000), oneshot::channel::<()>());
        let kv::Endpoints { store, client: _home } = kv::serve(hall.server(), config.clone()).await.unwrap();
        let store = tokio::spawn(kv::store(store, gate));
        let client = kv::client::connect(hall.client(), config).await.unwrap();
        let calling = async |_| {
            for _ in 0..60 / at_once {
                client.set("a", &[0; 30_000]).await.unwrap();
            }
        };
        join!(join_all((0..at_once).map(calling)), async {
            sleep(A_WHILE).await;
            drop(open);
        });
        client.set("stop", &[]).await.unwrap();
        assert_eq!(store.await.unwrap(), Ok(60));
    }
}

pub async fn a_large_first_message_holds_up_no_later_call_once_it_is_read(hall: &impl Hall) {
    let config = config().max_held(20_000);
    let board::Endpoints { wall, visitor: _home } =
        board::serve(hall.server(), config.clone()).await.unwrap();
    let (wall, visitor) =
        (tokio::spawn(board::wall(wall, 3)), board::visitor::connect(hall.client(), config).await.unwrap());
    assert_eq!(join_all((0..3).map(|_| visitor.pin(vec![0; 6000]))).await, [Ok(()), Ok(()), Ok(())]);
    assert_eq!(wall.await.unwrap(), Ok(3));
}

pub async fn a_slow_member_holds_back_a_stream_and_gets_all_of_it(hall: &impl Hall) {
    let news::Endpoints { desk, reader: _home } = news::serve(hall.server(), config()).await.unwrap();
    let (reader, sent) = (news::reader::connect(hall.client(), config()).await.unwrap(), AtomicU32::new(0));
    let gate = async {
        while sent.load(Relaxed) < 4 {
            sleep(A_WHILE / 10).await;
        }
        sleep(A_WHILE).await;
        assert_eq!(sent.load(Relaxed), 4);
    };
    assert_eq!(
        join!(news::desk(desk, 40, 50_000, &sent), news::reader(reader.join(), gate)),
        (Ok(()), Ok(40))
    );
}

async fn join_pool(hall: &impl Hall, config: Config) -> (pool::Endpoints, Vec<pool::worker::Start>) {
    let workers = join_all((0..3).map(|_| pool::worker::connect(hall.client(), config.clone())));
    let (served, workers) = join!(pool::serve(3, hall.server(), config.clone()), workers);
    (served.unwrap(), workers.into_iter().map(Result::unwrap).collect())
}

pub async fn a_pool_does_each_job_once(hall: &impl Hall) {
    let (pool::Endpoints { boss, sink, .. }, workers) = join_pool(hall, config()).await;
    let mut indices: Vec<_> = workers.iter().map(pool::worker::Start::index).collect();
    indices.sort_unstable();
    assert_eq!(indices, [0, 1, 2]);
    let extra = pool::worker::connect(hall.client(), config()).await;
    assert!(matches!(extra, Err(Error::RoleTaken { role: "worker", .. })), "{extra:?}");
    let workers = join_all(workers.into_iter().map(|worker| pool::worker(worker, None)));
    let (boss, sum, counts) = join!(pool::boss(boss, 100), pool::sink(sink), workers);
    assert_eq!((boss, sum, counts.into_iter().sum()), (Ok(()), Ok(338_350), Ok(100)));
}

pub async fn a_worker_that_fails_aborts_its_pool_and_may_say_why(hall: &impl Hall) {
    let (pool::Endpoints { boss, sink, .. }, workers) = join_pool(hall, config().share_causes(true)).await;
    let workers = join_all(workers.into_iter().map(|worker| tokio::spawn(pool::worker(worker, Some(7)))));
    let (boss, sum, workers) = join!(pool::boss(boss, u64::MAX), pool::sink(sink), workers);
    let others: Vec<_> = workers.into_iter().flatten().collect();
    assert_eq!(others.len(), 2);
    for outcome in others.into_iter().chain([boss.map(|()| 0), sum]) {
        assert_says(outcome, "`worker` left the session early: it panicked");
    }
}

pub async fn a_worker_that_never_comes_is_absent(hall: &impl Hall) {
    let serving = pool::serve(2, hall.server(), config().deadline(2 * TIMEOUT));
    let (served, worker) = join!(serving, pool::worker::connect(hall.client(), config()));
    assert_says(served, "`worker` had not joined by the deadline: 1 of its members did not connect");
    pool::worker(worker.unwrap(), None).await.unwrap_err();
}

pub async fn a_server_that_is_told_to_stop_waits_for_no_more_members(hall: &impl Hall) {
    let stopping = || hall.server().until(sleep(A_WHILE));
    let pool = pool::serve(2, stopping(), Config::new("pool")).await;
    assert_says(pool, "2 of its members did not connect; the server was told to stop");
    let poll = poll::serve(stopping(), Config::new("poll").deadline(Duration::MAX)).await.unwrap();
    assert_eq!(poll::chair(poll.chair).await, Ok(vec![]));
}

pub async fn members_that_may_leave_can_be_absent_or_dropped(hall: &impl Hall) {
    let voting = async {
        drop(poll::voter::connect(hall.client(), config()).await?);
        let (motion, voter) = poll::voter::connect(hall.client(), config()).await?.recv_motion().await?;
        voter.send_yes().await.map(|_| motion)
    };
    let chairing =
        async { poll::chair(poll::serve(hall.server(), config().deadline(2 * TIMEOUT)).await?.chair).await };
    assert_eq!(join!(chairing, voting), (Ok(vec![1]), Ok("adjourn".into())));
}

pub async fn a_member_that_comes_after_the_deadline_is_told_so(hall: &impl Hall) {
    let _served = poll::serve(hall.server(), config().deadline(TIMEOUT)).await.unwrap();
    assert_says(poll::voter::connect(hall.client(), config()).await, "it takes no more clients");
}

pub async fn a_worker_that_gave_up_before_its_server_came_takes_no_seat(hall: &impl Hall) {
    pool::worker::connect(hall.client(), config().deadline(TIMEOUT)).await.unwrap_err();
    a_pool_does_each_job_once(hall).await;
}

pub async fn a_client_of_another_build_is_told_and_the_server_goes_on(hall: &impl Hall) {
    let _store = store(hall, config()).await;
    let other = counter::caller::connect(hall.client(), config()).await;
    assert!(matches!(other, Err(Error::Disagreement { .. })), "{other:?}");
    assert_eq!(client(hall).await.get("a").await, Ok(None));
}

pub async fn a_second_server_is_refused(hall: &impl Hall) {
    let _store = store(hall, config()).await;
    let second = kv::serve(hall.server(), config()).await;
    assert!(matches!(second, Err(Error::RoleTaken { role: "store", .. })), "{second:?}");
    assert_eq!(client(hall).await.get("a").await, Ok(None));
}

pub async fn a_client_with_no_server_says_so(hall: &impl Hall) {
    let alone = kv::client::connect(hall.client(), config().deadline(TIMEOUT)).await;
    assert!(matches!(alone, Err(Error::Absent { role: "store", .. })), "{alone:?}");
}

pub async fn a_newcomer_past_the_limit_is_refused_until_a_place_is_free(hall: &impl Hall) {
    let _store = store(hall, config().max_clients(2)).await;
    let (first, second) = (client(hall).await, client(hall).await);
    assert_says(
        kv::client::connect(hall.client(), config()).await,
        "it has 2 clients, which is its `Config::max_clients`",
    );
    assert_eq!(first.get("a").await, Ok(None));
    drop(second);
    while kv::client::connect(hall.client(), config()).await.is_err() {
        sleep(A_WHILE).await;
    }
}

/// Posts until the server puts it out.
async fn flood(handle: &kv::client::Handle) -> Result<()> {
    loop {
        handle.post("a", &[0; 10_000])?;
        sleep(Duration::from_millis(1)).await;
    }
}

pub async fn a_client_that_posts_too_much_is_put_out_and_no_other(hall: &impl Hall) {
    let limits = [
        (Config::new("each").max_held(100_000), "more than 100000 bytes from or for `client` are waiting"),
        (Config::new("all").max_held_in_all(200_000), "more than its share of `Config::max_held_in_all`"),
    ];
    for (config, words) in limits {
        let (open, gate) = oneshot::channel::<()>();
        let kv::Endpoints { store, client: _home } = kv::serve(hall.server(), config.clone()).await.unwrap();
        tokio::spawn(kv::store(store, gate));
        let connect = async || kv::client::connect(hall.client(), config.clone()).await.unwrap();
        let (modest, greedy) = (connect().await, connect().await);
        modest.set("b", &[1]).await.unwrap();
        assert_says(flood(&greedy).await, words);
        drop(open);
        assert_eq!(modest.get("b").await, Ok(Some(vec![1])));
    }
}

pub async fn a_message_that_is_too_large_harms_only_its_client(hall: &impl Hall) {
    let _store = store(hall, config().max_frame(10_000)).await;
    let (wide, narrow) =
        (client(hall).await, kv::client::connect(hall.client(), config().max_frame(3000)).await.unwrap());
    assert!(matches!(wide.set("a", &[0; 10_000]).await, Err(Error::FrameTooLarge { limit: 10_000, .. })));
    wide.set("a", &[0; 5000]).await.unwrap();
    assert_says(narrow.get("a").await, "a frame from `store` is over the limit of 3000 bytes");
    assert_eq!(wide.get("a").await, Ok(Some(vec![0; 5000])));
}

pub async fn an_idle_client_is_not_a_silent_one(hall: &impl Hall) {
    let _store = store(hall, config().timeout(TIMEOUT)).await;
    let client = kv::client::connect(hall.client(), config().timeout(TIMEOUT)).await.unwrap();
    sleep(2 * TIMEOUT + A_WHILE).await;
    assert_eq!(client.get("a").await, Ok(None));
}

/// Declares a test for each of these, at the hall that an async expression gives.
#[macro_export]
macro_rules! served {
    ($hall:expr) => {
        $crate::duties!($hall, served;
            calls_from_many_clients_and_from_home_keep_their_order,
            a_server_that_is_told_to_stop_ends_with_its_last_client,
            a_client_may_come_before_its_server,
            a_call_on_a_server_that_has_ended_says_so,
            an_abort_reaches_every_client,
            a_cancelled_call_harms_nobody,
            a_client_that_keeps_a_role_waiting_is_put_out_and_no_other,
            calls_in_a_loop_are_held_back_by_a_slow_role,
            sends_wait_their_turn_and_never_pass_the_limit,
            a_large_first_message_holds_up_no_later_call_once_it_is_read,
            a_slow_member_holds_back_a_stream_and_gets_all_of_it,
            a_server_that_is_told_to_stop_waits_for_no_more_members,
            a_pool_does_each_job_once,
            a_worker_that_fails_aborts_its_pool_and_may_say_why,
            a_worker_that_never_comes_is_absent,
            members_that_may_leave_can_be_absent_or_dropped,
            a_member_that_comes_after_the_deadline_is_told_so,
            a_worker_that_gave_up_before_its_server_came_takes_no_seat,
            a_client_of_another_build_is_told_and_the_server_goes_on,
            a_second_server_is_refused,
            a_client_with_no_server_says_so,
            a_newcomer_past_the_limit_is_refused_until_a_place_is_free,
            a_client_that_posts_too_much_is_put_out_and_no_other,
            a_message_that_is_too_large_harms_only_its_client,
            an_idle_client_is_not_a_silent_one;
        );
    };
}
