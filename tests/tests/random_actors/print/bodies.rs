//! Writes the bodies of the single roles.

use super::{each, family_path};
use crate::graph::{Body, Family, Graph, Handover, Link, Method, Part, Role};

impl Body {
    pub(super) fn function(self) -> &'static str {
        if self == Self::Async { "async fn" } else { "fn" }
    }

    pub(super) fn wait(self) -> &'static str {
        if self == Self::Async { ".await" } else { "" }
    }

    /// What ends the names of the handle's methods that such a body calls.
    pub(super) fn suffix(self) -> &'static str {
        if self == Self::Async { "" } else { "_blocking" }
    }
}

/// The role's function. It takes a handle for each of the role's links.
pub fn role(graph: &Graph, role @ Role(id, part): Role) -> String {
    let body = graph.actor(id).body_of(part);
    let handles = each(graph.links(role), |Link { number, callee, .. }| {
        let generics = if graph.actor(callee.0).is_generic { "<u8>" } else { "" };
        format!("link_{number}: {}::Handle{generics}, ", family_path(graph, callee))
    });
    let calls = each(graph.links(role), |link| calls(role, body, link));
    let statements = match part {
        Part::Actor => actor(graph, role, &calls),
        Part::Worker => worker(graph, role, &calls),
    };
    format!("{} {part}({handles}) -> Result<()> {{\n{statements}}}\n", body.function())
}

/// The calls that `job` asks for on one link.
fn calls(role: Role, body: Body, Link { number, callee, method, .. }: Link) -> String {
    let (wait, suffix) = (body.wait(), body.suffix());
    let mark = format!("// {role} waits for its call {callee}");
    let call = match method {
        Method::Ask => format!("link_{number}.ask{suffix}(next){wait}?; {mark}"),
        Method::Tell => format!("link_{number}.tell{suffix}(next){wait}?; {mark}"),
        Method::Notify => format!("link_{number}.notify(next)?;"),
        Method::Spawn => format!(
            "let link = link_{number}.clone(); spawn(Box::pin(async move {{ link.ask(next).await.map(drop) }}));"
        ),
    };
    format!("for next in job.calls_on({number}) {{\n    {call}\n}}\n")
}

fn actor(graph: &Graph, role @ Role(id, _): Role, calls: &str) -> String {
    let actor = graph.actor(id);
    let (wait, worker, handover) = (actor.body.wait(), Role(id, Part::Worker), actor.handover());
    let awaits_worker = format!("// {role} waits to receive from {worker}");
    let hand_over = match handover {
        None => String::new(),
        Some(Handover::Waits) => format!(
            "worker.send(Handed(job)){wait}?; // {role} waits to send to {worker}
let Done = worker.recv(){wait}?; {awaits_worker}\n"
        ),
        Some(Handover::Listens | Handover::Guarded) => "worker.post(Handed(job))?; is_free = false;\n".into(),
    };
    let (defer, answer) = if actor.defers {
        let answer = "spawn(Box::pin(async move { reply.send(Default::default()); Ok(()) }));";
        ("let reply = from.defer(Answer);\n", answer.into())
    } else {
        ("", format!("from.send(Answer(Default::default())){wait}?;"))
    };
    let requests = format!(
        "{{
Some((from, Ask(job))) => {{\n{defer}{calls}{hand_over}{answer}\n}}
Some((_, Tell(job))) => {{\n{calls}{hand_over}}}
None => return Ok(()),
}}"
    );
    let selects_worker = matches!(handover, Some(Handover::Listens | Handover::Guarded));
    if !selects_worker && actor.families == [Family::Client] {
        return format!("loop {{ match client.next(){wait}? {requests} }}\n");
    }
    let mut arms = each(actor.families, |&family| {
        let is_guarded = handover == Some(Handover::Guarded) && family == Family::Client;
        let guard = if is_guarded { ", if is_free" } else { "" };
        format!("request = {family}.next()?{guard} => match request {requests},\n")
    });
    let mut mark = "";
    if selects_worker {
        mark = &awaits_worker;
        arms += &format!("Done = worker.recv()? => is_free = true, {mark}\n");
    }
    format!("let mut is_free = true;\nloop {{\nselect! {{ {mark}\n{arms}}}\n}}\n")
}

fn worker(graph: &Graph, Role(id, part): Role, calls: &str) -> String {
    let wait = graph.actor(id).body_of(part).wait();
    let done = match graph.actor(id).handover() {
        Some(Handover::Waits) => format!("actor.send(Done){wait}?;"),
        _ => "actor.post(Done)?;".into(),
    };
    format!("while let Some(Handed(job)) = actor.next(){wait}? {{\n{calls}{done}\n}}\nOk(())\n")
}
