//! Random changes to one body: mistakes, aborts, and other ways to write the same behaviour.

use fastrand::Rng;

use crate::syntax::body::{
    AbortSyntax, Block, LABELS, Label, MemberScope, OnError, RaceSyntax, ReceiveStyle, Role, SendKind, Stmt,
    any, breaks, expect,
};

/// A random block: either `block` itself, or one nested inside it.
pub fn somewhere<'a>(random: &mut Rng, block: &'a mut Block) -> &'a mut Block {
    let nested: Vec<usize> = (0..block.len()).filter(|&at| !block[at].blocks().is_empty()).collect();
    match random.choice(nested).filter(|_| random.u8(..3) > 0) {
        Some(at) => {
            let inner = random.choice(block[at].blocks_mut()).unwrap();
            somewhere(random, inner)
        }
        None => block,
    }
}

/// Makes one random mistake in the body of the role `own`, which may turn out harmless. `other` is any other role.
pub fn inject_mistake(random: &mut Rng, body: &mut Block, own: Role, other: Role) {
    let block = somewhere(random, body);
    if block.is_empty() {
        return block.push(if random.bool() { Stmt::Return } else { expect(other, Label(0)) });
    }
    let (at, length) = (random.usize(..block.len()), block.len());
    // This receive must keep its peer, or the arms on the member that it names would become duplicate arms on the
    // family. A send arm needs its member too.
    let has_send_arm = any(&block[at..=at], &Stmt::has_send_arm);
    let names_a_member = has_send_arm || any(&block[at..=at], &Stmt::races_member_and_family);
    match (&mut block[at], random.u8(..10)) {
        (Stmt::Receive(receive), 0..3) if receive.closed.is_some() => receive.closed = None,
        (Stmt::Receive(receive), 0..3) if receive.arms.len() > 1 => {
            receive.arms.remove(random.usize(..receive.arms.len()));
        }
        (Stmt::Race(race), 0..2) if race.inputs.iter().any(|input| !input.is_guarded) => {
            race.otherwise = None;
            race.events.clear();
        }
        (Stmt::Race(race), 2..4) if race.inputs.len() > 1 => drop(race.inputs.pop()),
        (&mut Stmt::Send(to, _, ref mut send_kind @ (SendKind::Post | SendKind::Try), _), 0..5)
            if to != own =>
        {
            *send_kind = SendKind::Send;
        }
        (Stmt::Send(_, _, send_kind @ (SendKind::Post | SendKind::Try), _), 5..8) => {
            *send_kind = SendKind::Retry
        }
        (Stmt::WithMember(MemberScope::Each, body), 0..2) => body.push(Stmt::Break),
        (Stmt::WithMember(scope, body), 2..5) if !breaks(body) && !has_send_arm => {
            *scope = if random.bool() { MemberScope::Index } else { MemberScope::Unnamed };
        }
        (Stmt::Choose(branches), 0..4) => branches.truncate(1),
        (Stmt::Send(_, label, ..), 0..3) => label.0 = (label.0 + 1) % LABELS,
        (Stmt::Send(peer, ..), 3) => *peer = other,
        (Stmt::Receive(receive), 3) if !names_a_member => receive.from = other,
        (_, 4) => block.insert(at, Stmt::Return),
        (stmt, 5) => *stmt = Stmt::Choose(vec![vec![stmt.clone()], Vec::new()]),
        (_, 6..9) if at + 1 < length => block.swap(at, at + 1),
        _ => drop(block.remove(at)),
    }
}

pub fn exit(random: &mut Rng) -> Stmt {
    Stmt::Abort(
        random
            .choice([AbortSyntax::Bail, AbortSyntax::Return, AbortSyntax::Question, AbortSyntax::Todo])
            .unwrap(),
    )
}

/// Inserts an abort at a random place in the body. One time in three it is behind a random choice.
pub fn abort(random: &mut Rng, body: &mut Block) {
    let block = somewhere(random, body);
    let at = if random.bool() { 0 } else { random.usize(..=block.len()) };
    let exit = exit(random);
    block.insert(at, if random.u8(..3) == 0 { Stmt::Choose(vec![Vec::new(), vec![exit]]) } else { exit });
}

fn on_error(random: &mut Rng, one_in: u8) -> OnError {
    if random.u8(..one_in) == 0 { OnError::Ignore } else { OnError::Propagate }
}

/// Moves code into helpers, and varies the syntax of races, receives and error handling. The verdict does not change.
pub fn vary_syntax(random: &mut Rng, block: &mut Block) {
    for stmt in block.iter_mut() {
        stmt.blocks_mut().into_iter().for_each(|inner| vary_syntax(random, inner));
        match stmt {
            Stmt::Send(.., handling) => *handling = on_error(random, 5),
            Stmt::Race(race) => {
                use RaceSyntax::{Biased, Default, Select, Timeout, TryRecv};
                let alone = [Select, Biased, Default, Timeout, Timeout, TryRecv];
                let syntaxes =
                    if race.inputs.len() > 1 { &[Select, Biased, Biased, Default] } else { &alone[..] };
                race.syntax = *random.choice(syntaxes).unwrap();
                race.shuffle = (!race.overlaps()).then(|| random.u64(..));
            }
            _ => {}
        }
        for receive in stmt.receives_mut() {
            use ReceiveStyle::{Ignoring, Match, Named};
            let second = if receive.has_an_arm_that_aborts() { Named } else { Match };
            receive.style = random.choice([Match, second, Named, Ignoring]).unwrap();
        }
    }
    if block.is_empty() || random.u8(..6) > 0 {
        return;
    }
    let start = random.usize(..block.len());
    let run = start..=random.usize(start..block.len());
    let stays = |stmt: &Stmt| matches!(stmt, Stmt::Return | Stmt::Let(_) | Stmt::Set(_) | Stmt::If(..));
    if !breaks(&block[run.clone()]) && !any(&block[run.clone()], &stays) {
        let mut body: Block = block.drain(run).collect();
        if random.bool() {
            body.insert(random.usize(..=body.len()), Stmt::MayFail);
        }
        block.insert(start, Stmt::Helper(body, on_error(random, 2)));
    }
}
