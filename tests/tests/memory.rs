//! What a session and a message cost in memory. This suite is a binary of its own, because it replaces the allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures::FutureExt;
use futures::executor::block_on;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
    static BYTES: Cell<usize> = const { Cell::new(0) };
    static FREED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: each call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        BYTES.set(BYTES.get() + layout.size());
        // SAFETY: the caller upholds the contract of `GlobalAlloc::alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        FREED.set(FREED.get() + layout.size());
        // SAFETY: the caller upholds the contract of `GlobalAlloc::dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A debug build keeps a record of each session and role for reports, and reuses those records instead of freeing them.
/// This makes as many as all the tests need, so that no test counts them.
fn reserve_records() {
    static RESERVED: std::sync::Once = std::sync::Once::new();
    RESERVED.call_once(|| drop((large_family::open(110_000), [(); 32].map(|()| flood::open()))));
}

#[isosession::protocol]
mod flood {
    use super::{ALLOCATIONS, AtomicU64, Relaxed};

    roles! { role source; role sink; message Item(u64); }

    /// Returns how many allocations the role's thread made.
    async fn source(count: u64, sent: &AtomicU64) -> isosession::Result<u64> {
        let before = ALLOCATIONS.get();
        for item in 1..=count {
            sink.send(Item(item)).await?;
            sent.store(item, Relaxed);
        }
        sink.send(Done).await?;
        Ok(ALLOCATIONS.get() - before)
    }

    /// Returns how many allocations the role's thread made, and the most messages by which the source was ever ahead.
    async fn sink(sent: &AtomicU64) -> isosession::Result<(u64, u64)> {
        let (before, mut lead) = (ALLOCATIONS.get(), 0);
        while let Item(item) = source.recv().await? {
            if item % 100_000 == 0 {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            lead = lead.max(sent.load(Relaxed).saturating_sub(item));
        }
        Ok((ALLOCATIONS.get() - before, lead))
    }
}

#[test]
fn ten_million_messages_to_a_slow_receiver_allocate_only_while_the_link_grows() {
    reserve_records();
    let sent = AtomicU64::new(0);
    let source = |e| block_on(flood::source(e, 10_000_000, &sent));
    let (by_source, (by_sink, lead)) =
        flood::run_blocking(source, |e| block_on(flood::sink(e, &sent))).unwrap();
    // The queue grows through ring buffers of 8, 16, 32 and 64 slots. Its first 4 slots are inside the session.
    assert_eq!((by_source, by_sink), (4, 0));
    assert!((1..=64).contains(&lead), "{lead}");
}

#[test]
fn messages_under_run_allocate_only_while_the_link_grows() {
    reserve_records();
    let sent = AtomicU64::new(0);
    let outcome = block_on(flood::run(|e| flood::source(e, 500_000, &sent), |e| flood::sink(e, &sent)));
    assert_eq!(outcome, Ok((4, (0, 63))));
}

/// Returns the result of `work`, and the total bytes that it allocated.
fn measured<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let before = BYTES.get();
    (work(), BYTES.get() - before)
}

/// The bytes that this thread has allocated and not freed.
fn held() -> usize {
    BYTES.get().wrapping_sub(FREED.get())
}

type Page = [u8; 4096];

#[isosession::protocol]
mod paging {
    use isosession::Result;

    roles! { role client; role cache; role disk; message Read(u32); message Page(super::Page); }

    async fn client() -> Result<u8> {
        cache.send(Read(7)).await?;
        let Page(page) = cache.recv().await?;
        std::future::pending::<()>().await;
        cache.send(Bye).await?;
        Ok(page[0])
    }

    async fn cache() -> Result<()> {
        let Read(number) = client.recv().await?;
        disk.send(Read(number)).await?;
        let Page(page) = disk.recv().await?;
        client.send(Page(page)).await?;
        let Bye = client.recv().await?;
        disk.send(Bye).await
    }

    async fn disk() -> Result<()> {
        let Read(_) = cache.recv().await?;
        cache.send(Page([1; 4096])).await?;
        let Bye = cache.recv().await?;
        Ok(())
    }
}

#[test]
fn an_idle_session_of_three_roles_with_a_large_label_is_small() {
    reserve_records();
    let (_endpoints, opened) = measured(paging::open);
    assert!(opened < 2_000, "{opened}");
    // This total includes the roles' futures, and the queue slots of the two pages that were sent.
    let (_session, running) = measured(|| {
        let mut session = Box::pin(paging::run(paging::client, paging::cache, paging::disk));
        assert!((&mut session).now_or_never().is_none());
        session
    });
    assert!(running < 40_000, "{running}");
}

isosession::session! {
    mod star {
        role hub = a!Go(u8) . b!Go(u8) . c!Go(u8) . d!Go(u8) . e!Go(u8) . a?Done . b?Done . c?Done . d?Done
                 . (e?Done . end + e?Dump(super::Page) . end);
        role a = Spoke;
        role b = Spoke;
        role c = Spoke;
        role d = Spoke;
        role e = hub?Go(u8) . (hub!Done . end + hub!Dump(super::Page) . end);
        state Spoke = hub?Go(u8) . hub!Done . end;
    }
}

#[test]
fn only_the_link_that_may_carry_a_large_label_pays_for_it() -> isosession::Result<()> {
    reserve_records();
    let (star::Endpoints { hub, a, b, c, d, e }, opened) = measured(star::open);
    let (ends, small_links) = measured(|| -> isosession::Result<_> {
        let hub = hub
            .send_go(0)
            .wait()?
            .send_go(1)
            .wait()?
            .send_go(2)
            .wait()?
            .send_go(3)
            .wait()?
            .send_go(4)
            .wait()?;
        a.recv_go().wait()?.1.send_done().wait()?;
        b.recv_go().wait()?.1.send_done().wait()?;
        c.recv_go().wait()?.1.send_done().wait()?;
        d.recv_go().wait()?.1.send_done().wait()?;
        Ok((hub, e.recv_go().wait()?.1))
    });
    let (_hub, e) = ends?;
    let (end, large_link) = measured(|| e.send_done().wait());
    assert!(opened + small_links < 4_000 && large_link < 4_200, "{opened}, {small_links}, {large_link}");
    end.map(drop)
}

isosession::session! {
    #[protocol(capacity = 1048576)]
    mod deep {
        role source = rec X { sink!Block([u8; 16384]) . X };
        role sink = rec X { source?Block([u8; 16384]) . X };
    }
}

#[test]
fn a_huge_capacity_costs_what_is_queued_and_all_of_it_is_freed() -> isosession::Result<()> {
    reserve_records();
    let before = held();
    let (deep::Endpoints { mut source, mut sink }, opened) = measured(deep::open);
    assert!(opened < 1_100, "{opened}");
    for _ in 0..10 {
        for byte in 0..5 {
            source = source.send_block([byte; 16384]).wait()?;
        }
        for byte in 0..5 {
            let block;
            (block, sink) = sink.recv_block().wait()?;
            assert!(block == [byte; 16384]);
        }
    }
    // Only one ring buffer, of eight slots, is still allocated.
    assert_eq!(held().wrapping_sub(before) / 16384, 8);
    drop((source, sink));
    assert_eq!(held(), before);
    Ok(())
}

isosession::session! {
    mod burst {
        role source = rec X { sink!!Item(u64) . X + end };
        role sink = rec X { source?Item(u64) . X + closed(source) . end };
    }
}

#[test]
fn a_burst_of_posts_is_freed_as_it_is_read_and_a_steady_backlog_allocates_seldom() -> isosession::Result<()> {
    reserve_records();
    let (before, burst::Endpoints { mut source, mut sink }) = (held(), burst::open());
    let (mut posted, mut read) = (0, 0);
    // First a burst, then one post and one read at a time behind a backlog of one full ring buffer, and then a drain.
    let rounds = [(200_000, 200_000 - 1024)].into_iter().chain([(1, 1); 10_000]).chain([(0, 1024)]);
    let allocations = ALLOCATIONS.get();
    for (posts, reads) in rounds {
        for _ in 0..posts {
            (source, posted) = (source.post_item(posted)?, posted + 1);
        }
        for _ in 0..reads {
            let burst::sink::StartBranch::Item(item, next) = sink.recv().wait()? else { panic!("no item") };
            assert_eq!(item, read);
            (sink, read) = (next, read + 1);
        }
    }
    assert!(ALLOCATIONS.get() - allocations < 230, "{}", ALLOCATIONS.get() - allocations);
    assert!(held().wrapping_sub(before) < 20_000, "{}", held().wrapping_sub(before));
    Ok(())
}

#[isosession::protocol]
mod tally {
    use isosession::Result;

    roles! { role store; role client[..]; message Add(u64); message Total(u64); }

    /// A slow server, which yields to its callers after each request.
    async fn store(served: &std::cell::Cell<u64>) -> Result<()> {
        while let Some(request) = client.next().await? {
            match request {
                (_, Add(amount)) => served.set(served.get() + amount),
                (from, Get) => from.send(Total(served.get())).await?,
            }
            super::yield_once().await;
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn add(&self, amount: u64) -> Result<()> {
            store.send(Add(amount)).await
        }

        pub async fn get(&self) -> Result<u64> {
            store.send(Get).await?;
            let Total(total) = store.recv().await?;
            Ok(total)
        }
    }
}

async fn yield_once() {
    let mut has_waited = false;
    std::future::poll_fn(|cx| {
        if std::mem::replace(&mut has_waited, true) {
            return std::task::Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        std::task::Poll::Pending
    })
    .await;
}

#[test]
fn ten_million_calls_to_a_slow_server_are_held_back_and_allocate_nothing() {
    reserve_records();
    let (calls, served) = (if cfg!(debug_assertions) { 100_000 } else { 10_000_000 }, &Cell::new(0));
    let caller = |handle: tally::client::Handle| async move {
        let (mut warm, mut lead) = (0, 0);
        for call in 1..=calls {
            handle.add(1).await?;
            lead = lead.max(call - served.get());
            if call % 1000 == 0 {
                assert_eq!(handle.get().await?, call);
            }
            if call == 2000 {
                warm = ALLOCATIONS.get();
            }
        }
        Ok((ALLOCATIONS.get() - warm, lead))
    };
    assert_eq!(block_on(tally::run(|e| tally::store(e, served), caller)), Ok(((), (0, 64))));
}

#[test]
fn calls_from_many_tasks_through_a_warm_handle_allocate_nothing_and_all_is_freed() {
    reserve_records();
    let session = || {
        let (tally::Endpoints { store, client }, served) = (tally::open(), Cell::new(0));
        let caller = |handle: tally::client::Handle| async move {
            let mut counts = [0; 3];
            for count in &mut counts {
                for _ in 0..100 {
                    handle.add(1).await.unwrap();
                    handle.get().await.unwrap();
                }
                *count = ALLOCATIONS.get();
            }
            counts[2] - counts[1]
        };
        let tasks = tokio::task::LocalSet::new();
        tasks.spawn_local(async move { tally::store(store, &served).await.unwrap() });
        let callers: Vec<_> = (0..8).map(|_| tasks.spawn_local(caller(client.clone()))).collect();
        drop(client);
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
            tasks.await;
            for caller in callers {
                assert_eq!(caller.await.unwrap(), 0);
            }
        });
    };
    // Warm up first, since the executor allocates once on each thread.
    session();
    let before = held();
    session();
    assert_eq!(held(), before);
}

#[isosession::protocol]
mod large_family {
    use isosession::Result;

    use super::ALLOCATIONS;

    roles! { role boss; role worker[n]; }

    /// Returns how many allocations the last round made.
    async fn boss(rounds: u32) -> Result<u64> {
        let mut before = 0;
        for _ in 0..rounds {
            before = ALLOCATIONS.get();
            for w in worker {
                w.send(Job).await?;
            }
            for w in worker {
                let Done = w.recv().await?;
            }
        }
        Ok(ALLOCATIONS.get() - before)
    }

    async fn worker() -> Result<()> {
        while let Some(Job) = boss.next().await? {
            boss.post(Done)?;
        }
        Ok(())
    }
}

#[test]
fn a_hundred_thousand_members_cost_a_little_each_and_all_of_it_is_freed() {
    reserve_records();
    // Warm up first, since the executor allocates once on each thread.
    block_on(async {});
    let (before, members) = (held(), 100_000);
    let (outcome, bytes) = measured(|| {
        block_on(large_family::run(|e| large_family::boss(e, 2), (members, large_family::worker)))
    });
    let (last_round, results) = outcome.unwrap();
    assert_eq!((results.len(), held()), (members, before));
    // The runtime's lists may still be growing in the last round, but there is no allocation for each message.
    assert!(last_round < 100 && bytes / members < 1_500, "{last_round}, {}", bytes / members);
}

#[test]
fn a_million_restarts_run_in_flat_memory() {
    reserve_records();
    // The executor allocates once for each thread.
    block_on(async {});
    let (before, tally::Endpoints { store, client }) = (held(), tally::open());
    let (supervisor, mut first) = (client.supervisor(), None);
    drop(store);
    for _ in 0..if cfg!(debug_assertions) { 20_000 } else { 1_000_000 } {
        let fresh = supervisor.reopen().unwrap();
        block_on(fresh.client.add(1)).unwrap();
        assert_eq!(held(), *first.get_or_insert(held()));
    }
    drop((client, supervisor));
    assert_eq!(held(), before);
}

#[isosession::protocol]
mod deferring {
    use std::cell::Cell;

    use isosession::{Reply, Result};

    roles! { role desk; role client[..]; message Value(u64); }

    async fn desk(latest: &Cell<Option<Reply<u64>>>) -> Result<()> {
        while let Some((from, Wait)) = client.next().await? {
            latest.set(Some(from.defer(Value)));
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn wait(&self) -> Result<u64> {
            desk.send(Wait).await?;
            let Value(value) = desk.recv().await?;
            Ok(value)
        }
    }
}

#[test]
fn a_million_deferred_calls_that_are_answered_dropped_or_cancelled_hold_no_memory() {
    /// Polls `future` until it is ready or `is_enough`, since it may yield at any poll.
    fn poll_until<F: Future + Unpin>(
        future: &mut F,
        mut is_enough: impl FnMut() -> bool,
    ) -> Option<F::Output> {
        loop {
            let output = future.now_or_never();
            if output.is_some() || is_enough() {
                return output;
            }
        }
    }

    reserve_records();
    let (before, latest, mut warm) = (held(), Cell::new(None), 0);
    let deferring::Endpoints { desk, client } = deferring::open();
    let mut desk = Box::pin(deferring::desk(desk, &latest));
    for call in 0..1_000_000 {
        let (mut wait, mut reply) = (Box::pin(client.wait()), None);
        poll_until(&mut desk, || {
            assert!((&mut wait).now_or_never().is_none());
            reply = latest.take();
            reply.is_some()
        });
        let reply = reply.unwrap();
        match call % 3 {
            0 => assert_eq!((reply.send(call), poll_until(&mut wait, || false)), (true, Some(Ok(call)))),
            1 => assert_eq!(
                (drop(reply), poll_until(&mut wait, || false).map(|it| it.is_err())),
                ((), Some(true))
            ),
            _ => assert_eq!((drop(wait), reply.send(call)), ((), false)),
        }
        warm = if call == 1001 { held() } else { warm };
        assert!(call <= 1001 || call % 3 != 2 || held() == warm, "after {call} calls");
    }
    drop((client, desk));
    assert_eq!(held(), before);
}

#[isosession::protocol(capacity = 1)]
mod stopping {
    use isosession::Result;

    roles! { role desk; role client[..]; token stop; }

    async fn desk() -> Result<()> {
        stop.cancel();
        while let Some((_, Knock)) = client.next().await? {}
        Ok(())
    }

    impl client::Handle {
        pub async fn knock(&self) -> Result<()> {
            select! {
                () = desk.send(Knock)? => Ok(()),
                () = stop.cancelled() => Ok(()),
            }
        }

        pub fn watch(&self) -> Result<isosession::Watch> {
            Ok(stop.watch())
        }
    }
}

#[test]
fn calls_and_watches_that_give_up_on_a_token_or_on_room_hold_no_memory() {
    reserve_records();
    block_on(async {});
    let (before, mut warm) = (held(), 0);
    let stopping::Endpoints { desk, client } = stopping::open();
    block_on(client.knock()).unwrap();
    for call in 0..if cfg!(debug_assertions) { 20_000 } else { 1_000_000 } {
        let waits =
            futures::future::join3(client.knock(), client.knock(), client.watch().unwrap().cancelled());
        assert!(waits.now_or_never().is_none());
        warm = if call == 1000 { held() } else { warm };
        assert!(call <= 1000 || held() == warm, "after {call} calls");
    }
    drop((client, desk));
    assert_eq!(held(), before);
}
