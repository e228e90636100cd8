//! Who runs a session's engine: its role while that is in an operation, and otherwise one background thread.
//!
//! The role does its own reading and writing, so a message crosses no task boundary. The thread is not a task because
//! a role that computes may be keeping its executor from running any.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::remote::lock::lock;
use crate::remote::mesh::engine::{Engine, Phase};

/// How long a role that has been woken has to read, before the thread does. It may have stopped waiting, as when a
/// timer has fired, and left its waker behind.
const GRACE: Duration = Duration::from_millis(20);

/// An engine, as its role and the thread share it.
pub(crate) struct SharedEngine {
    engine: Mutex<Engine>,
    io_waker: Arc<IoWaker>,
    /// The bell, as the one waker that the transport is ever given.
    waker: Waker,
}

struct IoWaker {
    /// The role, while it waits in an operation.
    role: Mutex<Option<Waker>>,
    /// Whether there may be something to read.
    is_woken: AtomicBool,
    /// Whether the thread has yet to answer the last call.
    is_queued: AtomicBool,
    /// Whether the thread is going to look if the role has answered.
    is_watched: AtomicBool,
    shared: Weak<SharedEngine>,
    thread: Sender<Request>,
}

/// What the thread looks after at intervals.
pub(crate) trait Driven: Send + Sync {
    /// Gives the time to the next tick, if there is to be one.
    fn tick(&self, now: Instant) -> Option<Duration>;
}

impl Driven for SharedEngine {
    fn tick(&self, now: Instant) -> Option<Duration> {
        self.serve(Some(now))
    }
}

/// The thread.
#[derive(Clone)]
pub(crate) struct BackgroundThread(Sender<Request>);

enum Request {
    Keep(Arc<dyn Driven>),
    Serve(Weak<SharedEngine>),
    Watch(Weak<SharedEngine>),
}

impl IoWaker {
    fn wake_role(&self) -> bool {
        let role = lock(&self.role).take();
        role.map(Waker::wake).is_some()
    }

    fn call_thread(&self) {
        if !self.is_queued.swap(true, SeqCst) {
            let _ = self.thread.send(Request::Serve(self.shared.clone()));
        }
    }
}

impl Wake for IoWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.is_woken.store(true, SeqCst);
        if !self.wake_role() {
            self.call_thread();
        } else if !self.is_watched.swap(true, SeqCst) {
            let _ = self.thread.send(Request::Watch(self.shared.clone()));
        }
    }
}

impl SharedEngine {
    /// Polls the transport for the first time, and then hands the engine to the thread.
    pub fn start(engine: Engine) -> Result<Arc<Self>> {
        let background = BackgroundThread::shared()?;
        let shared = Arc::new_cyclic(|shared| {
            let (is_woken, is_queued) = (AtomicBool::new(true), AtomicBool::new(false));
            let io_waker = Arc::new(IoWaker {
                role: Mutex::new(None),
                is_woken,
                is_queued,
                is_watched: AtomicBool::new(false),
                shared: shared.clone(),
                thread: background.0.clone(),
            });
            Self { engine: Mutex::new(engine), waker: io_waker.clone().into(), io_waker }
        });
        shared.act(|_| ());
        background.keep(shared.clone());
        Ok(shared)
    }

    /// Brings the engine up to date, lets `action` use it, and writes what that queued.
    pub fn act<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        let (mut engine, cx) = (lock(&self.engine), &mut Context::from_waker(&self.waker));
        if self.io_waker.is_woken.swap(false, SeqCst) {
            engine.read(cx);
            engine.write(cx);
        }
        let output = action(&mut engine);
        engine.write(cx);
        output
    }

    /// [`Self::act`] for an operation of the role, which is woken when it may be able to go on.
    pub fn poll<T>(&self, waker: Option<&Waker>, mut action: impl FnMut(&mut Engine) -> Poll<T>) -> Poll<T> {
        let waker = match (self.act(&mut action), waker) {
            (Poll::Pending, Some(waker)) => waker,
            (Poll::Pending, None) => return self.look(action),
            (polled, _) => return polled,
        };
        self.listen(waker);
        // The waker stays even if this is ready, since another link of the same wait may rely on it.
        self.act(action)
    }

    /// Has the role woken when there is news, though it waits for nothing in particular.
    pub fn listen(&self, waker: &Waker) {
        let _stale = lock(&self.io_waker.role).replace(waker.clone());
    }

    /// [`Self::act`] for a role that is not going to wait. The bell is rung by its executor, which it may be keeping busy.
    pub fn look<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        self.io_waker.is_woken.store(true, SeqCst);
        let (output, has_news) = self.act(|engine| (action(engine), std::mem::take(&mut engine.has_news)));
        // The role may be waiting on another link, for what has just been read with no bell.
        if has_news {
            self.io_waker.wake_role();
        }
        output
    }

    /// [`Self::act`] for a role that leaves. The waker of a cancelled operation goes first, or it would take the wakes
    /// that are now the thread's.
    pub fn leave(&self, action: fn(&mut Engine)) {
        let _stale = lock(&self.io_waker.role).take();
        self.act(action);
    }

    /// The thread's turn. With `now` it is a tick, and gives the time to the next unless the engine has closed.
    fn serve(&self, now: Option<Instant>) -> Option<Duration> {
        self.io_waker.is_woken.store(true, SeqCst);
        let turn =
            || self.act(|engine| now.map(|now| engine.tick(now)).filter(|_| engine.phase != Phase::Closed));
        // One transport's panic must not silence every other session.
        let next = catch_unwind(AssertUnwindSafe(turn)).unwrap_or_else(|_| {
            let _ = catch_unwind(AssertUnwindSafe(|| {
                lock(&self.engine).break_down(Error::Transport { detail: "it panicked".into() })
            }));
            None
        });
        self.io_waker.wake_role();
        next
    }
}

impl BackgroundThread {
    pub fn shared() -> Result<Self> {
        static KEEPER: Mutex<Option<BackgroundThread>> = Mutex::new(None);
        let mut background = lock(&KEEPER);
        if let Some(background) = &*background {
            return Ok(background.clone());
        }
        let (sender, receiver) = mpsc::channel();
        let spawned = std::thread::Builder::new().name("isosession".into()).spawn(move || keep(&receiver));
        spawned.map_err(|error| Error::Transport { detail: format!("cannot start a thread: {error}") })?;
        Ok(background.insert(Self(sender)).clone())
    }

    pub fn keep(&self, pulse: Arc<dyn Driven>) {
        let _ = self.0.send(Request::Keep(pulse));
    }
}

fn keep(calls: &mpsc::Receiver<Request>) {
    // The address tells apart two that are due at one instant.
    let mut due: BTreeMap<(Instant, *const ()), Arc<dyn Driven>> = BTreeMap::new();
    let mut watched: VecDeque<(Instant, Weak<SharedEngine>)> = VecDeque::new();
    loop {
        let now = Instant::now();
        let over = watched.partition_point(|&(until, _)| until <= now);
        for shared in watched.drain(..over).filter_map(|(_, shared)| shared.upgrade()) {
            shared.io_waker.is_watched.store(false, SeqCst);
            if shared.io_waker.is_woken.load(SeqCst) {
                shared.serve(None);
            }
        }
        while let Some(first) = due.first_entry().filter(|first| first.key().0 <= now) {
            let shared = first.remove();
            if let Some(period) = shared.tick(now) {
                due.insert((now + period, Arc::as_ptr(&shared).cast()), shared);
            }
        }
        let next =
            due.keys().next().map(|first| first.0).into_iter().chain(watched.front().map(|first| first.0));
        let patience =
            next.min().map_or(Duration::MAX, |next| next.saturating_duration_since(Instant::now()));
        match calls.recv_timeout(patience) {
            Ok(Request::Keep(shared)) => drop(due.insert((now, Arc::as_ptr(&shared).cast()), shared)),
            Ok(Request::Serve(shared)) => {
                if let Some(shared) = shared.upgrade() {
                    shared.io_waker.is_queued.store(false, SeqCst);
                    shared.serve(None);
                }
            }
            Ok(Request::Watch(shared)) => watched.push_back((Instant::now() + GRACE, shared)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
