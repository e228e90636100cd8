//! Adds loops, labelled blocks, `break`, `continue`, `return` and aborts to a function's flow graph.

use isosession_checker::process::Point;

use crate::lower::graph::annotations::Annotation;
use crate::lower::graph::builder::{Frame, GraphBuilder};
use crate::lower::tree::{HiddenJumps, Jump, Loop, LoopKind};

impl<'t> GraphBuilder<'t> {
    pub fn looping(&mut self, looping: &'t Loop) {
        let is_unfollowed =
            looping.index_loop.as_ref().is_some_and(|index_loop| !self.input.follows_loop(index_loop.member));
        let never_ends = looping.has_endless_head && !self.input.precision.endless_heads_may_end;
        match looping.kind {
            LoopKind::Each(.., origin) | LoopKind::AtLeastOnce(origin) if is_unfollowed => {
                self.loop_of_kind(looping, &LoopKind::For(origin))
            }
            LoopKind::For(origin) | LoopKind::While(_, origin) if never_ends => {
                self.loop_of_kind(looping, &LoopKind::Loop(origin))
            }
            _ => self.loop_of_kind(looping, &looping.kind),
        }
    }

    /// Adds a loop to the flow graph as one of the given `kind`. That may differ from `looping.kind`, as when `while
    /// true` is treated as `loop`.
    fn loop_of_kind(&mut self, looping: &'t Loop, kind: &LoopKind) {
        let (head, exit) = (self.paths.point(), self.paths.point());
        if let Some(weakest) = looping.spins_on {
            self.log.spinning_loops.insert(looping.frame, weakest);
            self.annotate(head, Annotation::LoopHead(looping.frame));
            [self.at, exit]
                .into_iter()
                .for_each(|edge| self.annotate(edge, Annotation::LoopEdge(looping.frame)));
        }
        self.at = match *kind {
            LoopKind::Each(member, size, origin) => {
                let name = self.names[member.0].expect("a loop that is followed has a name for its member");
                self.paths.each(self.at, (name, size), origin, head, exit)
            }
            LoopKind::AtLeastOnce(origin) => {
                let (again, done) = self.paths.fork(head, origin);
                self.paths.jump(done, exit);
                self.paths.join([self.at, again])
            }
            _ => {
                self.paths.jump(self.at, head);
                self.paths.join([head])
            }
        };
        let start = self.at;
        self.frames.push(Frame {
            id: looping.frame,
            head,
            exit,
            is_over_a_family: matches!(kind, LoopKind::Each(..)),
        });
        let test = match (kind, &looping.kind) {
            (LoopKind::While(..), LoopKind::While(condition, _)) => Some(self.condition(condition)),
            (LoopKind::For(origin), _) => Some(self.paths.fork(self.at, *origin)),
            _ => None,
        };
        if let Some((again, done)) = test {
            self.paths.jump(done, exit);
            self.at = again;
        }
        self.nodes(&looping.body);
        self.frames.pop();
        self.paths.jump(self.at, if let LoopKind::Block = kind { exit } else { head });
        if self.input.tree.hidden_jumps[looping.frame.0] == HiddenJumps::Possible {
            self.paths.jump(if let LoopKind::AtLeastOnce(_) = kind { start } else { head }, exit);
        }
        match *kind {
            LoopKind::Loop(origin) => self.paths.endless(head, exit, origin),
            // A `while` may be endless too, since its condition may be a flag that never changes.
            LoopKind::While(_, origin) if !self.flags.followed.is_empty() => {
                self.paths.process.endless(head, exit, origin)
            }
            _ => {}
        }
        self.at = exit;
    }

    pub fn jump(&mut self, jump: &Jump) {
        match jump {
            Jump::Break(_, id) | Jump::Continue(_, id) => {
                if let Some(frame) = self.frames.iter().rfind(|frame| frame.id == *id) {
                    self.paths
                        .jump(self.at, if let Jump::Break(..) = jump { frame.exit } else { frame.head });
                }
            }
            Jump::Return(_, origin) => self.paths.end(self.at, *origin),
            Jump::Abort(_, abort) => self.annotate(self.at, Annotation::Abort(*abort)),
            Jump::Never => {}
        }
        self.at = self.paths.point();
    }

    /// Whether a macro call in this loop or block may hide a `break` or a `continue` that the generated code does not
    /// forbid.
    pub fn may_hide_jumps(&self, frame: &Frame) -> bool {
        self.input.tree.hidden_jumps[frame.id.0] == HiddenJumps::Possible
    }

    /// Adds edges for the `break` or `continue` that a macro call may hide. Each goes to the start of an enclosing
    /// loop, from where control can also leave that loop.
    pub fn hidden_jumps(&mut self) {
        let heads: Vec<Point> =
            self.frames.iter().filter(|frame| self.may_hide_jumps(frame)).map(|frame| frame.head).collect();
        heads.into_iter().for_each(|head| self.paths.jump(self.at, head));
        self.at = self.paths.join([self.at]);
    }
}
