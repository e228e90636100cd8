//! A generated session as Rust.

use std::collections::BTreeSet;

use crate::generate::{LABELS, Session, Stmt};
use crate::model::{Model, Node};

fn block(stmts: &[Stmt], finish: &str) -> String {
    let stmt = |stmt: &Stmt| match stmt {
        Stmt::Send(peer, label) => format!("r{peer}.send(L{label}(me.sending({peer}, {label})?)){finish};"),
        Stmt::Receive(peer, arms) => {
            let arm = |(label, arm): &(usize, Vec<Stmt>)| {
                format!("L{label}(n) => {{ me.received({peer}, {label}, n); {} }}", block(arm, finish))
            };
            format!("match r{peer}.recv(){finish} {{ {} }}", arms.iter().map(arm).collect::<String>())
        }
        Stmt::Choose(branches) => match &branches[..] {
            [first, second] => {
                format!("if me.pick(3) > 0 {} else {}", block(first, finish), block(second, finish))
            }
            _ => block(&branches[0], finish),
        },
        Stmt::Loop(body) => format!("loop {}", block(body, finish)),
        Stmt::Break => "break;".into(),
        Stmt::Return => "return Ok(());".into(),
    };
    format!("{{\n{}}}", stmts.iter().map(|own| stmt(own) + "\n").collect::<String>())
}

/// The `state` lines of a role that has not been mutated, so that its branches begin with different labels.
fn states(model: &Model, role: usize) -> String {
    let (mut text, mut seen, mut pending) = (String::new(), BTreeSet::new(), vec![model.starts[role]]);
    while let Some(node) = pending.pop() {
        if !seen.insert(node) {
            continue;
        }
        let mut summands = Vec::new();
        for settled in model.settle(node) {
            let (prefix, edges) = match &model.nodes[settled] {
                &Node::Send(peer, label, next) => (format!("r{peer}!"), vec![(label, next)]),
                Node::Receive(peer, arms) => (format!("r{peer}?"), arms.clone()),
                _ => continue,
            };
            pending.extend(edges.iter().map(|edge| edge.1));
            summands
                .extend(edges.iter().map(|(label, next)| format!("{prefix}L{label}(u32) . S{role}x{next}")));
        }
        text += &format!(
            "state S{role}x{node} = {};\n",
            if summands.is_empty() { "end".into() } else { summands.join(" + ") }
        );
    }
    text
}

pub fn module(session: &Session, name: &str, capacity: usize, is_async: bool) -> String {
    let (model, (keyword, finish)) =
        (Model::new(session), if is_async { ("async", ".await?") } else { ("", "?") });
    let mut text: String = (0..LABELS).map(|label| format!("message L{label}(u32);")).collect();
    for (role, body) in session.bodies.iter().enumerate() {
        text += &match session.written[role] {
            true => format!("\nrole r{role} = S{role}x{};\n{}", model.starts[role], states(&model, role)),
            false => format!("\nrole r{role};\n"),
        };
        text +=
            &format!("{keyword} fn r{role}(mut me: Player) -> Outcome {{ {} Ok(()) }}", block(body, finish));
    }
    let options = format!("require = {:?}, bound = {}, capacity = {capacity}", session.level, session.bound);
    format!(
        "isosession::session! {{ #[protocol({options})] pub mod {name} {{ use isosession_tests::play::*;\n{text}\n}} }}\n"
    )
}

/// The statement that plays such a module.
pub fn play(session: &Session, name: &str, is_async: bool) -> String {
    let each = |text: &dyn Fn(usize) -> String| (0..session.bodies.len()).map(text).collect::<String>();
    let players = each(&|role| format!("let p{role} = cast({role});"));
    let open = |role: &dyn Fn(usize) -> String| {
        format!("|cast| {{ {players} let all = {name}::open(); vec![{}] }}", each(role))
    };
    if !is_async {
        return format!(
            "blocking({name:?}, {});\n",
            open(&|role| format!("Box::new(move || {name}::r{role}(all.r{role}, p{role})),"))
        );
    }
    let closures = each(&|role| format!("|e| {name}::r{role}(e, p{role}),"));
    let run = format!("|cast| {{ {players} Box::pin(async {{ {name}::run({closures}).await.map(drop) }}) }}");
    format!(
        "asynchronous({name:?}, {run}, {});\n",
        open(&|role| format!("Box::pin({name}::r{role}(all.r{role}, p{role})),"))
    )
}
