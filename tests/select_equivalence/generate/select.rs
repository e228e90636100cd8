//! One random `select!` loop.

use fastrand::Rng;

use crate::arm::{Arm, Source};
use crate::peers::{ArmGenerator, Coverage, FAMILY, FIRST, FLAG, INDEXED, LEFT, Peer, RIGHT, SECOND};
use crate::{futures, shutdown};

/// The most guards in one `select!`. Each guard doubles the check's work, and the check refuses more than ten.
const MAX_GUARDS: usize = 4;

pub struct Select {
    pub is_biased: bool,
    /// The arms in order, each with the index of the [`Source`] that it came from.
    arms: Vec<(usize, Arm)>,
    is_always_ready: Vec<bool>,
    has_else: bool,
}

/// What the `select!`s of one session may use.
#[derive(Clone, Copy)]
pub struct Allowed {
    pub has_family: bool,
    pub may_use_flag: bool,
    /// Whether arms may send, and wait for a token.
    pub has_sink: bool,
}

fn peers(random: &mut Rng, Allowed { has_family, may_use_flag, .. }: Allowed) -> Vec<Source> {
    let mut names = vec![];
    match (has_family, random.u8(..6)) {
        (false, 0) => {}
        (false, _) => names.push(RIGHT),
        (true, 0) => names.push(FAMILY),
        (true, 1) => names.extend([FIRST, SECOND]),
        (true, 2) => names.extend([FIRST, INDEXED]),
        (true, 3) => names.extend([FAMILY, FIRST, SECOND]),
        (true, _) => names.extend([FAMILY, FIRST]),
    }
    if !has_family || random.bool() {
        names.push(LEFT);
    }
    let family_takes_all = names[0].name == FAMILY.name && random.u8(..3) > 0;
    let mut generator = ArmGenerator { is_next_only: random.u8(..3) == 0, may_use_flag, random };
    let source = |peer: Peer| match peer.name {
        "worker" if family_takes_all => generator.source(peer, Coverage::Always),
        "first" | "second" if family_takes_all => generator.source(peer, Coverage::None),
        _ => generator.source(peer, Coverage::UnlessOff),
    };
    names.into_iter().map(source).collect()
}

impl Select {
    pub fn draw(random: &mut Rng, allowed: Allowed) -> Self {
        let is_biased = random.u8(..5) < 3;
        let has_few_guards =
            |select: &Self| select.arms.iter().filter(|(_, arm)| arm.guard.is_some()).count() <= MAX_GUARDS;
        std::iter::repeat_with(|| Self::any(random, allowed, is_biased)).find(has_few_guards).unwrap()
    }

    fn any(random: &mut Rng, allowed: Allowed, is_biased: bool) -> Self {
        let mut sources = peers(random, allowed);
        sources.extend(futures::some(random, is_biased));
        if allowed.has_sink {
            sources.extend(shutdown::some(random));
        }
        let all = || sources.iter().flat_map(|source| &source.arms);
        // The check refuses a wait that could last for ever, so add a timer or an `else` arm where needed.
        let (is_sure_to_end, stays_pending) =
            (all().any(|arm| arm.ends_the_wait && arm.guard.is_none()), all().any(|arm| arm.stays_pending));
        if !is_sure_to_end && stays_pending {
            sources.push(futures::time_limit());
        }
        let has_else = !is_sure_to_end && !stays_pending || random.u8(..8) == 0;
        let is_always_ready = sources.iter().map(|source| source.is_always_ready).collect();
        let mut order: Vec<usize> =
            sources.iter().enumerate().flat_map(|(index, source)| vec![index; source.arms.len()]).collect();
        random.shuffle(&mut order);
        let arms = order.into_iter().map(|index| (index, sources[index].arms.remove(0))).collect();
        Self { is_biased, arms, is_always_ready, has_else }
    }

    pub fn in_session(&self) -> String {
        let select = self.print(Arm::in_session);
        self.in_a_loop(&select, |number| format!("worker[member({number})]"))
    }

    pub fn in_reference(&self) -> String {
        let select = format!("unless_aborted(pin!(async {{ {} }})).await?;", self.print(Arm::in_reference));
        self.in_a_loop(&select, |number| format!("sender(member({number}))"))
    }

    /// For each peer or future, the numbers of its arms if it is always ready in a busy script, and otherwise an empty
    /// list.
    pub fn always_ready_arms(&self) -> Vec<Vec<usize>> {
        let arms = |(source, &is_ready): (usize, &bool)| {
            (0..self.arms.len()).filter(|&arm| is_ready && self.arms[arm].0 == source).collect()
        };
        self.is_always_ready.iter().enumerate().map(arms).collect()
    }

    fn print(&self, print: fn(&Arm, usize) -> String) -> String {
        let arms: String =
            self.arms.iter().enumerate().map(|(number, (_, arm))| print(arm, number)).collect();
        let biased = if self.is_biased { "    biased;\n" } else { "" };
        let otherwise = if self.has_else { "    else => won(ELSE, &()),\n" } else { "" };
        format!("tokio::select! {{\n{biased}{arms}{otherwise}}}")
    }

    /// Wraps a `select!` in its loop, with the locals that it uses. The log numbers those locals after the arms.
    fn in_a_loop(&self, select: &str, member: fn(usize) -> String) -> String {
        let count = self.arms.len();
        let locals = [
            (FLAG, format!("let {FLAG} = holds({count});\n")),
            (FIRST.name, format!("let {} = {};\n", FIRST.name, member(count + 1))),
            (SECOND.name, format!("let {} = {};\n", SECOND.name, member(count + 2))),
        ];
        let locals: String = locals.into_iter().filter(|it| select.contains(it.0)).map(|it| it.1).collect();
        let tokio_sources =
            if select.contains("sources") { "let mut sources = TokioSources::start();\n" } else { "" };
        format!("{tokio_sources}while next_turn().await {{\n{locals}{select}\n}}\n")
    }
}
