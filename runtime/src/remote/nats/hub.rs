//! A server and its clients, through a broker.
//!
//! A client makes up a name, and stores it on the subject at which the server listens. The two then have a pair of
//! streams of chunks, as two roles do. The server's own name is empty, which no role's or client's can be.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::api::Query;
use super::broker::{Broker, SERVER, START};
use super::channel::Channel;
use super::reader::{Faults, hear};
use crate::remote::Setback;
use crate::remote::framed::Clock;
use crate::remote::workers::{Door, unless, while_open};

/// The bounds on the pause between two looks for a knock. One can be heard a moment before it is stored.
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LAST_PAUSE: Duration = Duration::from_secs(2);

/// The knocks that are purged together.
const PURGE_AFTER: u64 = 1024;

/// For a client.
pub(super) async fn knock(broker: Arc<Broker>) -> io::Result<()> {
    broker.store(|| Query::publish(&broker.subjects.knock(), broker.name.clone().into())).await.map(drop)
}

/// For a server: gives the door a pipe for each knock, until the door closes.
pub(super) async fn answer_knocks(
    broker: &Arc<Broker>,
    clock: &Clock,
    door: &Door,
    guests: &mut JoinSet<String>,
) -> io::Result<()> {
    let (subject, mut changes) = (broker.subjects.knock(), broker.line.changes());
    let mut bell = broker.line.client.subscribe(subject.clone()).await.ok();
    let (mut floor, mut pause, mut knocks, mut present) = (START, FIRST_PAUSE, 0, HashSet::new());
    loop {
        while let Some(knock) = broker.read(&subject, floor).await? {
            (floor, knocks) = (knock.sequence.saturating_add(1), knocks + 1);
            while let Some(gone) = guests.try_join_next() {
                gone.into_iter().for_each(|name| _ = present.remove(&name));
            }
            // A knock whose acknowledgement was lost is stored twice.
            if let Some(name) =
                Broker::guest_name(&knock.payload).filter(|&name| present.insert(name.to_owned()))
            {
                guests.spawn(attend(broker.clone(), name.into(), clock.clone(), door.clone()));
            }
            if knocks % PURGE_AFTER == 0 {
                broker.purge(&subject, floor).await;
            }
        }
        let has_rung =
            !matches!(unless(changes.changed(), timeout(pause, hear(&mut bell))).await, Some(Err(_)));
        pause = if has_rung { FIRST_PAUSE } else { LAST_PAUSE.min(2 * pause) };
    }
}

/// Carries one client's chunks until its pipe is dropped. If that fails, the pipe falls silent.
async fn attend(broker: Arc<Broker>, name: String, clock: Clock, door: Door) -> String {
    let (mut tasks, (guard, dropped)) = (JoinSet::new(), oneshot::channel::<()>());
    let Channel { pipe, heard } = Channel::open(&broker, &name, Faults::EndThePipe, &clock, &mut tasks);
    let _ = door.send(Ok(Box::new(pipe.guarded(guard)))).await;
    let carrying = async {
        while let Some(ended) = tasks.join_next().await {
            if let Ok(Err(error)) = ended {
                let _ = door.send(Err(Setback::Passing(error))).await;
            }
        }
        std::future::pending::<()>().await;
    };
    while_open(&door, unless(dropped, carrying)).await;
    tasks.shutdown().await;
    let both_ways = [broker.subjects.between(&name, SERVER), broker.subjects.between(SERVER, &name)];
    broker.sweep(both_ways.into(), heard.load(Relaxed)).await;
    name
}
