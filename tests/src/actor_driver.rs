//! The part of the programs of `random_actors` that is not generated: it gives the actors their work, and ends the
//! process.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use isosession::Result;

const PATIENCE: Duration = Duration::from_secs(30);
const CLIENTS_OF_EACH_FAMILY: usize = 3;
const ROUNDS_OF_EACH_CLIENT: usize = 10;

/// The most calls that lead from one to the next under load.
const DEPTH: u8 = 3;

/// What a message tells an actor to do. An actor's *links* are the calls in its bodies, which are numbered from 0.
#[derive(Clone, Debug)]
pub enum Job {
    Nothing,
    /// Call on each link a few times, with jobs of less depth. `alive` counts the jobs that are not yet done.
    Spread {
        depth: u8,
        alive: Arc<()>,
    },
    /// Call on this link for ever. That fills any queue, so even a call with no answer comes to wait.
    Repeat {
        link: usize,
    },
}

impl Job {
    /// The job of each call that the actor must make on `link`.
    pub fn calls_on(&self, link: usize) -> Box<dyn Iterator<Item = Job> + Send> {
        let (job, count) = match self {
            Self::Spread { depth: depth @ 1.., alive } => {
                (Self::Spread { depth: depth - 1, alive: alive.clone() }, fastrand::usize(..3))
            }
            Self::Repeat { link: chosen } if *chosen == link => (Self::Nothing, usize::MAX),
            _ => (Self::Nothing, 0),
        };
        Box::new(std::iter::repeat_n(job, count))
    }
}

/// A role or a call. It is boxed so that tokio's tasks are compiled here, and not once for each actor.
pub type Work = BoxFuture<'static, Result<()>>;

/// The methods of one family's handle.
pub struct Entrance {
    /// Calls each method that waits.
    pub call: Box<dyn Fn(Job) -> Work + Send + Sync>,
    pub notify: Box<dyn Fn(Job) -> Result<()> + Send + Sync>,
}

/// A graph whose sessions are open, but whose roles have not started.
#[derive(Default)]
pub struct Opened {
    /// The entrances of each actor.
    pub actors: Vec<Vec<Entrance>>,
    pub tasks: Vec<Work>,
    pub threads: Vec<Box<dyn FnOnce() -> Result<()> + Send>>,
}

fn fail(why: impl std::fmt::Display) -> ! {
    eprintln!("{why}");
    std::process::exit(1)
}

/// Runs `work` on a task of its own. An error ends the process.
pub fn spawn(work: Work) {
    tokio::spawn(async { work.await.unwrap_or_else(|error| fail(error)) });
}

impl Opened {
    fn start_roles(&mut self) {
        self.tasks.drain(..).for_each(spawn);
        for role in self.threads.drain(..) {
            tokio::task::spawn_blocking(|| role().unwrap_or_else(|error| fail(error)));
        }
    }

    /// Calls every family from several tasks at once, and waits until all the calls that follow from those are done.
    fn load(&mut self) {
        self.start_roles();
        let alive = Arc::new(());
        let entrances: Vec<_> = self.actors.drain(..).flatten().map(Arc::new).collect();
        for entrance in entrances.iter().flat_map(|entrance| [entrance; CLIENTS_OF_EACH_FAMILY]) {
            let (entrance, job) = (entrance.clone(), Job::Spread { depth: DEPTH, alive: alive.clone() });
            spawn(Box::pin(async move {
                for _ in 0..ROUNDS_OF_EACH_CLIENT {
                    (entrance.notify)(job.clone())?;
                    (entrance.call)(job.clone()).await?;
                }
                Ok(())
            }));
        }
        let start = Instant::now();
        while Arc::strong_count(&alive) > 1 {
            if start.elapsed() > PATIENCE {
                fail(format!("the actors hang\n{}", isosession::report()));
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        // Without its handles an actor would end, and the test is not about how actors end.
        std::mem::forget(entrances);
    }

    /// Has each actor repeat one link, given as `ACTOR:LINK`. Prints the report's cycles once standard input closes.
    fn hang(&mut self, links: &[String]) {
        // The jobs are queued before the roles start, so that no actor can be kept from taking its own.
        for (actor, link) in links.iter().map(|text| text.split_once(':').unwrap()) {
            let entrance = &self.actors[actor.parse::<usize>().unwrap()][0];
            (entrance.notify)(Job::Repeat { link: link.parse().unwrap() }).unwrap();
        }
        self.start_roles();
        let (closed, has_closed) = mpsc::channel();
        std::thread::spawn(move || closed.send(std::io::stdin().lines().count()));
        if has_closed.recv_timeout(PATIENCE).is_err() {
            fail(format!("no cycle was printed\n{}", isosession::report()));
        }
        // This leaves time for the cycle to be printed again, which it must not be.
        std::thread::sleep(Duration::from_millis(50));
        isosession::report().cycles.iter().for_each(|cycle| print!("{cycle}"));
    }
}

/// Runs one graph. The program's arguments are the graph's seed, and then the links of a cycle to hang on. With no
/// links, the graph is put under load.
pub fn drive(open: fn(u64) -> Opened) -> ! {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).build().unwrap();
    let _entered = runtime.enter();
    let mut opened = open(args[0].parse().unwrap());
    match &args[1..] {
        [] => opened.load(),
        links => opened.hang(links),
    }
    // Dropping the runtime would wait for the blocking roles, which never end.
    std::process::exit(0)
}
