//! Runs the passes that turn a session's written types into a state machine for each role.

use super::declarations::{Declarations, Rules};
use super::flaw::{Flaw, IllFormed};
use super::resolve;
use super::resolve::Scope;
use super::sums::{Compiler, Head, MAX_MESSAGES};
use super::term::{Term, TermId};
use crate::{Agreement, Size, System};

impl Declarations {
    /// For each of [`states`](Self::states), its group of mutually recursive states, or `None` if it is not recursive.
    #[cfg(feature = "paper")]
    pub(crate) fn sccs(&self) -> Vec<Option<crate::algorithms::Scc>> {
        resolve::resolve(self, &mut Vec::new()).sccs
    }

    /// Checks that the written types are well-formed, and compiles them to a state machine for each role.
    ///
    /// # Errors
    ///
    /// Every flaw that was found, ordered by source location.
    pub fn compile(&self) -> Result<System, Vec<IllFormed>> {
        let (system, flaws) = self.compile_what_is_sound();
        if flaws.is_empty() { Ok(system) } else { Err(flaws) }
    }

    /// Like [`compile`](Self::compile), but returns state machines even for ill-formed types, with the flawed parts
    /// left out. They let an editor offer completions in half-written code, and must not be used to accept a session.
    pub fn compile_what_is_sound(&self) -> (System, Vec<IllFormed>) {
        self.compile_by(self.rules)
    }

    /// The errors in these types under the stricter rules of Giunti and Yoshida's paper, which allow no `event`,
    /// `closed`, post, token, leaving or family, and no choice that mixes peers or mixes sends with receives.
    pub fn paper_flaws(&self) -> Vec<IllFormed> {
        self.compile_by(Rules::Paper).1
    }

    fn compile_by(&self, rules: Rules) -> (System, Vec<IllFormed>) {
        let mut flaws = Vec::new();
        let scope = resolve::resolve(self, &mut flaws);
        let system = compile(self, scope, rules, &mut flaws);
        flaws.sort_by_key(|flaw| flaw.origin);
        flaws.dedup_by(|a, b| a.origin == b.origin && a.flaw == b.flaw);
        (system, flaws)
    }
}

/// Checks every declaration and builds each role's state machine, adding any errors in the types to `flaws`.
fn compile(source: &Declarations, scope: Scope<'_>, rules: Rules, flaws: &mut Vec<IllFormed>) -> System {
    let count = source.terms.len();
    let mut compiler = Compiler::new(source, scope, rules, flaws);
    // Check every declaration, including the states that no role uses.
    let roots: Vec<TermId> = source.roles.iter().chain(&source.states).map(|line| line.term).collect();
    let mut seen = vec![false; count];
    let mut stack = roots;
    while let Some(id) = stack.pop() {
        if let Head::Sum(sum) = compiler.head(id)
            && !std::mem::replace(&mut seen[sum.index()], true)
        {
            for prefix in compiler.summands(sum) {
                if let Term::For { body, .. } = source.get(prefix) {
                    stack.push(*body);
                }
                stack.extend(source.get(prefix).next());
            }
        }
    }
    let machines = compiler.scope.names.roles().map(|role| compiler.machine(role)).collect();
    if compiler.messages > MAX_MESSAGES {
        let origin = source.roles.first().map_or(crate::Origin(0), |role| role.origin);
        compiler.flaws.push(IllFormed { flaw: Flaw::TooLarge(MAX_MESSAGES), origin, owner: None });
    }
    let leavers: Vec<bool> =
        compiler.scope.roles.iter().map(|role| source.leavers.contains(&role.name)).collect();
    let sizes: Vec<_> =
        compiler.scope.roles.iter().map(|role| source.sizes.get(&role.name).copied()).collect();
    if rules == Rules::Paper {
        let roles = compiler.scope.roles.iter().map(|role| role.origin);
        let leaving =
            roles.clone().zip(&leavers).filter(|(_, leaves)| **leaves).map(|(at, _)| ("#[may_leave]", at));
        let families =
            roles.zip(&sizes).filter(|(_, size)| size.is_some()).map(|(at, _)| ("role name[…]", at));
        let tokens = source.tokens.iter().map(|token| ("token", token.origin));
        for (form, origin) in leaving.chain(families).chain(tokens) {
            compiler.flaws.push(IllFormed { flaw: Flaw::NotInThePaper(form), origin, owner: None });
        }
    }
    let leavers =
        leavers.iter().zip(&sizes).map(|(&leaves, &size)| leaves || size == Some(Size::Open)).collect();
    System {
        names: compiler.scope.names,
        agreement: Agreement::Equal,
        machines,
        leavers,
        sizes,
        not_by_calls: Default::default(),
    }
}
