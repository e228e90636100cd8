//! Writes the code that opens a graph's sessions and gives each role its handles.

use super::{each, session_path};
use crate::graph::{ActorId, Body, Callee, Graph, Link, Role};

/// A program that can run any of these graphs.
pub fn main_file(graphs: &[Graph]) -> String {
    let modules = each(graphs, |graph| format!("mod g{};\n", graph.seed));
    let arms = each(graphs, |Graph { seed, .. }| format!("{seed} => g{seed}::open(),\n"));
    format!(
        "#![allow(unused)]
{modules}fn main() {{ isosession_tests::actor_driver::drive(|seed| match seed {{\n{arms}_ => unreachable!() }}) }}\n"
    )
}

pub fn module(graph: &Graph) -> String {
    let files = each(graph.ids(), |id| format!("pub mod file_{id};\n"));
    let sessions = each(graph.ids(), |id| open(graph, id));
    let roles = each(graph.roles(), |role| start(graph, role));
    format!(
        "use isosession_tests::actor_driver::{{Entrance, Opened}};
{files}pub fn open() -> Opened {{\nlet mut opened = Opened::default();\n{sessions}{roles}opened\n}}\n"
    )
}

fn open(graph: &Graph, id: ActorId) -> String {
    let generics = if graph.actor(id).is_generic { "::<u8>" } else { "" };
    let entrances = each(graph.actor(id).families, |family| {
        format!(
            "{{
    let (caller, notifier) = ({id}.{family}.clone(), {id}.{family}.clone());
    Entrance {{
        call: Box::new(move |job| {{
            let caller = caller.clone();
            Box::pin(async move {{ caller.ask(job.clone()).await?; caller.tell(job).await }})
        }}),
        notify: Box::new(move |job| notifier.notify(job)),
    }}
}},"
        )
    });
    format!(
        "let {id} = {}::open{generics}();\nopened.actors.push(vec![{entrances}]);\n",
        session_path(graph, id)
    )
}

fn start(graph: &Graph, role @ Role(id, part): Role) -> String {
    let actor = graph.actor(id);
    let module = if actor.is_external(part) { format!("file_{id}") } else { session_path(graph, id) };
    let handles = each(graph.links(role), |Link { number, callee: Callee(to, family), .. }| {
        format!("let link_{number} = {to}.{family}.clone();\n")
    });
    let arguments = each(graph.links(role), |link| format!(", link_{}", link.number));
    let call = format!("{module}::{part}({id}.{part}{arguments})");
    match actor.body_of(part) {
        Body::Async => format!("{handles}opened.tasks.push(Box::pin({call}));\n"),
        Body::Blocking => format!("{handles}opened.threads.push(Box::new(move || {call}));\n"),
    }
}
