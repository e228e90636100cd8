//! Translates the report on an [`Instance`], in which each member was made a role, back to the original session with
//! families.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::expand::Instance;
use crate::model::StateTag;
use crate::report::InstanceFault;
use crate::{
    Act, CheckError, Edge, Fault, Meeting, Report, Role, SilentKind, SilentStep, Standing, StateId, Step,
    Summand, System,
};

/// The send or receive in the original `session` from which `edge` was copied when the members were made roles.
fn session_edge(session: &System, edge: Edge) -> Edge {
    let mut edges = session.summands().filter_map(Summand::edge);
    edges.find(|own| Edge { next: edge.next, ..*own } == edge).unwrap_or(edge)
}

impl Instance {
    /// Restates the result of searching this expanded session, in which each member is a role, in terms of the original
    /// `session`.
    pub fn translate(
        &self,
        session: &System,
        result: Result<Report, CheckError>,
    ) -> Result<Report, CheckError> {
        let mut report = result.map_err(|error| match error {
            CheckError::Unproved(unproved) => {
                CheckError::Unproved(unproved.renamed(|role| self.declared_role(role)))
            }
            other => other,
        })?;
        for Meeting { sent, expected } in &mut report.meetings {
            (*sent, *expected) = (session_edge(session, *sent), session_edge(session, *expected));
        }
        report.hidden = self.hidden(session, &report.hidden);
        if report.faults.is_empty() {
            return Ok(report);
        }

        let system = Arc::new(self.system.clone());
        for mut fault in std::mem::take(&mut report.faults) {
            fault.silent.retain(|step| self.is_shown(session, step));
            fault.silent_in_cycle.retain(|step| self.is_shown(session, step));
            // The same mistake made by several members is reported once.
            if !report.faults.iter().any(|other| other.blame() == fault.blame()) {
                let general = self.generalise(&fault);
                let found = InstanceFault { fault, system: system.clone() };
                report.faults.push(general.with_instance_fault(self.sizes.clone(), found));
            }
        }
        Ok(report)
    }

    fn declared_role(&self, role: Role) -> Role {
        self.declared[role.index()].0
    }

    /// Whether a step that passes no message belongs in a trace. Those left out are the steps that start, advance or
    /// finish a `for` over a family, and the leaving of a member that never joined.
    fn is_shown(&self, session: &System, step: &SilentStep) -> bool {
        let source = &self.sources[step.role.index()][step.state.index()];
        let summands = session.machine(self.declared_role(step.role)).state(source.state).summands();
        match step.kind {
            SilentKind::Leave => !matches!(
                self.system.machine(step.role).state(step.state).tag,
                StateTag::Unjoined { .. } | StateTag::HandleCall(_)
            ),
            SilentKind::Event => !matches!(
                summands,
                [Summand { act: Act::Begin { .. }, .. }] | [Summand { act: Act::Next { .. }, .. }, ..]
            ),
            _ => true,
        }
    }

    /// The states of the original `session` in which a wait only ever times out, whichever member waits. `hidden` lists
    /// such states for the expanded session, in which each member is a role.
    fn hidden(&self, session: &System, hidden: &[(Role, StateId)]) -> Vec<(Role, StateId)> {
        let source = |(role, state): (Role, StateId)| {
            (self.declared_role(role), self.sources[role.index()][state.index()].state)
        };
        let mut found: BTreeSet<_> = hidden.iter().copied().map(source).collect();
        let hidden: HashSet<_> = hidden.iter().copied().collect();
        for role in self.system.names.roles() {
            for (id, state) in self.system.machine(role).states() {
                if state.summands().iter().any(|summand| summand.act.is_wait())
                    && !hidden.contains(&(role, id))
                {
                    found.remove(&source((role, id)));
                }
            }
        }
        let summands = |&(role, state): &(Role, StateId)| session.machine(role).state(state).summands();
        found.retain(|wait| summands(wait).iter().any(|summand| summand.act.is_wait()));
        found.retain(|wait| {
            summands(wait)
                .iter()
                .any(|summand| matches!(summand.act, Act::Event | Act::MayNever | Act::NotCancelled(_)))
        });
        Vec::from_iter(found)
    }

    /// Restates `fault` for the original session: each member is replaced by its family, and each state by the one that
    /// it was copied from.
    fn generalise(&self, fault: &Fault) -> Fault {
        let source = |role: Role, state: StateId| &self.sources[role.index()][state.index()];
        let step = |step: Step| Step {
            from: self.declared_role(step.from),
            to: self.declared_role(step.to),
            ..step
        };
        let silent = |step: SilentStep| {
            let source = source(step.role, step.state);
            let summand = if step.kind == SilentKind::Leave { 0 } else { source.positions[step.summand] };
            SilentStep { role: self.declared_role(step.role), state: source.state, summand, ..step }
        };
        let standing = |standing: Standing| {
            let (source, (role, member)) =
                (source(standing.role, standing.state), self.declared[standing.role.index()]);
            let is_absent = member.is_none() && self.sizes.iter().any(|&(family, _)| family == role);
            let (committed, has_left) = (
                standing.committed.map(|position| source.positions[position]),
                standing.has_left || is_absent,
            );
            Standing { role, member, state: source.state, committed, has_left, ..standing }
        };
        fault.renamed(&|role| self.declared_role(role), &step, &silent, &standing)
    }
}
