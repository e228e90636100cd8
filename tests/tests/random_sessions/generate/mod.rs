//! Generates a random session from a seed. It starts as a conversation that all roles follow, and about half the time a
//! mutation then breaks it.

mod families;
mod flags;
mod mutate;
mod races;
mod script;

use fastrand::Rng;

use crate::flow::Flow;
use crate::program::{Block, Role, Stmt, any};
use crate::session::{Entry, Family, Level, Part, Session, Size};
use script::Script;

pub fn session(seed: u64) -> Session {
    let random = &mut Rng::with_seed(seed);
    let has_family = seed % 5 > 2;
    let races = random.u8(..4) > 0;
    let roles = match (has_family, races) {
        (true, _) => random.usize(2..=3),
        (false, true) => random.choice([2, 3, 3, 3, 4]).unwrap(),
        (false, false) => random.usize(2..=5),
    };
    let family = has_family.then(|| Family { role: Role(roles - 1), size: families::size(random) });
    let live = (Level::Live, 0);
    let (level, bound) =
        random.choice([live, live, live, (Level::Live, 1), (Level::DeadlockFree, 0)]).unwrap();
    let mut script = Script::new(random, roles);
    if let Some(family) = family {
        script.families(family);
    } else if races {
        script.races();
    } else {
        script.conversation(if roles > 3 { 1 } else { 2 });
        match script.random.u8(..5) {
            0 | 1 => script.stream(None),
            2 | 3 => script.rejection(),
            _ => {}
        }
    }
    let Script { parts: bodies, leavers, .. } = script;
    // In a session with a family, only the family can get a written type, and only if it has a single body.
    let can_be_written = |role| {
        family.is_none_or(|family| {
            family.role == role && !matches!(family.size, Size::Open(Entry::Methods | Entry::Both))
        })
    };
    let part = |(role, body): (usize, Block)| Part {
        written: (random.u8(..3) == 0 && can_be_written(Role(role))).then(|| body.clone()),
        body,
        may_leave: leavers.contains(&Role(role)),
    };
    let mut parts: Vec<Part> = bodies.into_iter().enumerate().map(part).collect();

    for _ in 0..random.choice([0, 1, 1, 2, 3]).unwrap() {
        let role = random.usize(..roles);
        let (mut body, other) = (parts[role].body.clone(), Role((role + random.usize(1..roles)) % roles));
        mutate::spoil(random, &mut body, Role(role), other);
        // Skip a mutation that makes a role loop for ever without a message, since the check promises nothing about
        // that.
        if !Flow::new([&body]).spins() {
            (parts[role].body, parts[role].written) = (body, None);
        }
    }
    for _ in 0..random.choice([0, 0, 1, 1, 2]).unwrap() {
        let role = random.usize(..roles);
        let mut body = parts[role].body.clone();
        mutate::abort(random, &mut body);
        if !Flow::new([&body]).spins() {
            parts[role].body = body;
        }
    }
    for part in &mut parts {
        part.written.take_if(|written| any(written, &|stmt| matches!(stmt, Stmt::Abort(_))));
        if random.u8(..6) == 0 {
            flags::fail_later(random, &mut part.body);
        }
        mutate::dress(random, &mut part.body);
        if random.u8(..3) == 0 {
            flags::replace_jumps(random, &mut part.body);
        }
    }
    let is_sized = family.is_none_or(|family| matches!(family.size, Size::Exactly(_)));
    let level = if is_sized { level } else { Level::Live };
    let session = Session { parts, family, level, bound, retry_capacity: random.usize(..=2) };
    if session.posts() { Session { level: Level::Live, bound: 0, ..session } } else { session }
}
