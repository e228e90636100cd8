//! Random sessions with bodies. Each begins as a conversation that everyone follows, and about half are then broken.

mod mutate;
mod races;
mod script;

use fastrand::Rng;

use crate::flow::Flow;
use crate::program::{Block, Level, Part, Role, Session, Stmt};
use script::Script;

pub fn session(seed: u64) -> Session {
    let random = &mut Rng::with_seed(seed);
    let races = random.u8(..4) > 0;
    let roles = if races { random.choice([2, 3, 3, 3, 4]).unwrap() } else { random.usize(2..=5) };
    let live = (Level::Live, 0);
    let (level, bound) =
        random.choice([live, live, live, (Level::Live, 1), (Level::DeadlockFree, 0)]).unwrap();
    let mut script = Script::new(random, roles);
    if races {
        script.races();
    } else {
        script.conversation(if roles > 3 { 1 } else { 2 });
        if script.random.bool() {
            script.stream(None);
        }
    }
    let Script { parts: bodies, leavers, .. } = script;
    let part = |(role, body): (usize, Block)| Part {
        written: (random.u8(..3) == 0).then(|| body.clone()),
        body,
        may_leave: leavers.contains(&Role(role)),
    };
    let mut parts: Vec<Part> = bodies.into_iter().enumerate().map(part).collect();

    for _ in 0..random.choice([0, 1, 1, 2, 3]).unwrap() {
        let role = random.usize(..roles);
        let (mut body, other) = (parts[role].body.clone(), Role((role + random.usize(1..roles)) % roles));
        mutate::spoil(random, &mut body, Role(role), other);
        // A role that computes for ever is outside the promise.
        if !Flow::new([&body]).spins() {
            (parts[role].body, parts[role].written) = (body, None);
        }
    }
    for _ in 0..random.choice([0, 0, 1, 1, 2]).unwrap() {
        let role = random.usize(..roles);
        mutate::abort(random, &mut parts[role].body);
    }
    for part in &mut parts {
        part.written.take_if(|written| crate::program::any(written, &|stmt| matches!(stmt, Stmt::Abort(_))));
        mutate::dress(random, &mut part.body);
    }
    let session = Session { parts, level, bound };
    if session.posts() { Session { level: Level::Live, bound: 0, ..session } } else { session }
}
