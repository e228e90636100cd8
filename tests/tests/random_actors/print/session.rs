//! Writes the file of one actor.

use std::collections::BTreeSet;

use super::{Attributes, bodies, each, family_path, session_path};
use crate::graph::{Actor, ActorId, Body, Callee, Family, Graph, Handover, Role};

pub fn file(graph: &Graph, id: ActorId, attributes: Attributes) -> String {
    let actor = graph.actor(id);
    let (generic, answer) = if actor.is_generic { ("generic T: Default;", "T") } else { ("", "u8") };
    let (mut roles, mut inside, mut outside) = (String::new(), String::new(), String::new());
    for &part in actor.parts() {
        let role = Role(id, part);
        if attributes == Attributes::Written {
            roles += &attribute(graph, role);
        }
        let (body, mut written) = (bodies::role(graph, role), String::new());
        if actor.is_external(part) {
            written = format!(" = {}", written_type(actor, answer));
            outside = format!("#[isosession::role({}::{part})]\npub {body}", session_path(graph, id));
        } else {
            inside += &body;
        }
        roles += &format!("role {part}{written}; // role {role}\n");
    }
    let families = each(actor.families, |family| format!("role {family}[..];\n"));
    let work = if actor.worker.is_some() { "message Handed(Job);" } else { "" };
    let handles = each(actor.families, |&family| handle(graph, Callee(id, family), answer));
    format!(
        "use isosession::Result;
use isosession_tests::actor_driver::{{Job, spawn}};

#[isosession::protocol(capacity = {})]
pub mod {id} {{
use super::*;

roles! {{
{generic}
{roles}{families}message Ask(Job); message Tell(Job); message Answer({answer}); {work}
}}

{inside}{handles}}}

{outside}",
        actor.capacity
    )
}

/// Each entry has a line of its own, so that an error must cite the right one.
fn attribute(graph: &Graph, role: Role) -> String {
    let mut callees: BTreeSet<Callee> =
        graph.links(role).filter(|link| link.method.waits()).map(|link| link.callee).collect();
    callees.extend(graph.actor(role.0).lists_itself.then_some(Callee(role.0, Family::Client)));
    let entries =
        each(callees, |callee| format!("{}, // {role} calls {callee}\n", family_path(graph, callee)));
    format!("#[calls( // the list of {role}\n{entries})]\n")
}

/// The type of the actor's last role.
fn written_type(actor: &Actor, answer: &str) -> String {
    let defer = if actor.defers { "defer " } else { "" };
    let requests = |family| {
        format!(
            "from:{family}?Ask(Job) . {defer}from!Answer({answer}) . X + {family}?Tell(Job) . X + closed({family}) . end"
        )
    };
    let choices = match actor.handover() {
        None => actor.families.iter().map(requests).collect::<Vec<_>>().join(" + "),
        Some(handover) => {
            let send = if handover == Handover::Waits { "!" } else { "!!" };
            format!("actor?Handed(Job) . actor{send}Done . X + closed(actor) . end")
        }
    };
    format!("rec X {{ {choices} }}")
}

fn handle(graph: &Graph, callee @ Callee(id, family): Callee, answer: &str) -> String {
    let waiting = |body: Body| {
        let (function, wait, suffix) = (body.function(), body.wait(), body.suffix());
        format!(
            "pub {function} ask{suffix}(&self, job: Job) -> Result<{answer}> {{
    actor.send(Ask(job)){wait}?; // {callee} waits to send to {id}::actor
    let Answer(answer) = actor.recv(){wait}?; // {callee} waits to receive from {id}::actor
    Ok(answer)
}}
pub {function} tell{suffix}(&self, job: Job) -> Result<()> {{
    actor.send(Tell(job)){wait} // {callee} waits to send to {id}::actor
}}
"
        )
    };
    // Methods that nobody calls would only slow the build.
    let blocks = |role @ Role(id, part): Role| {
        graph.actor(id).body_of(part) == Body::Blocking && graph.links(role).any(|link| link.callee == callee)
    };
    let blocking = each(graph.roles().any(blocks).then_some(Body::Blocking), waiting);
    format!(
        "impl {family}::Handle {{
{}{blocking}pub fn notify(&self, job: Job) -> Result<()> {{ actor.post(Tell(job)) }}
}}
",
        waiting(Body::Async)
    )
}
