//! The one thread that keeps all connections of the process alive while their roles are busy.
//!
//! It ticks every [`Driver`], so heartbeats go out on time. It also does the I/O of a role that is not in an
//! operation. It is a thread and not a task, because a role that computes may keep its executor from running tasks.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

use super::driver::{Driven, Driver};
use crate::error::{Error, Result};
use crate::remote::lock::lock;

/// After a pipe wakes a role, how long the background thread leaves the reading to that role before it reads by itself.
/// The role may never read, because a cancelled operation leaves its waker behind.
const GRACE_PERIOD: Duration = Duration::from_millis(20);

enum Request {
    /// Call this driver's `tick` periodically, until that returns `None`.
    Register(Arc<Driver<dyn Driven>>),
    /// Do the I/O that this waker was woken for, now.
    Poll(Arc<IoWaker>),
    /// Do the I/O that this waker was woken for after [`GRACE_PERIOD`], unless the role has done it by then.
    PollAfterGrace(Arc<IoWaker>),
}

/// A handle to the background thread.
#[derive(Clone)]
pub(crate) struct BackgroundThread(Sender<Request>);

impl BackgroundThread {
    /// Starts the thread on first use. It runs until the process exits.
    pub fn get() -> Result<Self> {
        static THREAD: Mutex<Option<BackgroundThread>> = Mutex::new(None);
        let mut thread = lock(&THREAD);
        if let Some(thread) = &*thread {
            return Ok(thread.clone());
        }
        let (sender, receiver) = mpsc::channel();
        let spawned = std::thread::Builder::new().name("isosession".into()).spawn(move || run(&receiver));
        spawned.map_err(|error| Error::Transport { detail: format!("cannot start a thread: {error}") })?;
        Ok(thread.insert(Self(sender)).clone())
    }

    /// Has the background thread keep `driver` alive and call its `tick` periodically, until that returns `None`.
    pub fn register(&self, driver: Arc<Driver<dyn Driven>>) {
        self.request(Request::Register(driver));
    }

    fn request(&self, request: Request) {
        let _ = self.0.send(request);
    }
}

fn run(requests: &Receiver<Request>) {
    // Each driver, by the time of its next tick. Its address keeps apart two drivers that are due at the same instant.
    let mut ticks: BTreeMap<(Instant, *const ()), Arc<Driver<dyn Driven>>> = BTreeMap::new();
    let mut grace_periods: VecDeque<(Instant, Arc<IoWaker>)> = VecDeque::new();
    loop {
        let now = Instant::now();
        let elapsed = grace_periods.partition_point(|&(end, _)| end <= now);
        grace_periods.drain(..elapsed).for_each(|(_, waker)| waker.end_grace_period());
        while let Some(due) = ticks.first_entry().filter(|first| first.key().0 <= now) {
            let driver = due.remove();
            if let Some(period) = driver.run_in_background(Some(now)) {
                ticks.insert((now + period, Arc::as_ptr(&driver).cast()), driver);
            }
        }
        let deadlines =
            [ticks.keys().next().map(|first| first.0), grace_periods.front().map(|first| first.0)];
        let next = deadlines.into_iter().flatten().min();
        let idle_time = next.map_or(Duration::MAX, |next| next.saturating_duration_since(Instant::now()));
        match requests.recv_timeout(idle_time) {
            Ok(Request::Register(driver)) => drop(ticks.insert((now, Arc::as_ptr(&driver).cast()), driver)),
            Ok(Request::Poll(waker)) => {
                waker.is_poll_requested.store(false, SeqCst);
                waker.poll_driver();
            }
            Ok(Request::PollAfterGrace(waker)) => {
                grace_periods.push_back((Instant::now() + GRACE_PERIOD, waker))
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}

/// The waker for pipes that no task reads. It wakes the role if the role waits in an operation, and otherwise has
/// the background thread do the I/O.
pub(crate) struct IoWaker {
    /// The waker of the role's pending operation.
    role: Mutex<Option<Waker>>,
    /// Whether this waker has been woken since the pipes were last polled.
    is_woken: AtomicBool,
    /// Whether a [`Request::Poll`] is in the thread's queue.
    is_poll_requested: AtomicBool,
    /// Whether the thread is timing a [`GRACE_PERIOD`] for the role.
    is_in_grace_period: AtomicBool,
    driver: Weak<Driver<dyn Driven>>,
    thread: BackgroundThread,
}

impl IoWaker {
    /// The waker starts out woken, since the pipes have never been polled.
    pub fn new(driver: Weak<Driver<dyn Driven>>, thread: BackgroundThread) -> Arc<Self> {
        Arc::new(Self {
            role: Mutex::new(None),
            is_woken: true.into(),
            is_poll_requested: false.into(),
            is_in_grace_period: false.into(),
            driver,
            thread,
        })
    }

    /// Passes the next wake on to `waker`, and not to the background thread.
    pub fn register_role(&self, waker: &Waker) {
        let _stale = lock(&self.role).replace(waker.clone());
    }

    pub fn take_role(&self) -> Option<Waker> {
        lock(&self.role).take()
    }

    /// Makes the next [`Self::take_woken`] return `true`, without waking anybody.
    pub fn force_poll(&self) {
        self.is_woken.store(true, SeqCst);
    }

    /// Tells whether the pipes need polling, and resets that flag.
    pub fn take_woken(&self) -> bool {
        self.is_woken.swap(false, SeqCst)
    }

    fn end_grace_period(&self) {
        self.is_in_grace_period.store(false, SeqCst);
        if self.is_woken.load(SeqCst) {
            self.poll_driver();
        }
    }

    fn poll_driver(&self) {
        if let Some(driver) = self.driver.upgrade() {
            driver.run_in_background(None);
        }
    }
}

impl Wake for IoWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.is_woken.store(true, SeqCst);
        if let Some(role) = self.take_role() {
            role.wake();
            if !self.is_in_grace_period.swap(true, SeqCst) {
                self.thread.request(Request::PollAfterGrace(self.clone()));
            }
        } else if !self.is_poll_requested.swap(true, SeqCst) {
            self.thread.request(Request::Poll(self.clone()));
        }
    }
}
