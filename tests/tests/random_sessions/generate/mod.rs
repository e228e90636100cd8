//! Generates a random session from a seed. It starts as a conversation that all roles follow, and about half the time a
//! mutation then breaks it.

mod conversation;
mod families;
mod flags;
mod mutate;
mod races;
mod shutdown;

use fastrand::Rng;

use crate::model::flow::Flow;
use crate::syntax::body::{Block, Role, Stmt, any};
use crate::syntax::session::{Entry, Family, Level, RoleDef, Session, Size};
use conversation::Conversation;

/// The seeds from this one on give sessions with a token, `close()`, `#[may_never]` or a send arm.
pub const FIRST_SHUTDOWN: u64 = 1_000_000;

pub fn session(seed: u64) -> Session {
    let random = &mut Rng::with_seed(seed);
    if seed >= FIRST_SHUTDOWN {
        return shutdown::session(random, seed);
    }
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
    let mut conversation = Conversation::new(random, roles);
    if let Some(family) = family {
        conversation.families(family);
    } else if races {
        conversation.races();
    } else {
        conversation.episodes(if roles > 3 { 1 } else { 2 });
        match conversation.random.u8(..5) {
            0 | 1 => conversation.stream(None),
            2 | 3 => conversation.rejection(),
            _ => {}
        }
    }
    finish(conversation, family, level, bound)
}

/// Makes a session of a conversation: gives some roles a written type, adds mistakes and aborts, and varies the syntax.
fn finish(conversation: Conversation<'_>, family: Option<Family>, level: Level, bound: usize) -> Session {
    let Conversation { random, bodies, leavers } = conversation;
    let roles = bodies.len();
    // In a session with a family, only the family can get a written type, and only if it has a single body.
    let can_be_written = |role| {
        family.is_none_or(|family| {
            family.role == role
                && !matches!(family.size, Size::Open(Entry::Methods | Entry::Both | Entry::Halting))
        })
    };
    let def = |(role, body): (usize, Block)| RoleDef {
        written: (random.u8(..3) == 0 && can_be_written(Role(role))).then(|| body.clone()),
        body,
        may_leave: leavers.contains(&Role(role)),
    };
    let mut defs: Vec<RoleDef> = bodies.into_iter().enumerate().map(def).collect();

    for _ in 0..random.choice([0, 1, 1, 2, 3]).unwrap() {
        let role = random.usize(..roles);
        let (mut body, other) = (defs[role].body.clone(), Role((role + random.usize(1..roles)) % roles));
        mutate::inject_mistake(random, &mut body, Role(role), other);
        // Skip a mutation that makes a role loop for ever without a message, since the check promises nothing about
        // that.
        if !Flow::new([&body]).spins() {
            (defs[role].body, defs[role].written) = (body, None);
        }
    }
    for _ in 0..random.choice([0, 0, 1, 1, 2]).unwrap() {
        let role = random.usize(..roles);
        let mut body = defs[role].body.clone();
        mutate::abort(random, &mut body);
        if !Flow::new([&body]).spins() {
            defs[role].body = body;
        }
    }
    for def in &mut defs {
        def.written.take_if(|written| any(written, &|stmt| matches!(stmt, Stmt::Abort(_))));
        if random.u8(..6) == 0 {
            flags::fail_later(random, &mut def.body);
        }
        mutate::vary_syntax(random, &mut def.body);
        if random.u8(..3) == 0 {
            flags::replace_jumps(random, &mut def.body);
        }
    }
    let is_sized = family.is_none_or(|family| matches!(family.size, Size::Exactly(_)));
    let level = if is_sized { level } else { Level::Live };
    let session =
        Session { defs, family, level, bound, retry_capacity: random.usize(..=2), fails_fast: false };
    if session.posts() { Session { level: Level::Live, bound: 0, ..session } } else { session }
}
