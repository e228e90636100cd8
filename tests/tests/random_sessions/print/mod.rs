//! Prints a generated session as Rust source.

mod body;
mod launch;
mod races;
mod written_type;

use crate::syntax::body::{LABELS, Label, TOKENS, Token};
use crate::syntax::session::{DEFAULT_CAPACITY, Family, Level, Mode, Session, Size};
pub use launch::launch;

fn brackets(family: Family) -> String {
    match family.size {
        Size::AtRunTime => "[n]".into(),
        Size::Exactly(size) => format!("[{size}]"),
        Size::Open(_) => "[..]".into(),
    }
}

pub fn module(session: &Session, name: &str, capacity: usize, mode: Mode) -> String {
    let mut text = String::new();
    for (role, def) in session.roles().zip(&session.defs) {
        let family = session.family.filter(|family| family.role == role);
        text += if def.may_leave && !family.is_some_and(Family::is_open) { "\n#[may_leave] " } else { "\n" };
        text += &format!("role {role}{}", family.map_or(String::new(), brackets));
        text += &def.written.as_ref().map_or(";\n".into(), |code| written_type::lines(role, code));
        text += &body::functions(session, role, mode);
    }
    let labels = (0..LABELS).map(Label).filter(|label| text.contains(&format!("{label}(")));
    let messages: String = labels.map(|label| format!("message {label}(u32); ")).collect();
    let level = if session.level == Level::Live { "live" } else { "deadlock_free" };
    let tokens = (0..TOKENS)
        .map(Token)
        .filter(|token| text.contains(&format!("{token}.")) || text.contains(&format!("({token})")));
    let tokens: String = tokens.map(|token| format!("token {token}; ")).collect();
    let mut options = format!("require = {level:?}, bound = {}", session.bound);
    options.extend((capacity != DEFAULT_CAPACITY).then(|| format!(", capacity = {capacity}")));
    options.extend(session.fails_fast.then_some(", fail_fast"));
    format!(
        "isosession::session! {{ #[protocol({options})] pub mod {name} {{ use isosession_tests::harness::*;\n{tokens}{messages}{text}\n}} }}\n"
    )
}

/// The source that is compiled to get the macro's verdict on the session.
pub fn source(session: &Session) -> String {
    module(session, "s", session.largest_capacity(), Mode::Async)
}

/// The capacities and modes to build a session with. Builds are slow, so the seed decides which capacity gets blocking
/// bodies, and which are left out.
pub fn variants(seed: u64, session: &Session) -> Vec<(usize, Mode)> {
    let turns = session.capacities().len().max(3) as u64;
    let blocking = if session.shuts_down() { seed / turns } else { seed } % turns;
    let mode = |turn| if turn == blocking && session.can_block() { Mode::Blocking } else { Mode::Async };
    let mut variants: Vec<_> = session.capacities().into_iter().zip((0..).map(mode)).collect();
    while variants.len() > 2 {
        variants.remove((seed as usize + 1) % variants.len());
    }
    variants
}
