//! Rewrites a body to use flags, that is, `bool` locals that the check follows.
//!
//! No flag is set inside a `for` over a family, because the check does not follow it there.

use fastrand::Rng;

use super::mutate;
use crate::syntax::body::{Block, Flag, MemberScope, Stmt, any, each};

/// The most flags that one role gets. The check follows up to eight.
const FLAGS: usize = 4;

/// The flag that [`fail_later`] uses. The other flags replace jumps.
const FAILED: Flag = Flag(0);

/// Makes the body set a flag at some point and carry on. If the flag is set, the body skips its last statements and
/// aborts.
pub fn fail_later(random: &mut Rng, body: &mut Block) {
    let mut first = body.clone();
    let skipped = first.split_off(random.usize(..=body.len()));
    let block = mutate::somewhere(random, &mut first);
    block.insert(random.usize(..=block.len()), Stmt::Choose(vec![Vec::new(), vec![Stmt::Set(FAILED)]]));
    let sets = |stmt: &Stmt| matches!(stmt, Stmt::Set(_));
    if !any(&first, &|stmt| matches!(stmt, Stmt::WithMember(MemberScope::Each, inner) if any(inner, &sets))) {
        let last = vec![Stmt::If(FAILED, false, skipped), Stmt::If(FAILED, true, vec![mutate::exit(random)])];
        *body = [vec![Stmt::Let(FAILED)], first, last].concat();
    }
}

/// Replaces some `break`s, aborts and `return`s with flags, as in `while !done`. The body's behaviour does not change.
pub fn replace_jumps(random: &mut Rng, body: &mut Block) {
    let mut unused = (FAILED.0 + 1..FLAGS).map(Flag);
    replace_exits(random, body, &mut unused);
    each(body, &mut |stmt| {
        if let Stmt::Helper(inner, _) = stmt {
            replace_exits(random, inner, &mut unused);
        }
    });
    replace_breaks(random, body, &mut unused);
}

fn replace_exits(random: &mut Rng, function: &mut Block, unused: &mut impl Iterator<Item = Flag>) {
    for (jump, last) in [(Jump::Abort, Some(mutate::exit(random))), (Jump::Return, None)] {
        if any(function, &|stmt| jump.is(stmt))
            && let Some(flag) = unused.next()
            && jump.replace(function, flag)
        {
            function.insert(0, Stmt::Let(flag));
            function.extend(last.map(|exit| Stmt::If(flag, true, vec![exit])));
        }
    }
}

fn replace_breaks(random: &mut Rng, block: &mut Block, unused: &mut impl Iterator<Item = Flag>) {
    for at in (0..block.len()).rev() {
        if let Stmt::Loop(body) = &mut block[at]
            && random.bool()
            && let Some(flag) = unused.next()
            && Jump::Break.replace(body, flag)
        {
            let turns = Stmt::WhileNot(flag, std::mem::take(body));
            block.splice(at..=at, [Stmt::Let(flag), turns]);
        } else if !matches!(block[at], Stmt::WithMember(MemberScope::Each, _)) {
            block[at].blocks_mut().into_iter().for_each(|inner| replace_breaks(random, inner, unused));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Jump {
    Break,
    Return,
    Abort,
}

impl Jump {
    fn is(self, stmt: &Stmt) -> bool {
        matches!(
            (self, stmt),
            (Self::Break, Stmt::Break) | (Self::Return, Stmt::Return) | (Self::Abort, Stmt::Abort(_))
        )
    }

    /// Replaces each jump of this kind out of the block by setting `flag`, and puts the skipped code under a test of
    /// `flag`. Returns whether there was such a jump.
    fn replace(self, block: &mut Block, flag: Flag) -> bool {
        let Some(at) = block.iter_mut().position(|stmt| self.replace_in(stmt, flag)) else { return false };
        let mut skipped = block.split_off(at + 1);
        self.replace(&mut skipped, flag);
        block.extend((!skipped.is_empty()).then_some(Stmt::If(flag, false, skipped)));
        true
    }

    fn replace_in(self, stmt: &mut Stmt, flag: Flag) -> bool {
        if self.is(stmt) {
            *stmt = Stmt::Set(flag);
            return true;
        }
        match stmt {
            Stmt::Helper(..) | Stmt::WithMember(MemberScope::Each, _) => return false,
            Stmt::Loop(_) | Stmt::WhileNot(..) if self == Self::Break => return false,
            _ => {}
        }
        let sets = stmt.blocks_mut().into_iter().fold(false, |sets, inner| self.replace(inner, flag) | sets);
        match stmt {
            Stmt::Loop(body) if sets => *stmt = Stmt::WhileNot(flag, std::mem::take(body)),
            Stmt::WhileNot(_, body) if sets => body.push(Stmt::If(flag, true, vec![Stmt::Break])),
            _ => {}
        }
        sets
    }
}
