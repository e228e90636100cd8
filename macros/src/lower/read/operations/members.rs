//! Adds the uses of a family to a function's control-flow tree: `worker[i]`, loops over its members, variables that
//! hold a member, and queries of its size.

use isosession_checker::{Role, Size};
use proc_macro2::Ident;
use syn::{Expr, ExprForLoop, FnArg, Pat, PatIdent, RangeLimits, Signature};

use crate::lower::read::meanings::Meaning;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Index, IndexLoop, Member, MemberId, MemberSource, Node, PeerQuery};
use crate::resolve::SizeQuery;
use crate::syntax::{first_span, is_variable, peel, peel_mut, sole_ident, without_borrow};

impl Reader<'_, '_> {
    pub fn new_member(&mut self, family: Role, source: MemberSource) -> MemberId {
        self.tree.members.push(Member { family, source });
        MemberId(self.tree.members.len() - 1)
    }

    fn family<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        self.resolution.family(expr, self.cx.module)
    }

    /// If the expression is `worker[i]`: the identifier `worker`, and its family.
    pub fn indexed<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        if let Expr::Index(index) = peel(expr) { self.family(&index.expr) } else { None }
    }

    pub fn named_member<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, MemberId)> {
        if let Meaning::Member(member) = self.meaning(expr)? {
            Some((sole_ident(expr)?, *member))
        } else {
            None
        }
    }

    pub fn member_parameters(&mut self, sig: &Signature) {
        for input in &sig.inputs {
            if let FnArg::Typed(typed) = input
                && let Some(family) = self.cx.module.family_of(&typed.ty)
            {
                let member = self.new_member(family, MemberSource::Own);
                self.name_member(&typed.pat, member);
            }
        }
    }

    /// Records that a pattern binds a variable to a family's member. Any pattern but a plain name or `_` is refused.
    pub fn name_member(&mut self, pattern: &Pat, member: MemberId) {
        match pattern {
            Pat::Wild(_) => {}
            Pat::Ident(PatIdent { by_ref: None, subpat: None, ident, .. }) if is_variable(ident) => {
                self.define(ident, Meaning::Member(member));
            }
            _ => self.cx.errors.on(
                pattern,
                "a member is bound to a plain name such as `w`, or to `_`; `w.index()` is its number",
            ),
        }
    }

    /// Adds a `worker[i]` to the control-flow tree, and returns the id by which the check refers to that member.
    /// Without `needs_name`, there is an id only if `i` is the index of a loop over the family.
    pub fn pick(&mut self, expr: &mut Expr, needs_name: bool) -> Option<MemberId> {
        let (name, family) = self.indexed(expr).map(|(name, family)| (name.clone(), family))?;
        let index_loop = self.index_loop_of(expr);
        let Expr::Index(indexed) = peel_mut(expr) else { return None };
        self.expr(&mut indexed.index, Use::Value);
        let member = needs_name
            .then(|| self.new_member(family, index_loop.map_or(MemberSource::Own, MemberSource::SameAs)));
        if self.check_family(&name) {
            *expr = std::mem::replace(&mut *indexed.index, Expr::PLACEHOLDER);
            let (index, span) = (self.cut(expr), name.span());
            let origin = self.cx.source_map.at(span);
            self.push(Node::Index(Index { index, family, member, index_loop, span, origin }));
        }
        member.or(index_loop)
    }

    /// If the expression is a variable that holds a member, or is `worker[i]`: the member's id. A `worker[i]` is also
    /// added to the control-flow tree.
    pub fn member(&mut self, expr: &mut Expr) -> Option<MemberId> {
        self.named_member(expr).map(|(_, name)| name).or_else(|| self.pick(expr, true))
    }

    pub fn member_argument(&mut self, argument: &mut Expr, family: Role) -> Option<MemberId> {
        let (span, name) = (first_span(argument), self.member(argument));
        let name = name.filter(|name| self.tree.members[name.0].family == family);
        if name.is_none() {
            let family = self.cx.module.role_name(family);
            self.cx.errors.at(
                span,
                format!("the helper takes a member of `{family}` here: a name for one, or `{family}[i]`"),
            );
        }
        name
    }

    /// If `iterator` is a family, as in `for w in worker`: adds that use of the family to the control-flow tree, and
    /// returns a new id for the member that the loop is visiting.
    pub fn each_member(&mut self, iterator: &mut Expr) -> Option<MemberId> {
        let (word, family) =
            self.family(without_borrow(iterator)).map(|(word, family)| (word.clone(), family))?;
        if self.check_family(&word) {
            let placeholder = self.cut(iterator).placeholder;
            self.push_query(placeholder, family, PeerQuery::Members);
        }
        Some(self.new_member(family, MemberSource::Own))
    }

    /// Recognises `for i in 0..worker.len()` over a fixed family, and records that `i` is the index of the member being
    /// visited.
    pub fn each_index(&mut self, looping: &ExprForLoop) -> Option<IndexLoop> {
        let Expr::Range(range) = peel(&looping.expr) else { return None };
        let (Expr::Lit(start), Expr::MethodCall(end)) =
            (peel(range.start.as_ref()?), peel(range.end.as_ref()?))
        else {
            return None;
        };
        let (_, family) = self.family(&end.receiver)?;
        let is_whole = matches!(&start.lit, syn::Lit::Int(start) if start.base10_digits() == "0")
            && matches!(range.limits, RangeLimits::HalfOpen(_))
            && end.method == "len"
            && self.cx.module.size(family) != Some(Size::Open);
        let member = (is_whole && self.is_outside_closures())
            .then(|| self.new_member(family, MemberSource::IndexLoop))?;
        let Pat::Ident(PatIdent { by_ref: None, mutability: None, ident, .. }) = &*looping.pat else {
            return Some(IndexLoop { member, variable: None });
        };
        self.define(ident, Meaning::LoopIndex(member));
        Some(IndexLoop { member, variable: Some(ident.clone()) })
    }

    /// For `worker[i]`, where `i` is the variable of `for i in 0..worker.len()`: the id of the member that the loop is
    /// visiting.
    pub fn index_loop_of(&self, expr: &Expr) -> Option<MemberId> {
        let (Expr::Index(indexed), (_, family)) = (peel(expr), self.indexed(expr)?) else { return None };
        let &Meaning::LoopIndex(member) = self.meaning(&indexed.index)? else { return None };
        (self.tree.members[member.0].family == family).then_some(member)
    }

    /// Handles `worker.len()`, `worker.is_empty()` and `w.index()`, adding to the control-flow tree what must be
    /// rewritten, and refuses a `worker[i]` that is used as a value. Returns false for any other expression.
    pub fn family_query(&mut self, expr: &mut Expr) -> bool {
        if let Some((word, family)) = self.indexed(expr) {
            self.misuse_member(word, &format!("{word}[…]"), family);
            return true;
        }
        let Expr::MethodCall(call) = expr else { return false };
        if call.method == "index" && call.args.is_empty() {
            if self.indexed(&call.receiver).is_some() {
                self.pick(&mut call.receiver, false);
                return true;
            }
            return self.named_member(&call.receiver).is_some();
        }
        let Some((word, family)) = self.family(&call.receiver).map(|(word, family)| (word.clone(), family))
        else {
            return false;
        };
        let Some(query) = SizeQuery::named(&call.method).filter(|_| call.args.is_empty()) else {
            return false;
        };
        if self.check_family(&word) {
            let placeholder = self.cut(expr).placeholder;
            self.push_query(placeholder, family, PeerQuery::Size(query));
        }
        true
    }

    /// Refuses a member that is used as a value. `member` is how the error spells it.
    pub fn misuse_member(&mut self, blamed: &Ident, member: &str, family: Role) {
        let for_later = match self.cx.module.size(family) {
            Some(Size::Open) => format!("store `{member}.defer(Label)`, and call `send` on that `Reply`"),
            _ => "have it put a oneshot channel in its message".into(),
        };
        let family = self.cx.module.role_name(family);
        let message = format!(
            "`{member}` is a member, and cannot be stored: the checker follows only its operations, and helpers that take it \
             as in `w: {family}`; if it waits for a later answer, {for_later}; if it \
             reads a stream, keep `{member}.index()` and post to `{family}[index]`"
        );
        self.cx.errors.on(blamed, message);
    }
}
