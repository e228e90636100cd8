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

use super::api::{ApiRequest, RequestError, StreamInfo, StreamLocation};
use crate::remote::lock::lock;
use crate::remote::transports::task::unless;

/// The bytes that may be unanswered at once. Further requests wait here, where their patience is not running, and a
/// socket that is not full lets the client leave a frozen node.
const MAX_BYTES_IN_FLIGHT: usize = 1 << 20;

/// What any request counts for, beside its payload.
const REQUEST_OVERHEAD: usize = 8 << 10;

/// The roles that may be purging their subjects before others are excused.
const MAX_CONCURRENT_PURGES: usize = 96;

/// How long the first try at a request waits for its answer.
pub(crate) const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);

/// The pause between two looks at the connection, and between two at the stream.
const CONNECTION_POLL_INTERVAL: Duration = Duration::from_millis(100);
const STREAM_POLL_INTERVAL: Duration = Duration::from_secs(1);

/// After this many glances with not a byte, the node is asked for a sign of life. After twice as many, it is left.
const QUIET_POLLS: u32 = 15;

/// How long a forced reconnection makes the next one slower, so that a link that is merely slow gets its turn.
const RECONNECT_BACKOFF_RESET: Duration = Duration::from_secs(60);

/// How long peers get to leave a lost node. A client may try that node again, which costs it 5 seconds each time.
const FAILOVER_PERIOD: Duration = Duration::from_secs(15);

#[derive(Default)]
struct BrokerStatus {
    /// `None` until the broker has first said.
    stream_info: Option<StreamInfo>,
    is_stream_deleted: bool,
    is_unresponsive: bool,
    failed_over_at: Option<Instant>,
}

pub(crate) struct SharedClient {
    pub client: Client,
    pub location: StreamLocation,
    in_flight: Semaphore,
    pub purge_permits: Semaphore,
    /// Held while the stream is created, so that a crowd of roles asks for it once.
    creating: tokio::sync::Mutex<()>,
    watcher: Watcher,
    _tasks: JoinSet<()>,
}

#[derive(Clone)]
struct Watcher {
    client: Client,
    status: Arc<Mutex<BrokerStatus>>,
    changes: watch::Sender<()>,
}

impl SharedClient {
    pub fn shared(client: Client, location: StreamLocation) -> Arc<Self> {
        type Registry = HashMap<(usize, StreamLocation), Weak<SharedClient>>;
        static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);
        // The clones of a client share its statistics.
        let (mut registry, key) =
            (lock(&REGISTRY), (Arc::as_ptr(&client.statistics()).addr(), location.clone()));
        if let Some(shared) = registry.get(&key).and_then(Weak::upgrade) {
            return shared;
        }
        let watcher =
            Watcher { client: client.clone(), status: Arc::default(), changes: watch::Sender::new(()) };
        let mut tasks = JoinSet::new();
        tasks.spawn(watcher.clone().watch_connection());
        tasks.spawn(watcher.clone().watch_stream(location.clone()));
        let (in_flight, creating) = (Semaphore::new(MAX_BYTES_IN_FLIGHT), tokio::sync::Mutex::default());
        let shared = Arc::new(Self {
            client,
            location,
            in_flight,
            purge_permits: Semaphore::new(MAX_CONCURRENT_PURGES),
            creating,
            watcher,
            _tasks: tasks,
        });
        registry.retain(|_, shared| shared.strong_count() > 0);
        registry.insert(key, Arc::downgrade(&shared));
        shared
    }

    /// Tells of each change of connection or leader, across which a message or an answer may have been missed.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.watcher.changes.subscribe()
    }

    pub fn stream_info(&self) -> StreamInfo {
        lock(&self.watcher.status).stream_info.clone().unwrap_or_default()
    }

    pub fn is_reachable(&self) -> bool {
        self.client.connection_state() == State::Connected && !lock(&self.watcher.status).is_unresponsive
    }

    /// Whether the cluster has just lost a node, which a peer may have been using.
    pub fn is_failing_over(&self) -> bool {
        lock(&self.watcher.status).failed_over_at.is_some_and(|since| since.elapsed() < FAILOVER_PERIOD)
    }

    pub fn is_busy(&self) -> bool {
        self.in_flight.available_permits() < MAX_BYTES_IN_FLIGHT / 2
    }

    pub async fn send(&self, request: ApiRequest, time_limit: Duration) -> Result<Value, RequestError> {
        let weight = request.request.payload.as_ref().map_or(0, Bytes::len) + REQUEST_OVERHEAD;
        let _room = self.in_flight.acquire_many(weight.min(MAX_BYTES_IN_FLIGHT) as u32).await;
        // The client would keep every try, and send them all when it is back.
        while self.client.connection_state() != State::Connected {
            sleep(CONNECTION_POLL_INTERVAL).await;
        }
        let (subject, mut changes) = (request.subject.clone(), self.changes());
        let failure = match unless(changes.changed(), timeout(time_limit, request.send(&self.client))).await {
            Some(Ok(Err(no_responders @ RequestError::NoResponders { .. }))) => no_responders,
            Some(Ok(answer)) => return answer,
            Some(Err(_)) => RequestError::Unanswered { subject },
            None => return Err(RequestError::Interrupted),
        };
        Err(if lock(&self.watcher.status).is_stream_deleted { RequestError::NoStream } else { failure })
    }

    /// Makes sure of the stream.
    pub async fn open(&self, max_age: Duration, time_limit: Duration) -> Result<StreamInfo, RequestError> {
        let mut info = self.send(self.location.info(), time_limit).await;
        if matches!(info, Err(RequestError::NoStream)) {
            let Ok(_turn) = self.creating.try_lock() else { return Err(RequestError::Interrupted) };
            lock(&self.watcher.status).is_stream_deleted = false;
            info = self.send(self.location.create(max_age), time_limit).await;
        }
        let stream_info = StreamInfo::of(&info?);
        self.watcher.note(stream_info.clone());
        Ok(stream_info)
    }
}

impl Watcher {
    fn note(&self, stream_info: StreamInfo) {
        let mut status = lock(&self.status);
        if let Some(before) = &status.stream_info
            && before.leader.is_some()
        {
            let has_new_leader = stream_info.leader != before.leader;
            if has_new_leader || stream_info.lost_replicas > before.lost_replicas {
                status.failed_over_at = Some(Instant::now());
            }
            if has_new_leader {
                self.changes.send_replace(());
            }
        }
        (status.stream_info, status.is_stream_deleted) = (Some(stream_info), false);
    }

    async fn watch_stream(self, location: StreamLocation) {
        loop {
            sleep(STREAM_POLL_INTERVAL).await;
            if self.client.connection_state() == State::Connected {
                match timeout(REQUEST_TIMEOUT, location.info().send(&self.client)).await {
                    Ok(Ok(info)) => self.note(StreamInfo::of(&info)),
                    Ok(Err(RequestError::NoStream)) => {
                        let mut status = lock(&self.status);
                        status.is_stream_deleted = status.stream_info.is_some();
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
        let (mut before, mut quiet, mut limit, mut forced) = (counts(), 0, 2 * QUIET_POLLS, Instant::now());
        loop {
            sleep(CONNECTION_POLL_INTERVAL).await;
            let now = counts();
            let is_connected = self.client.connection_state() == State::Connected;
            quiet = if now == before && is_connected { quiet + 1 } else { 0 };
            lock(&self.status).is_unresponsive = quiet >= 2 * QUIET_POLLS;
            if now.0 != before.0 {
                self.changes.send_replace(());
                if before.0 > 0 && self.is_in_cluster() {
                    lock(&self.status).failed_over_at = Some(Instant::now());
                }
            }
            before = now;
            if quiet == QUIET_POLLS {
                // The node itself says that nobody listens there, or that this is not allowed.
                let ping = ApiRequest::publish(&self.client.new_inbox(), Bytes::new());
                let _ = timeout(CONNECTION_POLL_INTERVAL, ping.send(&self.client)).await;
            } else if quiet == limit && self.is_in_cluster() {
                let _ = self.client.force_reconnect().await;
                (limit, forced) = (limit.saturating_mul(2), Instant::now());
            } else if quiet == 0 && forced.elapsed() > RECONNECT_BACKOFF_RESET {
                limit = 2 * QUIET_POLLS;
            }
        }
    }

    fn is_in_cluster(&self) -> bool {
        self.client.server_info().cluster.is_some()
    }
}
