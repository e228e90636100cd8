//! What all sessions on one NATS client and one stream share: a limit on their requests, and a watcher of the broker.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, Weak};
use std::time::Duration;

use async_nats::Client;
use async_nats::connection::State;
use serde_json::Value;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::api::{ApiRequest, RequestError, StreamInfo, StreamLocation};
use super::watcher::{BrokerWatcher, CONNECTION_POLL_INTERVAL};
use crate::remote::lock::lock;

/// How many bytes of requests may be unanswered at once.
///
/// Further requests wait before their timeout starts. The limit also keeps the socket from filling up, which would stop
/// the client from leaving a frozen node.
const MAX_BYTES_IN_FLIGHT: usize = 1 << 20;

/// The bytes that each request counts for against [`MAX_BYTES_IN_FLIGHT`], in addition to its payload.
const REQUEST_OVERHEAD: usize = 8 << 10;

/// Once this many ended sessions are deleting their messages from the stream, a process that has received few bytes
/// leaves its messages to expire instead.
const MAX_CONCURRENT_PURGES: usize = 96;

/// A NATS client and a stream, with the limits that all sessions on them share.
pub(crate) struct SharedClient {
    pub client: Client,
    pub location: StreamLocation,
    /// One permit for each byte of [`MAX_BYTES_IN_FLIGHT`].
    in_flight: Semaphore,
    pub purge_permits: Semaphore,
    /// Held while the stream is being created, so that many roles that start together request that only once.
    creating_stream: tokio::sync::Mutex<()>,
    watcher: Arc<BrokerWatcher>,
    /// The watcher's tasks, which are aborted when the last session drops this value.
    _watcher_tasks: JoinSet<()>,
}

impl SharedClient {
    /// The value that all live sessions on this client and stream share. It is created for the first of them.
    pub fn get(client: Client, location: StreamLocation) -> Arc<Self> {
        type Registry = HashMap<(usize, StreamLocation), Weak<SharedClient>>;
        static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);
        // All clones of a client share one allocation for their statistics, so its address identifies the client.
        let key = (Arc::as_ptr(&client.statistics()).addr(), location.clone());
        let mut registry = lock(&REGISTRY);
        if let Some(shared) = registry.get(&key).and_then(Weak::upgrade) {
            return shared;
        }
        let (watcher, watcher_tasks) = BrokerWatcher::start(client.clone(), location.clone());
        let shared = Arc::new(Self {
            client,
            location,
            in_flight: Semaphore::new(MAX_BYTES_IN_FLIGHT),
            purge_permits: Semaphore::new(MAX_CONCURRENT_PURGES),
            creating_stream: tokio::sync::Mutex::default(),
            watcher,
            _watcher_tasks: watcher_tasks,
        });
        registry.retain(|_, shared| shared.strong_count() > 0);
        registry.insert(key, Arc::downgrade(&shared));
        shared
    }

    /// Returns a receiver that is notified at each reconnection and each change of the stream's leader. A message or an
    /// answer may be lost in either.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.watcher.changes.subscribe()
    }

    /// The stream's settings and state, as last reported by the broker.
    pub fn stream_info(&self) -> StreamInfo {
        self.watcher.status().stream_info.clone().unwrap_or_default()
    }

    pub fn is_reachable(&self) -> bool {
        self.client.connection_state() == State::Connected && !self.watcher.status().is_unresponsive
    }

    /// Whether the cluster has recently lost a node, from which a peer may still be reconnecting.
    pub fn is_failing_over(&self) -> bool {
        self.watcher.status().is_failing_over()
    }

    /// Whether more than half of [`MAX_BYTES_IN_FLIGHT`] is in use.
    pub fn is_busy(&self) -> bool {
        self.in_flight.available_permits() < MAX_BYTES_IN_FLIGHT / 2
    }

    /// Makes one attempt at a request. `time_limit` starts once there is room for the request and a connection.
    pub async fn send(&self, request: ApiRequest, time_limit: Duration) -> Result<Value, RequestError> {
        let bytes = request.payload_len() + REQUEST_OVERHEAD;
        let _permits = self.in_flight.acquire_many(bytes.min(MAX_BYTES_IN_FLIGHT) as u32).await;
        // A disconnected client would buffer every attempt, and send them all when it reconnects.
        while self.client.connection_state() != State::Connected {
            sleep(CONNECTION_POLL_INTERVAL).await;
        }
        let (subject, mut changes) = (request.subject.clone(), self.changes());
        let answer = tokio::select! {
            biased;
            _ = changes.changed() => return Err(RequestError::Interrupted),
            answer = timeout(time_limit, request.send(&self.client)) => answer,
        };
        let error = match answer {
            Ok(Err(error @ RequestError::NoResponders { .. })) => error,
            Ok(answer) => return answer,
            Err(_) => RequestError::Unanswered { subject },
        };
        Err(if self.watcher.status().is_stream_deleted { RequestError::NoStream } else { error })
    }

    /// Makes one attempt to look up the stream, and creates it with `max_age` if it does not exist.
    pub async fn open_stream(
        &self,
        max_age: Duration,
        time_limit: Duration,
    ) -> Result<StreamInfo, RequestError> {
        let mut info = self.send(self.location.info(), time_limit).await;
        if matches!(info, Err(RequestError::NoStream)) {
            let Ok(_creating) = self.creating_stream.try_lock() else {
                return Err(RequestError::Interrupted);
            };
            self.watcher.status().is_stream_deleted = false;
            info = self.send(self.location.create(max_age), time_limit).await;
        }
        let stream_info = StreamInfo::parse(&info?);
        self.watcher.on_stream_info(stream_info.clone());
        Ok(stream_info)
    }
}
