//! Prints a role's session type, derived from its code.

use std::collections::BTreeSet;

use crate::model::flow::{Flow, Node, NodeId, Trigger};
use crate::syntax::body::{Block, Role};

/// The text that follows the role's name on its `role` line, and then its `state` lines.
pub fn lines(role: Role, code: &Block) -> String {
    let flow = Flow::new([code]);
    let name = |node: NodeId| format!("S{}x{}", role.0, node.0);
    let mut text = format!(" = {};\n", name(flow.starts[0]));
    let (mut seen, mut pending) = (BTreeSet::new(), flow.starts.clone());
    while let Some(node) = pending.pop() {
        if !seen.insert(node) {
            continue;
        }
        let mut then = |next: NodeId| {
            pending.push(next);
            name(next)
        };
        let (after_choices, mut sent, mut cancelled) =
            (flow.after_choices(node), BTreeSet::new(), BTreeSet::new());
        let summand = |&choice: &NodeId| match flow.node(choice) {
            &Node::Send(peer, label, next) if sent.insert((peer, label)) => {
                format!("{peer}!{label}(u32) . {}", then(next))
            }
            &Node::Post(peer, label, next) | &Node::Retry(peer, label, next)
                if sent.insert((peer, label)) =>
            {
                format!("{peer}!!{label}(u32) . {}", then(next))
            }
            &Node::Cancel(token, next) if cancelled.insert(token) => {
                format!("cancel({token}) . {}", then(next))
            }
            Node::Wait(arms) if after_choices.len() == 1 => {
                let arm = |(trigger, next): &(Trigger, NodeId)| match trigger {
                    Trigger::Message(peer, label) => format!("{peer}?{label}(u32) . {}", then(*next)),
                    Trigger::Closed(peers) => {
                        let peers: Vec<String> = peers.iter().map(Role::to_string).collect();
                        format!("closed({}) . {}", peers.join(", "), then(*next))
                    }
                    Trigger::Event => format!("event . {}", then(*next)),
                    Trigger::MayNever => format!("may_never . {}", then(*next)),
                    Trigger::Token(token, true) => format!("cancelled({token}) . {}", then(*next)),
                    Trigger::Token(token, false) => format!("not_cancelled({token}) . {}", then(*next)),
                    Trigger::Room(peer, label) => format!("room {peer}!{label}(u32) . {}", then(*next)),
                };
                arms.iter().map(arm).collect::<Vec<_>>().join(" + ")
            }
            Node::End => "end".into(),
            // Put `event` first, since a role that has chosen to wait is committed to that, and a sum may not repeat a
            // label.
            _ => format!("event . {}", then(choice)),
        };
        text += &format!(
            "state {} = {};\n",
            name(node),
            after_choices.iter().map(summand).collect::<Vec<_>>().join(" + ")
        );
    }
    text
}
