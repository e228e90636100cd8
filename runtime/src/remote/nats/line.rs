//! What the roles on one client and one stream share: a limit on their requests, and a watch on the broker.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex, Weak};
use std::time::{Duration, Instant};

use async_nats::Client;
use async_nats::connection::State;
use bytes::Bytes;
use serde_json::Value;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::api::{Failure, Outline, Place, Query};
use crate::remote::lock;
use crate::remote::workers::unless;

/// The bytes that may be unanswered at once. Further requests wait here, where their patience is not running, and a
/// socket that is not full lets the client leave a frozen node.
const WINDOW: usize = 1 << 20;

/// What any request counts for, beside its payload.
const OVERHEAD: usize = 8 << 10;

/// The roles that may be purging their subjects before others are excused.
const SWEEPERS: usize = 96;

/// How long the first try at a request waits for its answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(2);

/// The pause between two looks at the connection, and between two at the stream.
const GLANCE: Duration = Duration::from_millis(100);
const PROBE: Duration = Duration::from_secs(1);

/// After this many glances with not a byte, the node is asked for a sign of life. After twice as many, it is left.
const QUIET: u32 = 15;

/// How long a forced reconnection makes the next one slower, so that a link that is merely slow gets its turn.
const WARY: Duration = Duration::from_secs(60);

/// How long peers get to leave a lost node. A client may try that node again, which costs it 5 seconds each time.
const FAILOVER: Duration = Duration::from_secs(15);

#[derive(Default)]
struct View {
    /// `None` until the broker has first said.
    outline: Option<Outline>,
    is_gone: bool,
    is_quiet: bool,
    failed_over: Option<Instant>,
}

pub(super) struct Line {
    pub client: Client,
    pub place: Place,
    window: Semaphore,
    pub sweepers: Semaphore,
    /// Held while the stream is created, so that a crowd of roles asks for it once.
    creating: tokio::sync::Mutex<()>,
    watcher: Watcher,
    _tasks: JoinSet<()>,
}

#[derive(Clone)]
struct Watcher {
    client: Client,
    view: Arc<Mutex<View>>,
    changes: watch::Sender<()>,
}

impl Line {
    pub fn shared(client: Client, place: Place) -> Arc<Self> {
        type Lines = HashMap<(usize, Place), Weak<Line>>;
        static LINES: LazyLock<Mutex<Lines>> = LazyLock::new(Mutex::default);
        // The clones of a client share its statistics.
        let (mut lines, key) = (lock(&LINES), (Arc::as_ptr(&client.statistics()).addr(), place.clone()));
        if let Some(line) = lines.get(&key).and_then(Weak::upgrade) {
            return line;
        }
        let watcher =
            Watcher { client: client.clone(), view: Arc::default(), changes: watch::Sender::new(()) };
        let mut tasks = JoinSet::new();
        tasks.spawn(watcher.clone().watch_connection());
        tasks.spawn(watcher.clone().watch_stream(place.clone()));
        let (window, creating) = (Semaphore::new(WINDOW), tokio::sync::Mutex::default());
        let line = Arc::new(Self {
            client,
            place,
            window,
            sweepers: Semaphore::new(SWEEPERS),
            creating,
            watcher,
            _tasks: tasks,
        });
        lines.retain(|_, line| line.strong_count() > 0);
        lines.insert(key, Arc::downgrade(&line));
        line
    }

    /// Tells of each change of connection or leader, across which a message or an answer may have been missed.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.watcher.changes.subscribe()
    }

    pub fn outline(&self) -> Outline {
        lock(&self.watcher.view).outline.clone().unwrap_or_default()
    }

    pub fn is_in_reach(&self) -> bool {
        self.client.connection_state() == State::Connected && !lock(&self.watcher.view).is_quiet
    }

    /// Whether the cluster has just lost a node, which a peer may have been using.
    pub fn is_failing_over(&self) -> bool {
        lock(&self.watcher.view).failed_over.is_some_and(|since| since.elapsed() < FAILOVER)
    }

    pub fn is_busy(&self) -> bool {
        self.window.available_permits() < WINDOW / 2
    }

    pub async fn ask(&self, query: Query, patience: Duration) -> Result<Value, Failure> {
        let weight = query.request.payload.as_ref().map_or(0, Bytes::len) + OVERHEAD;
        let _room = self.window.acquire_many(weight.min(WINDOW) as u32).await;
        // The client would keep every try, and send them all when it is back.
        while self.client.connection_state() != State::Connected {
            sleep(GLANCE).await;
        }
        let (subject, mut changes) = (query.subject.clone(), self.changes());
        let failure = match unless(changes.changed(), timeout(patience, query.send(&self.client))).await {
            Some(Ok(Err(unserved @ Failure::Unserved { .. }))) => unserved,
            Some(Ok(answer)) => return answer,
            Some(Err(_)) => Failure::Unanswered { subject },
            None => return Err(Failure::Interrupted),
        };
        Err(if lock(&self.watcher.view).is_gone { Failure::NoStream } else { failure })
    }

    /// Makes sure of the stream.
    pub async fn open(&self, max_age: Duration, patience: Duration) -> Result<Outline, Failure> {
        let mut info = self.ask(self.place.info(), patience).await;
        if matches!(info, Err(Failure::NoStream)) {
            let Ok(_turn) = self.creating.try_lock() else { return Err(Failure::Interrupted) };
            lock(&self.watcher.view).is_gone = false;
            info = self.ask(self.place.create(max_age), patience).await;
        }
        let outline = Outline::of(&info?);
        self.watcher.note(outline.clone());
        Ok(outline)
    }
}

impl Watcher {
    fn note(&self, outline: Outline) {
        let mut view = lock(&self.view);
        if let Some(before) = &view.outline
            && before.leader.is_some()
        {
            let is_led_anew = outline.leader != before.leader;
            if is_led_anew || outline.lost > before.lost {
                view.failed_over = Some(Instant::now());
            }
            if is_led_anew {
                self.changes.send_replace(());
            }
        }
        (view.outline, view.is_gone) = (Some(outline), false);
    }

    async fn watch_stream(self, place: Place) {
        loop {
            sleep(PROBE).await;
            if self.client.connection_state() == State::Connected {
                match timeout(PATIENCE, place.info().send(&self.client)).await {
                    Ok(Ok(info)) => self.note(Outline::of(&info)),
                    Ok(Err(Failure::NoStream)) => {
                        let mut view = lock(&self.view);
                        view.is_gone = view.outline.is_some();
                    }
                    _ => {}
                }
            }
        }
    }

    /// A frozen node still looks connected, and the client's own pings take minutes to tell.
    async fn watch_connection(self) {
        let statistics = self.client.statistics();
        let counts = || (statistics.connects.load(Relaxed), statistics.in_bytes.load(Relaxed));
        let (mut before, mut quiet, mut limit, mut forced) = (counts(), 0, 2 * QUIET, Instant::now());
        loop {
            sleep(GLANCE).await;
            let now = counts();
            let is_connected = self.client.connection_state() == State::Connected;
            quiet = if now == before && is_connected { quiet + 1 } else { 0 };
            lock(&self.view).is_quiet = quiet >= 2 * QUIET;
            if now.0 != before.0 {
                self.changes.send_replace(());
                if before.0 > 0 && self.is_in_cluster() {
                    lock(&self.view).failed_over = Some(Instant::now());
                }
            }
            before = now;
            if quiet == QUIET {
                // The node itself says that nobody listens there, or that this is not allowed.
                let nudge = Query::publish(&self.client.new_inbox(), Bytes::new());
                let _ = timeout(GLANCE, nudge.send(&self.client)).await;
            } else if quiet == limit && self.is_in_cluster() {
                let _ = self.client.force_reconnect().await;
                (limit, forced) = (limit.saturating_mul(2), Instant::now());
            } else if quiet == 0 && forced.elapsed() > WARY {
                limit = 2 * QUIET;
            }
        }
    }

    fn is_in_cluster(&self) -> bool {
        self.client.server_info().cluster.is_some()
    }
}
