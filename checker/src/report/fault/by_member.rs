//! Handles faults in a session with families. The check finds them in a copy of the session where each member is a role
//! of its own.

use super::data::{Cause, Fault, InstanceFault, Message};
use super::steps::{SilentStep, Standing, Step};
use crate::text::list;
use crate::{Role, System};

impl Fault {
    /// This fault with the members of each family told apart, and the copy of the session that it then refers to.
    ///
    /// `system` is the session that was checked. The copy has the same roles, followed by one role for each member,
    /// such as `worker[0]`. It has its own state ids, but the same source locations. For a session with no families,
    /// this returns the fault and `system` unchanged.
    pub fn by_member<'a>(&'a self, system: &'a System) -> (&'a Fault, &'a System) {
        self.instance_fault
            .as_ref()
            .map_or((self, system), |instance_fault| (&instance_fault.fault, &instance_fault.system))
    }

    pub(crate) fn with_instance_fault(self, sizes: Vec<(Role, u32)>, instance_fault: InstanceFault) -> Self {
        Self { sizes, instance_fault: Some(Box::new(instance_fault)), ..self }
    }

    /// The family sizes at which the fault was found, as text to end its summary, such as " (with 2 workers)". Empty if
    /// there are no families.
    pub(crate) fn with_sizes(&self, system: &System) -> String {
        let count = |&(family, members): &(Role, u32)| {
            let name = system.names.role(family);
            let takes_an_s = name.len() > 2
                && name.chars().all(|c| c.is_ascii_lowercase())
                && !name.ends_with(['s', 'x', 'z', 'h', 'y']);
            let (number, s) = (
                if members == 0 { "no".into() } else { members.to_string() },
                if members == 1 { "" } else { "s" },
            );
            if takes_an_s { format!("{number} {name}{s}") } else { format!("{number} member{s} of `{name}`") }
        };
        if self.sizes.is_empty() {
            String::new()
        } else {
            format!(" (with {})", list(self.sizes.iter().map(count), "and"))
        }
    }

    /// A copy of this fault with its roles, its steps and each role's final state passed through the given functions.
    /// Several roles may map to one, as members do to their family.
    pub(crate) fn renamed(
        &self,
        role: &dyn Fn(Role) -> Role,
        step: &dyn Fn(Step) -> Step,
        silent: &dyn Fn(SilentStep) -> SilentStep,
        standing: &dyn Fn(Standing) -> Standing,
    ) -> Self {
        let mut fault = self.clone();
        let message =
            |message: &mut Message| (message.from, message.to) = (role(message.from), role(message.to));
        let sorted = |roles: &mut Vec<Role>| {
            roles.iter_mut().for_each(|one| *one = role(*one));
            roles.sort();
            roles.dedup();
        };
        match &mut fault.cause {
            Cause::Refused { message: one, .. } | Cause::EarlyDefer { defer: one, .. } => message(one),
            Cause::Halted { waiting, spinning, dropped_sends, culprit, unread, .. } => {
                sorted(waiting);
                sorted(spinning);
                dropped_sends.iter_mut().for_each(|pair| *pair = (role(pair.0), role(pair.1)));
                *culprit = culprit.map(role);
                unread.iter_mut().for_each(message);
            }
            Cause::SameDirection | Cause::Loop => {}
        }
        if let Cause::Refused { message, .. } | Cause::EarlyDefer { defer: message, .. } = fault.cause {
            fault.roles = vec![message.from, message.to];
        } else {
            sorted(&mut fault.roles);
        }
        fault.trace.iter_mut().chain(&mut fault.cycle).for_each(|one| *one = step(*one));
        fault.silent.iter_mut().chain(&mut fault.silent_in_cycle).for_each(|one| *one = silent(*one));
        // Among the members of a family, list first those that the fault is about.
        fault.standings.sort_by_key(|one| (role(one.role), !self.roles.contains(&one.role)));
        fault.standings.iter_mut().for_each(|one| *one = standing(*one));
        fault
    }
}
