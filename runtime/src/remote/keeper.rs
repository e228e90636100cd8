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

use super::engine::{Engine, Phase};
use super::lock;
use crate::error::{Error, Result};

/// How long a role that has been woken has to read, before the thread does. It may have stopped waiting, as when a
/// timer has fired, and left its waker behind.
const GRACE: Duration = Duration::from_millis(20);

/// An engine, as its role and the thread share it.
pub(super) struct Kept {
    engine: Mutex<Engine>,
    bell: Arc<Bell>,
    /// The bell, as the one waker that the transport is ever given.
    waker: Waker,
}

struct Bell {
    /// The role, while it waits in an operation.
    role: Mutex<Option<Waker>>,
    /// Whether there may be something to read.
    has_rung: AtomicBool,
    /// Whether the thread has yet to answer the last call.
    is_queued: AtomicBool,
    /// Whether the thread is going to look if the role has answered.
    is_watched: AtomicBool,
    kept: Weak<Kept>,
    thread: Sender<Call>,
}

/// What the thread looks after at intervals.
pub(super) trait Pulse: Send + Sync {
    /// Gives the time to the next tick, if there is to be one.
    fn tick(&self, now: Instant) -> Option<Duration>;
}

impl Pulse for Kept {
    fn tick(&self, now: Instant) -> Option<Duration> {
        self.serve(Some(now))
    }
}

/// The thread.
#[derive(Clone)]
pub(super) struct Keeper(Sender<Call>);

enum Call {
    Keep(Arc<dyn Pulse>),
    Serve(Weak<Kept>),
    Watch(Weak<Kept>),
}

impl Bell {
    fn wake_role(&self) -> bool {
        let role = lock(&self.role).take();
        role.map(Waker::wake).is_some()
    }

    fn call_thread(&self) {
        if !self.is_queued.swap(true, SeqCst) {
            let _ = self.thread.send(Call::Serve(self.kept.clone()));
        }
    }
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.has_rung.store(true, SeqCst);
        if !self.wake_role() {
            self.call_thread();
        } else if !self.is_watched.swap(true, SeqCst) {
            let _ = self.thread.send(Call::Watch(self.kept.clone()));
        }
    }
}

impl Kept {
    /// Polls the transport for the first time, and then hands the engine to the thread.
    pub fn start(engine: Engine) -> Result<Arc<Self>> {
        let keeper = Keeper::shared()?;
        let kept = Arc::new_cyclic(|kept| {
            let (has_rung, is_queued) = (AtomicBool::new(true), AtomicBool::new(false));
            let bell = Arc::new(Bell {
                role: Mutex::new(None),
                has_rung,
                is_queued,
                is_watched: AtomicBool::new(false),
                kept: kept.clone(),
                thread: keeper.0.clone(),
            });
            Self { engine: Mutex::new(engine), waker: bell.clone().into(), bell }
        });
        kept.act(|_| ());
        keeper.keep(kept.clone());
        Ok(kept)
    }

    /// Brings the engine up to date, lets `action` use it, and writes what that queued.
    pub fn act<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        let (mut engine, cx) = (lock(&self.engine), &mut Context::from_waker(&self.waker));
        if self.bell.has_rung.swap(false, SeqCst) {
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
        let _stale = lock(&self.bell.role).replace(waker.clone());
    }

    /// [`Self::act`] for a role that is not going to wait. The bell is rung by its executor, which it may be keeping busy.
    pub fn look<T>(&self, action: impl FnOnce(&mut Engine) -> T) -> T {
        self.bell.has_rung.store(true, SeqCst);
        let (output, has_news) = self.act(|engine| (action(engine), std::mem::take(&mut engine.has_news)));
        // The role may be waiting on another link, for what has just been read with no bell.
        if has_news {
            self.bell.wake_role();
        }
        output
    }

    /// [`Self::act`] for a role that leaves. The waker of a cancelled operation goes first, or it would take the wakes
    /// that are now the thread's.
    pub fn leave(&self, action: fn(&mut Engine)) {
        let _stale = lock(&self.bell.role).take();
        self.act(action);
    }

    /// The thread's turn. With `now` it is a tick, and gives the time to the next unless the engine has closed.
    fn serve(&self, now: Option<Instant>) -> Option<Duration> {
        self.bell.has_rung.store(true, SeqCst);
        let turn =
            || self.act(|engine| now.map(|now| engine.tick(now)).filter(|_| engine.phase != Phase::Closed));
        // One transport's panic must not silence every other session.
        let next = catch_unwind(AssertUnwindSafe(turn)).unwrap_or_else(|_| {
            let _ = catch_unwind(AssertUnwindSafe(|| {
                lock(&self.engine).break_down(Error::Transport { detail: "it panicked".into() })
            }));
            None
        });
        self.bell.wake_role();
        next
    }
}

impl Keeper {
    pub fn shared() -> Result<Self> {
        static KEEPER: Mutex<Option<Keeper>> = Mutex::new(None);
        let mut keeper = lock(&KEEPER);
        if let Some(keeper) = &*keeper {
            return Ok(keeper.clone());
        }
        let (sender, receiver) = mpsc::channel();
        let spawned = std::thread::Builder::new().name("isosession".into()).spawn(move || keep(&receiver));
        spawned.map_err(|error| Error::Transport { detail: format!("cannot start a thread: {error}") })?;
        Ok(keeper.insert(Self(sender)).clone())
    }

    pub fn keep(&self, pulse: Arc<dyn Pulse>) {
        let _ = self.0.send(Call::Keep(pulse));
    }
}

fn keep(calls: &mpsc::Receiver<Call>) {
    // The address tells apart two that are due at one instant.
    let mut due: BTreeMap<(Instant, *const ()), Arc<dyn Pulse>> = BTreeMap::new();
    let mut watched: VecDeque<(Instant, Weak<Kept>)> = VecDeque::new();
    loop {
        let now = Instant::now();
        let over = watched.partition_point(|&(until, _)| until <= now);
        for kept in watched.drain(..over).filter_map(|(_, kept)| kept.upgrade()) {
            kept.bell.is_watched.store(false, SeqCst);
            if kept.bell.has_rung.load(SeqCst) {
                kept.serve(None);
            }
        }
        while let Some(first) = due.first_entry().filter(|first| first.key().0 <= now) {
            let kept = first.remove();
            if let Some(period) = kept.tick(now) {
                due.insert((now + period, Arc::as_ptr(&kept).cast()), kept);
            }
        }
        let next =
            due.keys().next().map(|first| first.0).into_iter().chain(watched.front().map(|first| first.0));
        let patience =
            next.min().map_or(Duration::MAX, |next| next.saturating_duration_since(Instant::now()));
        match calls.recv_timeout(patience) {
            Ok(Call::Keep(kept)) => drop(due.insert((now, Arc::as_ptr(&kept).cast()), kept)),
            Ok(Call::Serve(kept)) => {
                if let Some(kept) = kept.upgrade() {
                    kept.bell.is_queued.store(false, SeqCst);
                    kept.serve(None);
                }
            }
            Ok(Call::Watch(kept)) => watched.push_back((Instant::now() + GRACE, kept)),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
