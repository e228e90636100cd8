//! Runs one generated loop in a session and as its plain tokio reference, and compares the two logs.

use std::pin::Pin;

use crate::log::{self, Entry, Event, Outcome, observed};
use crate::script::{PERIOD, Script};
use crate::senders::PeerConfig;
use crate::{queues, sink, tie_break};

const SCRIPTS: u64 = 16;

/// A time limit for one run, in periods. It is longer than any script takes, and keeps the log of a hung run short.
const MAX_PERIODS: u32 = 10_000;

/// How many log entries are shown before the first difference.
const CONTEXT: usize = 12;

pub type Task<T> = Pin<Box<dyn Future<Output = T>>>;

#[derive(Clone, Copy, Debug)]
pub enum Launch {
    Run,
    Spawn,
}

const LAUNCHES: [Launch; 2] = [Launch::Run, Launch::Spawn];

pub struct Case {
    pub number: usize,
    pub text: &'static str,
    pub is_biased: bool,
    /// For each peer or future, the numbers of its arms if it is always ready in a busy script.
    pub always_ready_arms: &'static [&'static [usize]],
    pub peers: PeerConfig,
    pub session: fn(usize, Launch) -> Task<()>,
    pub reference: fn() -> Task<Outcome>,
}

fn log_of(script: Script, task: impl Future) -> Vec<Entry> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    runtime.unwrap().block_on(async {
        log::take();
        script.begin();
        let _ = tokio::time::timeout(PERIOD * MAX_PERIODS, task).await;
        log::take()
    })
}

impl Case {
    pub fn check_arms(&self) {
        for launch in LAUNCHES {
            let is_compared = |entry: &Entry| !matches!(entry.event, Event::DroppedPayload(_));
            self.scripts().for_each(|script| self.compare(script, launch, is_compared));
            if !self.is_biased {
                self.check_fairness(launch);
            }
        }
    }

    /// Also compares when payloads are dropped. This is a separate test because nearly every loop drops payloads, so
    /// one such bug would hide all other differences.
    pub fn check_payloads(&self) {
        for (script, launch) in self.scripts().zip(LAUNCHES.into_iter().cycle()) {
            self.compare(script, launch, |_| true);
        }
    }

    fn scripts(&self) -> impl Iterator<Item = Script> {
        (0..SCRIPTS).map(|index| Script { seed: self.number as u64 * SCRIPTS + index, is_busy: false })
    }

    fn session_log(&self, script: Script, launch: Launch) -> Vec<Entry> {
        tie_break::follow(&[], self.is_biased);
        log_of(script, (self.session)(self.number, launch))
    }

    fn compare(&self, script: Script, launch: Launch, is_compared: fn(&Entry) -> bool) {
        let Self { text, peers, .. } = *self;
        let session = self.session_log(script, launch);
        tie_break::follow(&session, self.is_biased);
        let reference = log_of(script, async {
            queues::start(peers);
            sink::start(peers);
            observed((self.reference)()).await
        });
        let [session, reference] =
            [session, reference].map(|log| log.into_iter().filter(is_compared).collect::<Vec<_>>());
        let same = session.iter().zip(&reference).take_while(|(ours, theirs)| ours == theirs).count();
        let before = || -> String {
            session[same.saturating_sub(CONTEXT)..same].iter().map(|entry| format!("{entry:?}\n")).collect()
        };
        assert!(
            session == reference,
            "the logs differ under {launch:?}, {script:?}, {peers:?}\n{text}{}session:   {:?}\nreference: {:?}",
            before(),
            session.get(same),
            reference.get(same),
        );
        assert!(
            matches!(reference.last(), Some(Entry { event: Event::Returned(_), .. })),
            "both hang\n{text}"
        );
    }

    /// Checks that each peer or future that is always ready wins a fair share of turns. The arms of one peer count
    /// together, since the first that matches takes the message.
    fn check_fairness(&self, launch: Launch) {
        let script = Script { seed: self.number as u64, is_busy: true };
        let log = self.session_log(script, launch);
        // A fair `select!` falls below a third of an even share only beyond four standard deviations.
        let least = script.turns() / self.always_ready_arms.len() / 3;
        for arms in self.always_ready_arms.iter().filter(|arms| !arms.is_empty()) {
            let is_theirs = |entry: &&Entry| matches!(&entry.event, Event::Won(arm, _) if arms.contains(arm));
            let wins = log.iter().filter(is_theirs).count();
            assert!(wins >= least, "under {launch:?}, arms {arms:?} won only {wins} times\n{}", self.text);
        }
    }
}
