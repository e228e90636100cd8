//! Counts instructions, atomic operations and allocations. Unlike times, these are comparable between machines.
//!
//! The program runs itself again under callgrind, which writes a profile at each call of [`benchmark_boundary`].
//! callgrind runs one thread at a time, so the counts leave out contention, and overstate a thread that spins.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::path::PathBuf;
use std::process::{Command, exit};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::{env, fs};

use crate::measure::scratch;

/// The environment variable that tells the program that it is running under callgrind.
const UNDER_CALLGRIND: &str = "BENCH_UNDER_CALLGRIND";

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);
static PROFILES: AtomicU64 = AtomicU64::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[inline(always)]
fn note_allocation() {
    if IS_COUNTING.load(Relaxed) {
        // Not `fetch_add`, which would count as an atomic operation. callgrind does not switch threads between this
        // load and store.
        ALLOCATIONS.store(ALLOCATIONS.load(Relaxed) + 1, Relaxed);
    }
}

// SAFETY: each call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note_allocation();
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note_allocation();
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note_allocation();
        unsafe { System.realloc(memory, layout, size) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}

/// callgrind writes a profile on entry to this function. Returns the path of that profile.
#[unsafe(no_mangle)]
#[inline(never)]
fn benchmark_boundary() -> PathBuf {
    let number = PROFILES.fetch_add(1, Relaxed) + 1;
    folder().join(format!("{}.{number}", std::process::id()))
}

fn folder() -> PathBuf {
    scratch("counts")
}

/// Returns if the program is already under callgrind. Otherwise runs it again under callgrind, and exits with its
/// status.
pub fn move_under_callgrind() {
    if env::var_os(UNDER_CALLGRIND).is_some() {
        return IS_COUNTING.store(true, Relaxed);
    }
    let mut child = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--collect-bus=yes", "--fair-sched=yes"])
        .arg("--dump-before=benchmark_boundary")
        .arg(format!("--callgrind-out-file={}/%p", folder().display()))
        .arg(env::current_exe().unwrap())
        .args(env::args_os().skip(1))
        .env(UNDER_CALLGRIND, "1")
        .spawn()
        .expect("counting needs valgrind");
    let status = child.wait().unwrap();
    let _ = fs::remove_file(folder().join(child.id().to_string()));
    exit(status.code().unwrap_or(1));
}

/// The totals over all threads for one piece of work.
pub struct Counts {
    pub instructions: u64,
    pub atomics: u64,
    pub allocations: u64,
}

impl Counts {
    /// Counts `work`. Its profile is kept for `callgrind_annotate` in `benches/target/scratch/counts`, in a file named
    /// after `name`.
    pub fn of(name: &str, work: impl FnOnce()) -> Self {
        let earlier = black_box(benchmark_boundary as fn() -> PathBuf)();
        let before = ALLOCATIONS.load(Relaxed);
        work();
        let allocations = ALLOCATIONS.load(Relaxed) - before;
        let profile = black_box(benchmark_boundary as fn() -> PathBuf)();

        let text = fs::read_to_string(&profile).expect("callgrind writes a profile at each boundary");
        let totals = text.lines().rev().find_map(|line| line.strip_prefix("totals:")).unwrap();
        let mut totals = totals.split_whitespace().map(|total| total.parse().unwrap());
        let words: Vec<_> =
            name.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
        fs::rename(profile, folder().join(words.join("-").to_lowercase())).unwrap();
        fs::remove_file(earlier).unwrap();
        // callgrind omits the count of atomic operations when it is 0.
        Self { instructions: totals.next().unwrap(), atomics: totals.next().unwrap_or(0), allocations }
    }
}
