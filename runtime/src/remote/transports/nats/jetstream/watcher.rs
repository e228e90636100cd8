//! Polls a NATS client's connection and its stream, to notice reconnections, failovers and a frozen node.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use async_nats::Client;
use async_nats::connection::State;
use bytes::Bytes;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::api::{ApiRequest, REQUEST_TIMEOUT, RequestError, StreamInfo, StreamLocation};
use crate::remote::lock::lock;

/// The time between two checks of the client's connection.
pub(super) const CONNECTION_POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The time between two requests for the stream's state.
const STREAM_POLL_INTERVAL: Duration = Duration::from_secs(1);

/// After this many checks of the connection without a byte received, the node is pinged.
const QUIET_POLLS_BEFORE_PING: u32 = 15;

/// After this many checks of the connection without a byte received, the node counts as frozen.
const QUIET_POLLS_BEFORE_FROZEN: u32 = 2 * QUIET_POLLS_BEFORE_PING;

/// The NATS client is made to reconnect when its node is silent for too long. Each time, the allowed silence doubles,
/// so that a slow network can still make progress. The doubling is forgotten after this long.
const RECONNECT_BACKOFF_RESET: Duration = Duration::from_secs(60);

/// How long peers are given to move away from a lost node. A peer's client may retry that node, at 5 seconds a try.
const FAILOVER_PERIOD: Duration = Duration::from_secs(15);

/// The latest known state of the NATS connection and of the JetStream stream.
#[derive(Default)]
pub(super) struct BrokerStatus {
    /// `None` until the broker has first described the stream.
    pub stream_info: Option<StreamInfo>,
    /// Whether the stream existed, and the broker now says that it does not.
    pub is_stream_deleted: bool,
    /// Whether the client's node looks connected, but has stopped sending anything.
    pub is_unresponsive: bool,
    failed_over_at: Option<Instant>,
}

impl BrokerStatus {
    pub fn is_failing_over(&self) -> bool {
        self.failed_over_at.is_some_and(|since| since.elapsed() < FAILOVER_PERIOD)
    }
}

/// The state of the two tasks that poll a client's connection and its stream.
pub(super) struct BrokerWatcher {
    client: Client,
    status: Mutex<BrokerStatus>,
    /// Signalled at each reconnection, and at each change of the stream's leader.
    pub changes: watch::Sender<()>,
}

impl BrokerWatcher {
    /// Spawns the watcher's tasks, which run until the returned set is dropped.
    pub fn start(client: Client, location: StreamLocation) -> (Arc<Self>, JoinSet<()>) {
        let watcher = Arc::new(Self { client, status: Mutex::default(), changes: watch::Sender::new(()) });
        let mut tasks = JoinSet::new();
        tasks.spawn(watcher.clone().watch_connection());
        tasks.spawn(watcher.clone().watch_stream(location));
        (watcher, tasks)
    }

    pub fn status(&self) -> MutexGuard<'_, BrokerStatus> {
        lock(&self.status)
    }

    /// Records the stream's latest state. A new leader or a newly lost replica counts as a failover.
    pub fn on_stream_info(&self, stream_info: StreamInfo) {
        let mut status = self.status();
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

    async fn watch_stream(self: Arc<Self>, location: StreamLocation) {
        loop {
            sleep(STREAM_POLL_INTERVAL).await;
            if self.client.connection_state() == State::Connected {
                match timeout(REQUEST_TIMEOUT, location.info().send(&self.client)).await {
                    Ok(Ok(info)) => self.on_stream_info(StreamInfo::parse(&info)),
                    Ok(Err(RequestError::NoStream)) => {
                        let mut status = self.status();
                        status.is_stream_deleted = status.stream_info.is_some();
                    }
                    _ => {}
                }
            }
        }
    }

    /// Notices reconnections, and makes the client leave a frozen node of a cluster. A frozen node still looks
    /// connected, and the client's own pings would take minutes to find out.
    async fn watch_connection(self: Arc<Self>) {
        let statistics = self.client.statistics();
        let counters = || (statistics.connects.load(Relaxed), statistics.in_bytes.load(Relaxed));
        let (mut previous, mut quiet_polls) = (counters(), 0);
        let (mut polls_before_reconnect, mut forced_at) = (QUIET_POLLS_BEFORE_FROZEN, Instant::now());
        loop {
            sleep(CONNECTION_POLL_INTERVAL).await;
            let current = counters();
            let is_connected = self.client.connection_state() == State::Connected;
            quiet_polls = if current == previous && is_connected { quiet_polls + 1 } else { 0 };
            self.status().is_unresponsive = quiet_polls >= QUIET_POLLS_BEFORE_FROZEN;
            let ((connects, _), (previous_connects, _)) = (current, previous);
            if connects != previous_connects {
                self.changes.send_replace(());
                if previous_connects > 0 && self.is_in_cluster() {
                    self.status().failed_over_at = Some(Instant::now());
                }
            }
            previous = current;
            if quiet_polls == QUIET_POLLS_BEFORE_PING {
                // A live node answers a request to an unused inbox by itself, with "no responders" or a permission
                // error.
                let ping = ApiRequest::publish(&self.client.new_inbox(), Bytes::new());
                let _ = timeout(CONNECTION_POLL_INTERVAL, ping.send(&self.client)).await;
            } else if quiet_polls == polls_before_reconnect && self.is_in_cluster() {
                let _ = self.client.force_reconnect().await;
                (polls_before_reconnect, forced_at) =
                    (polls_before_reconnect.saturating_mul(2), Instant::now());
            } else if quiet_polls == 0 && forced_at.elapsed() > RECONNECT_BACKOFF_RESET {
                polls_before_reconnect = QUIET_POLLS_BEFORE_FROZEN;
            }
        }
    }

    fn is_in_cluster(&self) -> bool {
        self.client.server_info().cluster.is_some()
    }
}
