//! Injects every kind of failure into each role at every step: first where that aborts the session, and then in a role
//! that is marked `may_leave`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use futures::executor::block_on;
use isosession::Error;
use isosession_tests::without_hanging;

const ROLES: [&str; 3] = ["a", "b", "c"];

/// The numbers of the payloads that were made, sent, received and dropped.
#[derive(Debug, Default)]
struct PayloadLog {
    made: Vec<u32>,
    sent: Vec<u32>,
    received: Vec<u32>,
    dropped: Vec<u32>,
}

type Shared = Arc<Mutex<PayloadLog>>;

pub struct Payload(u32, Shared);

impl Drop for Payload {
    fn drop(&mut self) {
        self.1.lock().unwrap().dropped.push(self.0);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Error,
    Panic,
    /// The role drops its endpoint, and returns `Ok`.
    Drop,
    /// The role polls its operation once, and then drops the operation or its result.
    Cancel,
}

#[derive(Debug, PartialEq)]
enum Failure {
    Injected,
    Gone(&'static str),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Gone(isosession_tests::gone(Err::<(), _>(error)))
    }
}

/// Counts one role's steps, and injects a fault at the chosen step, if there is one.
#[derive(Clone)]
struct Injector {
    fault: Option<(usize, Fault)>,
    step: usize,
    log: Shared,
}

impl Injector {
    fn payload(&self, number: u32) -> Payload {
        self.log.lock().unwrap().made.push(number);
        Payload(number, self.log.clone())
    }

    /// Performs the role's next operation, or injects the fault. Gives `None` if the role must return.
    async fn step<T>(
        &mut self,
        operation: impl Future<Output = isosession::Result<T>>,
    ) -> Result<Option<T>, Failure> {
        self.step += 1;
        match self.fault.filter(|fault| fault.0 == self.step).map(|fault| fault.1) {
            None => Ok(Some(operation.await?)),
            Some(Fault::Error) => Err(Failure::Injected),
            // Unlike `panic!`, `resume_unwind` prints nothing.
            Some(Fault::Panic) => std::panic::resume_unwind(Box::new(Failure::Injected)),
            Some(Fault::Drop) => Ok(None),
            Some(Fault::Cancel) => Ok(operation.now_or_never().and(None)),
        }
    }
}

macro_rules! script {
    ($me:ident, $at:ident: $($verb:ident $($number:literal)?),+) => {{
        $(script!(@$verb $me $at $($number)?);)+
        drop($at);
        Ok(())
    }};
    (@send $me:ident $at:ident $number:literal) => {
        let payload = $me.payload($number);
        let Some($at) = $me.step($at.send_item(payload)).await? else { return Ok(()) };
        $me.log.lock().unwrap().sent.push($number);
    };
    (@recv $me:ident $at:ident) => {
        let Some((payload, $at)) = $me.step($at.recv_item()).await? else { return Ok(()) };
        $me.log.lock().unwrap().received.push(payload.0);
        drop(payload);
    };
}

/// Defines a session in which three roles pass seven payloads. Each role's last operation is one that a peer needs.
macro_rules! round {
    ($name:ident, $capacity:literal) => {
        mod $name {
            use super::*;

            isosession::session! {
                #[protocol(capacity = $capacity)]
                mod round {
                    use super::Payload;
                    role a = b!Item(Payload) . b!Item(Payload) . b!Item(Payload) . c?Item(Payload) . c!Item(Payload) . end;
                    role b = a?Item(Payload) . a?Item(Payload) . a?Item(Payload) . c!Item(Payload) . c?Item(Payload) . end;
                    role c = b?Item(Payload) . a!Item(Payload) . a?Item(Payload) . b!Item(Payload) . end;
                }
            }

            async fn a(at: round::a::Start, mut me: Injector) -> Result<(), Failure> {
                script!(me, at: send 1, send 2, send 3, recv, send 6)
            }

            async fn b(at: round::b::Start, mut me: Injector) -> Result<(), Failure> {
                script!(me, at: recv, recv, recv, send 4, recv)
            }

            async fn c(at: round::c::Start, mut me: Injector) -> Result<(), Failure> {
                script!(me, at: recv, send 5, recv, send 7)
            }

            pub const RUNNERS: Runners = Runners {
                run: |[x, y, z]| block_on(round::run(|e| a(e, x), |e| b(e, y), |e| c(e, z))).map(drop),
                run_blocking: |[x, y, z]| {
                    round::run_blocking(|e| block_on(a(e, x)), |e| block_on(b(e, y)), |e| block_on(c(e, z))).map(drop)
                },
                open: |[x, y, z]| {
                    let all = round::open();
                    [a(all.a, x).boxed(), b(all.b, y).boxed(), c(all.c, z).boxed()]
                },
            };
        }
    };
}

type Role = futures::future::BoxFuture<'static, Result<(), Failure>>;

struct Runners {
    run: fn([Injector; 3]) -> Result<(), Failure>,
    run_blocking: fn([Injector; 3]) -> Result<(), Failure>,
    open: fn([Injector; 3]) -> [Role; 3],
}

round!(capacity_0, 0);
round!(capacity_1, 1);
round!(capacity_64, 64);

/// Calls `run` for each capacity, role, step and fault, and then checks that no payload was lost, reordered or leaked.
fn each_fault(run: impl Fn(&Runners, [Injector; 3], usize, Fault) + Send + 'static) {
    without_hanging(move || {
        for runners in [capacity_0::RUNNERS, capacity_1::RUNNERS, capacity_64::RUNNERS] {
            for (role, last) in [5, 5, 4].into_iter().enumerate() {
                let faults = [Fault::Error, Fault::Panic, Fault::Drop, Fault::Cancel];
                for (step, fault) in (1..=last).flat_map(|step| faults.map(|fault| (step, fault))) {
                    let log = Shared::default();
                    let injector = |own| Injector {
                        fault: (own == role).then_some((step, fault)),
                        step: 0,
                        log: log.clone(),
                    };
                    run(&runners, [0, 1, 2].map(injector), role, fault);

                    let mut log = log.lock().unwrap();
                    let case = format!("{} at step {step}, {fault:?}: {log:?}", ROLES[role]);
                    let first_three: Vec<u32> =
                        log.received.iter().copied().filter(|&number| number <= 3).collect();
                    assert!([1, 2, 3].starts_with(&first_three), "out of order: {case}");
                    // `b` reads payloads 1 to 3 first, so it gets each that was sent, unless `b` is the role that
                    // fails.
                    let mut queued = log.sent.iter().filter(|&&number| number <= 3);
                    assert!(role == 1 || queued.all(|number| first_three.contains(number)), "lost: {case}");
                    log.made.sort_unstable();
                    log.dropped.sort_unstable();
                    assert_eq!(log.made, log.dropped, "not dropped exactly once: {case}");
                }
            }
        }
    });
}

/// Asserts that `outcome`, the result of the session or of the faulty role, reports the injected fault.
fn assert_reported(outcome: std::thread::Result<Result<(), Failure>>, role: usize, fault: Fault) {
    match (fault, outcome) {
        (Fault::Panic, Err(panic)) => assert_eq!(panic.downcast_ref(), Some(&Failure::Injected)),
        (Fault::Error, Ok(result)) => assert_eq!(result, Err(Failure::Injected)),
        // A role that drops its endpoint at its last step may go unnoticed.
        (Fault::Drop | Fault::Cancel, Ok(result)) => {
            assert!(result.is_ok() || result == Err(Failure::Gone(ROLES[role])))
        }
        (_, outcome) => panic!("{fault:?} gave {outcome:?}"),
    }
}

#[test]
fn run_gives_the_first_failure_and_passes_a_panic_on() {
    each_fault(|runners, injectors, role, fault| {
        assert_reported(catch_unwind(AssertUnwindSafe(|| (runners.run)(injectors))), role, fault)
    });
}

#[test]
fn run_blocking_gives_the_first_failure_and_passes_a_panic_on() {
    each_fault(|runners, injectors, role, fault| {
        assert_reported(catch_unwind(AssertUnwindSafe(|| (runners.run_blocking)(injectors))), role, fault);
    });
}

#[test]
fn spawned_peers_are_told_who_left_first() {
    let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
    each_fault(move |runners, injectors, role, fault| {
        let leaves_early = injectors[role].fault.is_some_and(|fault| fault.0 <= 2);
        for (own, task) in (runners.open)(injectors).map(|task| tokio.spawn(task)).into_iter().enumerate() {
            match tokio.block_on(task).map_err(|error| error.into_panic()) {
                outcome if own == role => assert_reported(outcome, role, fault),
                Ok(Ok(())) => assert!(!leaves_early, "{} missed that {} left", ROLES[own], ROLES[role]),
                outcome => assert_eq!(outcome.unwrap(), Err(Failure::Gone(ROLES[role]))),
            }
        }
    });
}

/// Defines a session whose `guest` may leave. `host` and `clerk` must still finish, and `clerk` must get payload 6.
macro_rules! leaving {
    ($name:ident, $capacity:literal) => {
        mod $name {
            use super::*;

            isosession::session! {
                #[protocol(capacity = $capacity)]
                mod leaving {
                    use super::Payload;
                    #[may_leave]
                    role guest = host?Item(Payload) . host!Item(Payload) . host!Item(Payload)
                               . host?Item(Payload) . host?Item(Payload) . end;
                    role host = guest!Item(Payload) . First;
                    role clerk = host?Item(Payload) . end;
                    state First = guest?Item(Payload) . Second + closed(guest) . Rest;
                    state Second = guest?Item(Payload) . Rest + closed(guest) . Rest;
                    state Rest = guest!!Item(Payload) . guest!Item(Payload) . clerk!Item(Payload) . end;
                }
            }
            use leaving::host::{FirstBranch, SecondBranch};

            async fn guest(at: leaving::guest::Start, mut me: Injector) -> Result<(), Failure> {
                script!(me, at: recv, send 2, send 3, recv, recv)
            }

            async fn host(at: leaving::host::Start, me: Injector) -> isosession::Result<()> {
                let note = |payload: Payload| me.log.lock().unwrap().received.push(payload.0);
                let rest = match at.send_item(me.payload(1)).await?.recv().await? {
                    FirstBranch::Closed(rest) => rest,
                    FirstBranch::Item(payload, at) => {
                        note(payload);
                        match at.recv().await? {
                            SecondBranch::Closed(rest) => rest,
                            SecondBranch::Item(payload, rest) => {
                                note(payload);
                                rest
                            }
                        }
                    }
                };
                rest.post_item(me.payload(4))?.send_item(me.payload(5)).await?.send_item(me.payload(6)).await.map(drop)
            }

            async fn clerk(at: leaving::clerk::Start, me: Injector) -> isosession::Result<()> {
                let (payload, _end) = at.recv_item().await?;
                me.log.lock().unwrap().received.push(payload.0);
                Ok(())
            }

            pub const RUNNERS: [LeavingRunner; 3] = [
                |[x, y, z]| block_on(leaving::run(|e| guest(e, x), |e| host(e, y), |e| clerk(e, z))).unwrap().0,
                |[x, y, z]| {
                    let (guest, host) = (|e| block_on(guest(e, x)), |e| block_on(host(e, y)));
                    leaving::run_blocking(guest, host, |e| block_on(clerk(e, z))).unwrap().0
                },
                |[x, y, z]| {
                    let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
                    let all = leaving::open();
                    let others = [tokio.spawn(host(all.host, y)), tokio.spawn(clerk(all.clerk, z))];
                    let own = tokio.block_on(tokio.spawn(guest(all.guest, x)));
                    assert_eq!(others.map(|task| tokio.block_on(task).unwrap()), [Ok(()), Ok(())]);
                    own.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
                },
            ];
        }
    };
}

/// Runs the session with a guest that may leave, and returns the guest's own result.
type LeavingRunner = fn([Injector; 3]) -> Result<(), Failure>;

leaving!(leaving_capacity_0, 0);
leaving!(leaving_capacity_1, 1);
leaving!(leaving_capacity_64, 64);

#[test]
fn a_role_that_may_leave_does_so_anywhere_and_aborts_nothing() {
    without_hanging(|| {
        let faults = [Fault::Error, Fault::Panic, Fault::Drop, Fault::Cancel];
        for leaving in
            [leaving_capacity_0::RUNNERS, leaving_capacity_1::RUNNERS, leaving_capacity_64::RUNNERS].concat()
        {
            for (step, fault) in (1..=5).flat_map(|step| faults.map(|fault| (step, fault))) {
                let log = Shared::default();
                let injectors = [Some((step, fault)), None, None].map(|fault| Injector {
                    fault,
                    step: 0,
                    log: log.clone(),
                });
                match catch_unwind(AssertUnwindSafe(|| leaving(injectors))) {
                    Ok(own) if matches!(fault, Fault::Drop | Fault::Cancel) => assert_eq!(own, Ok(())),
                    outcome => assert_reported(outcome, 0, fault),
                }

                let mut log = log.lock().unwrap();
                let case = format!("at step {step}, {fault:?}: {log:?}");
                let heard: Vec<u32> =
                    log.received.iter().copied().filter(|number| [2, 3].contains(number)).collect();
                // A send that was cancelled may have been delivered first.
                let doubtful = usize::from(fault == Fault::Cancel);
                assert!(heard.starts_with(&log.sent) && [2, 3].starts_with(&heard), "lost: {case}");
                assert!(heard.len() <= log.sent.len() + doubtful, "never sent: {case}");
                assert!(log.received.contains(&6), "the others stopped: {case}");
                log.made.sort_unstable();
                log.dropped.sort_unstable();
                assert_eq!(log.made, log.dropped, "not dropped exactly once: {case}");
            }
        }
    });
}
