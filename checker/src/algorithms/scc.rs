//! Strongly connected components (sccs) of a directed graph.

/// Identifies a strongly connected component by the index of one of its nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Scc(pub usize);

/// For each node, its strongly connected component, or `None` if the node is on no cycle. `graph` lists each node's
/// successors.
///
/// This is Tarjan's algorithm with an explicit stack, so a long chain of nodes cannot overflow the call stack.
pub(crate) fn cyclic_sccs(graph: &[Vec<usize>]) -> Vec<Option<Scc>> {
    const UNSEEN: usize = 0;
    const CLOSED: usize = usize::MAX;
    let mut sccs = vec![None; graph.len()];
    let mut low = vec![UNSEEN; graph.len()];
    let mut open = Vec::new();
    for root in 0..graph.len() {
        if low[root] != UNSEEN {
            continue;
        }
        open.push(root);
        low[root] = open.len();
        let mut path = vec![(root, open.len(), 0)];
        while let Some((node, depth, cursor)) = path.last_mut() {
            let (node, depth) = (*node, *depth);
            match graph[node].get(*cursor) {
                Some(&next) if low[next] == UNSEEN => {
                    open.push(next);
                    low[next] = open.len();
                    path.push((next, open.len(), 0));
                }
                Some(&next) => {
                    *cursor += 1;
                    low[node] = low[node].min(low[next]);
                }
                None => {
                    path.pop();
                    if low[node] == depth {
                        let scc = (open.len() > depth || graph[node].contains(&node)).then_some(Scc(node));
                        open.drain(depth - 1..)
                            .for_each(|member| (low[member], sccs[member]) = (CLOSED, scc));
                    }
                }
            }
        }
    }
    sccs
}
