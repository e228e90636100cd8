//! What a message costs in memory. This has a binary of its own, because it counts every allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures::executor::block_on;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[isosession::protocol]
mod flood {
    use super::{ALLOCATIONS, AtomicU64, Relaxed};

    roles! { role source; role sink; message Item(u64); }

    /// Gives the allocations of its thread.
    async fn source(count: u64, sent: &AtomicU64) -> isosession::Result<u64> {
        let before = ALLOCATIONS.get();
        for item in 1..=count {
            sink.send(Item(item)).await?;
            sent.store(item, Relaxed);
        }
        sink.send(Done).await?;
        Ok(ALLOCATIONS.get() - before)
    }

    /// Gives the allocations of its thread, and how far ahead the source ever was.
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
fn ten_million_messages_to_a_slow_receiver_allocate_nothing() {
    let sent = AtomicU64::new(0);
    let source = |e| block_on(flood::source(e, 10_000_000, &sent));
    let (by_source, (by_sink, lead)) =
        flood::run_blocking(source, |e| block_on(flood::sink(e, &sent))).unwrap();
    assert_eq!((by_source, by_sink), (0, 0));
    assert!((1..=64).contains(&lead), "{lead}");
}

#[test]
fn nor_do_messages_under_run() {
    let sent = AtomicU64::new(0);
    let outcome = block_on(flood::run(|e| flood::source(e, 500_000, &sent), |e| flood::sink(e, &sent)));
    assert_eq!(outcome, Ok((0, (0, 63))));
}
