//! Prints a role's state machine as `role` and `state` declarations, which parse back to the same type.
//!
//! A `state` declaration cannot use `continue`, or refer to a variable that names a member, such as `w`. A state that
//! needs either is therefore written out in full wherever it is reached. If it leads back to itself, it is wrapped in
//! `rec X { … }`, which is how a type writes a loop.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashSet};

use isosession_checker::{Act, Machine, Name, Peer, Role, Size, State, StateId, Summand, Whom};

use super::layout::{self, Part, Sum};
use super::spelling::Spelling;
use crate::advice::Message;
use crate::generate::plan::Plan;
use crate::generate::tokens::camel_case;

/// In a printed type, a choice such as `(a!X . end + a!Y . end)` that is nested this deep is moved to a `state`
/// declaration of its own, where that is possible.
const MAX_INLINE_DEPTH: usize = 2;

/// The most steps that a printed type may write out in full because their states cannot have a `state` declaration.
/// Each branch can double the number of such steps. `MAX_NESTING` limits their depth.
const MAX_COPIES: usize = 5_000;
const MAX_NESTING: usize = 100;

/// A state's transitions in the order written, with `end` last.
pub fn in_order(state: &State) -> Vec<&Summand> {
    let mut summands: Vec<&Summand> = state.summands().iter().collect();
    summands.sort_by_key(|summand| (summand.act == Act::End, summand.origin));
    summands
}

fn has_member_in_scope(state: &State) -> bool {
    !state.live().is_empty() || !state.loops().is_empty()
}

pub fn print(plan: &Plan<'_>, role: Role) -> String {
    let machine = plan.system.machine(role);
    let mut needs_name: Vec<bool> = machine.states().map(|(_, state)| !state.names.is_empty()).collect();
    let mut entered = vec![false; needs_name.len()];
    entered[0] = true;
    for summand in machine.states().flat_map(|(_, state)| state.summands()) {
        needs_name[summand.next.index()] |= std::mem::replace(&mut entered[summand.next.index()], true);
    }
    let size = match plan.session.roles[role.index()].size {
        None => String::new(),
        Some(Size::Exactly(members)) => format!("[{members}]"),
        Some(Size::Open) => "[..]".into(),
        Some(_) => "[n]".into(),
    };
    let leaves = plan.system.may_leave(role) && plan.system.size(role) != Some(Size::Open);
    let head = format!("role {}{size}", plan.system.names.role(role));
    let (spelling, copies_left) = (Spelling::new(plan, role), MAX_COPIES + 2 * needs_name.len());
    let mut printer = Printer {
        plan,
        role,
        machine,
        spelling,
        needs_name,
        pending: Vec::new(),
        path: Vec::new(),
        copies_left,
    };
    let lines = printer.lines(&head).unwrap_or_else(|| {
        format!("// Too large to show: it branches too often while it remembers a member.\n{head};")
    });
    format!("{}{lines}", if leaves { "#[may_leave]\n" } else { "" })
}

/// A construct of a session type, such as a `rec` or a `for`, that encloses the text being printed.
#[derive(Clone, Copy, PartialEq)]
enum Enclosing {
    Rec {
        state: StateId,
        is_used: bool,
    },
    For(Name),
    /// The scope of a variable that names a member, such as `w`: everything after the step or the `for` that binds it.
    Bound(Name),
}

struct Printer<'a> {
    plan: &'a Plan<'a>,
    role: Role,
    machine: &'a Machine,
    spelling: Spelling<'a>,
    /// For each state: whether it needs a name, because the user named it or several transitions lead to it.
    needs_name: Vec<bool>,
    /// The states that the text has referred to by name, and that still need a `state` line.
    pending: Vec<StateId>,
    path: Vec<Enclosing>,
    copies_left: usize,
}

impl Printer<'_> {
    /// The name that a state is printed with. All roles share one namespace for `state` lines, so an inferred state's
    /// name begins with its role's.
    fn name(&self, id: StateId) -> String {
        let own = self.plan.states[self.role.index()].name(id);
        if self.plan.session.roles[self.role.index()].written || has_member_in_scope(self.machine.state(id)) {
            return own.into();
        }
        let mut name = camel_case(self.plan.system.names.role(self.role)) + own;
        while self.plan.session.states.contains_key(&name) {
            name.push('_');
        }
        name
    }

    fn lines(&mut self, head: &str) -> Option<String> {
        let first = layout::line(head, &self.sum_from(StateId::START, 0)?);
        let mut lines = BTreeMap::new();
        while let Some(id) = self.pending.pop() {
            if let Entry::Vacant(line) = lines.entry(id) {
                let sum = self.sum(id, 0)?;
                line.insert(layout::line(&format!("state {}", self.name(id)), &sum));
            }
        }
        Some(lines.values().fold(first, |text, line| text + "\n" + line))
    }

    /// The printed form of the type that begins at state `id`, without parentheses around a `+` at its top level.
    fn sum_from(&mut self, id: StateId, depth: usize) -> Option<Sum> {
        let mut chain = self.chain(Vec::new(), id, depth, false)?;
        Some(match chain.pop()? {
            Part::Parentheses(sum) if chain.is_empty() => sum,
            last => vec![chain.into_iter().chain([last]).collect()],
        })
    }

    fn sum(&mut self, id: StateId, depth: usize) -> Option<Sum> {
        let (mut sum, mut to_anyone) = (Vec::new(), HashSet::new());
        for summand in in_order(self.machine.state(id)) {
            let (mut chain, outer) = (Vec::new(), self.path.len());
            // In a written type, only one branch of a `+` may send a given label to a family, so print any further one
            // with `event .` in front.
            if let (Some(Peer { role, whom: Whom::Any(_) }), Some(edge)) =
                (summand.act.peer(), summand.edge())
                && !to_anyone.insert((role, std::mem::discriminant(&summand.act), edge.label))
            {
                chain.push(Part::Word("event".into()));
            }
            let next = self.prefix(summand, &mut chain, depth)?;
            sum.push(self.chain(chain, next, depth, true)?);
            self.path.truncate(outer);
        }
        Some(sum)
    }

    /// Extends `chain`, a printed sequence of steps, with the type that begins at state `id`. `nests` says whether a
    /// `+` at the very start of that type adds one to `depth`.
    fn chain(
        &mut self,
        mut chain: Vec<Part>,
        mut id: StateId,
        depth: usize,
        nests: bool,
    ) -> Option<Vec<Part>> {
        (depth < MAX_NESTING).then_some(())?;
        let outer = self.path.len();
        let last = loop {
            let state = self.machine.state(id);
            let is_deep = depth >= MAX_INLINE_DEPTH && state.summands().len() > 1;
            match state.summands() {
                [] => break Part::Word(self.last(state)),
                [Summand { act: Act::Next { name, .. }, .. }, ..] => break Part::Word(self.next_turn(*name)),
                _ if !has_member_in_scope(state) && (self.needs_name[id.index()] || is_deep) => {
                    self.pending.push(id);
                    break Part::Word(self.name(id));
                }
                _ if self.needs_name[id.index()] && self.can_jump_to(id) => break Part::Word(self.name(id)),
                _ if self.needs_name[id.index()] => {
                    self.path.push(Enclosing::Rec { state: id, is_used: false });
                    let mut sum = self.sum(id, depth + 1)?;
                    if self.path.pop() == Some(Enclosing::Rec { state: id, is_used: true }) {
                        break Part::Braces(format!("rec {}", self.name(id)), sum);
                    }
                    let [only] = &mut sum[..] else { break Part::Parentheses(sum) };
                    chain.append(only);
                    break chain.pop()?;
                }
                [only] => id = self.prefix(only, &mut chain, depth)?,
                _ => break Part::Parentheses(self.sum(id, depth + usize::from(nests || !chain.is_empty()))?),
            }
        };
        self.path.truncate(outer);
        chain.push(last);
        Some(chain)
    }

    /// Whether the text being printed is inside a `rec` loop that begins at state `id`, so that the loop's name can
    /// stand for the state. If so, marks that `rec` as used. False if the state uses a variable that names a member,
    /// such as `w`, and that variable has been bound again inside the `rec`.
    fn can_jump_to(&mut self, id: StateId) -> bool {
        let target = self.machine.state(id);
        for enclosing in self.path.iter_mut().rev() {
            match enclosing {
                Enclosing::Rec { state, is_used } if *state == id => {
                    *is_used = true;
                    return true;
                }
                Enclosing::Bound(name)
                    if target.live().iter().chain(target.loops()).any(|it| it.0 == *name) =>
                {
                    break;
                }
                _ => {}
            }
        }
        false
    }

    fn next_turn(&self, name: Name) -> String {
        match self.path.iter().rfind(|enclosing| matches!(enclosing, Enclosing::For(_))) {
            Some(&Enclosing::For(innermost)) if innermost == name => "continue".into(),
            _ => format!("continue {}", self.spelling.member(name)),
        }
    }

    /// The text of a state with no transitions: `end`, `abort`, or `peer?_` for a wait on a peer that never sends.
    fn last(&self, state: &State) -> String {
        match state.choice() {
            Some(choice) => format!("{}?_", self.plan.system.names.role(choice.peer)),
            None => (if state.is_end() { "end" } else { "abort" }).into(),
        }
    }

    /// Appends the text of one step to `chain`, and returns the state after it. A step that only ends the role has no
    /// text.
    fn prefix(&mut self, summand: &Summand, chain: &mut Vec<Part>, depth: usize) -> Option<StateId> {
        if !self.path.is_empty() {
            self.copies_left = self.copies_left.checked_sub(1)?;
        }
        let mut text = self.spelling.act(summand);
        if let (&Act::Begin { name, .. }, [turn, done]) =
            (&summand.act, self.machine.state(summand.next).summands())
        {
            self.path.extend([Enclosing::Bound(name), Enclosing::For(name)]);
            chain.push(Part::Braces(text, self.sum_from(turn.next, depth + 1)?));
            self.path.pop();
            return Some(done.next);
        }
        if let Some(Message { sort, .. }) = Message::of(&summand.act)
            && let payload = self.plan.session.payloads.get(sort)
            && !payload.types.is_empty()
        {
            text = format!("{text}({})", payload.spelling());
        }
        self.path.extend(summand.act.binds().map(Enclosing::Bound));
        chain.extend((summand.act != Act::End).then_some(Part::Word(text)));
        Some(summand.next)
    }
}
