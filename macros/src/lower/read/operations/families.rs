//! The members of a family, and the names that a role has for them.

use isosession_checker::{Role, Size};
use proc_macro2::{Ident, Span};
use syn::{Expr, ExprCall, FnArg, Pat, RangeLimits, Signature, Stmt, Type, parse_quote, parse_quote_spanned};

use crate::lower::read::bindings::Meaning;
use crate::lower::read::reader::{Context, Reader, Use};
use crate::lower::tree::{MemberId, Node, PeerQuery};
use crate::source_map::near;
use crate::syntax::{first_span, is_variable, peel, peel_mut, single, unraw};

impl Context<'_> {
    /// The family that a parameter is a member of, as in `w: worker`.
    pub fn family_of(&self, ty: &Type) -> Option<Role> {
        match ty {
            Type::Group(group) => self.family_of(&group.elem),
            Type::Path(path) => self
                .names
                .find_role(&unraw(path.path.get_ident()?))
                .filter(|it| self.families.contains_key(it)),
            _ => None,
        }
    }
}

impl Reader<'_, '_> {
    pub fn fresh_name(&mut self, family: Role) -> MemberId {
        self.names.push(family);
        MemberId(self.names.len() - 1)
    }

    pub fn family<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        self.peer(expr).filter(|(_, role)| self.cx.families.contains_key(role))
    }

    /// The family of `worker[i]`.
    pub fn indexed<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        if let Expr::Index(index) = peel(expr) { self.family(&index.expr) } else { None }
    }

    pub fn named_member<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, MemberId)> {
        single(expr).and_then(|name| Some((name, self.scope.member(&unraw(name))?)))
    }

    /// Whether the role may have anything to do with a family here. If not, that has been reported.
    pub fn admit_family(&mut self, name: &Ident) -> bool {
        let Some(owner) = self.owner else {
            self.stray.get_or_insert_with(|| name.clone());
            return false;
        };
        let refusal = self
            .nested
            .map(|nested| nested.refusal(&format!("`{name}`")))
            .or_else(|| self.among_members(owner.role));
        refusal.map(|message| self.cx.errors.on(name, message)).is_none()
    }

    pub fn among_members(&self, own: Role) -> Option<String> {
        self.cx.families.contains_key(&own).then(|| {
            format!(
                "a member of `{}` talks to single roles only, so that the check holds for any number; send the message to a \
                 single role, and have that pass it on",
                self.cx.names.role(own)
            )
        })
    }

    pub fn member_parameters(&mut self, sig: &Signature) {
        for input in &sig.inputs {
            if let FnArg::Typed(typed) = input
                && let Some(family) = self.cx.family_of(&typed.ty)
            {
                let name = self.fresh_name(family);
                self.name_member(&typed.pat, name);
            }
        }
    }

    /// The variable of a pattern for a member, unless it is `_`.
    pub fn member_variable(&mut self, pattern: &Pat) -> Option<String> {
        match pattern {
            Pat::Wild(_) => None,
            Pat::Ident(name)
                if name.by_ref.is_none() && name.subpat.is_none() && is_variable(&name.ident) =>
            {
                Some(unraw(&name.ident))
            }
            _ => {
                if self.owner.is_some() {
                    self.cx.errors.on(
                        pattern,
                        "a member is bound to a plain name such as `w`, or to `_`; `w.index()` is its number",
                    );
                }
                None
            }
        }
    }

    pub fn name_member(&mut self, pattern: &Pat, name: MemberId) {
        let variable = self.member_variable(pattern);
        self.scope.extend(variable.map(|variable| (variable, Meaning::Member(name))).into_iter().collect());
    }

    /// Reads `worker[i]`, and gives it a name if it is to be kept.
    pub fn pick(&mut self, expr: &mut Expr, is_kept: bool) -> Option<MemberId> {
        let (word, family) = self.indexed(expr).map(|(word, family)| (word.clone(), family))?;
        let turn = self.member_in_turn(expr);
        let Expr::Index(indexed) = peel_mut(expr) else { return None };
        self.expr(&mut indexed.index, Use::Value);
        if let Some(turn) = turn.map(turn_variable) {
            let index = &indexed.index;
            let call: ExprCall = parse_quote_spanned!(near(word.span())=> self::__rt::in_turn(#index, #turn));
            *indexed.index = Expr::Call(call);
        }
        let name = (is_kept && turn.is_none()).then(|| self.fresh_name(family));
        if self.admit_family(&word) {
            let mut index = std::mem::replace(&mut *indexed.index, Expr::PLACEHOLDER);
            let (cut, origin) = (self.cut(&mut index), self.cx.source_map.at(word.span()));
            *expr = index;
            self.code.push(Node::Member { cut, family, name, origin });
        }
        name.or(turn)
    }

    /// Reads an expression that is a member. Gives nothing, and does nothing, for any other.
    pub fn member(&mut self, expr: &mut Expr) -> Option<MemberId> {
        self.named_member(expr).map(|(_, name)| name).or_else(|| self.pick(expr, true))
    }

    pub fn member_argument(&mut self, argument: &mut Expr, family: Role) -> Option<MemberId> {
        let (span, name) = (first_span(argument), self.member(argument));
        let name = name.filter(|name| self.names[name.0] == family);
        if name.is_none() {
            let family = self.cx.names.role(family);
            self.cx.errors.at(
                span,
                format!("the helper takes a member of `{family}` here: a name for one, or `{family}[i]`"),
            );
        }
        name
    }

    /// Reads the iterator of `for w in worker`, and gives the name for each member.
    pub fn each_member(&mut self, iterator: &mut Expr) -> Option<MemberId> {
        let borrowed = if let Expr::Reference(borrow) = peel(iterator) { &borrow.expr } else { &*iterator };
        let (word, family) = self.family(borrowed).map(|(word, family)| (word.clone(), family))?;
        if self.admit_family(&word) {
            let placeholder = self.cut(iterator).placeholder;
            self.code.push(Node::PeerQuery(placeholder, family, PeerQuery::Members));
        }
        Some(self.fresh_name(family))
    }

    /// The name for each member, if the iterator is `0..worker.len()` and the family has a fixed size.
    pub fn each_index(&mut self, iterator: &Expr) -> Option<MemberId> {
        let Expr::Range(range) = peel(iterator) else { return None };
        let (Expr::Lit(start), Expr::MethodCall(end)) =
            (peel(range.start.as_ref()?), peel(range.end.as_ref()?))
        else {
            return None;
        };
        let (_, family) = self.family(&end.receiver)?;
        let is_whole = matches!(&start.lit, syn::Lit::Int(start) if start.base10_digits() == "0")
            && matches!(range.limits, RangeLimits::HalfOpen(_))
            && end.method == "len"
            && self.cx.families[&family] != Size::Open;
        (is_whole && self.follows_detail()).then(|| self.fresh_name(family))
    }

    /// Binds the variable of such a loop, and gives the statement that keeps its value out of the user's reach.
    pub fn name_turn(&mut self, pattern: &Pat, name: MemberId) -> Option<Stmt> {
        let Pat::Ident(syn::PatIdent { by_ref: None, mutability: None, ident, .. }) = pattern else {
            return None;
        };
        self.scope.extend(vec![(unraw(ident), Meaning::LoopIndex(name))]);
        let turn = turn_variable(name);
        Some(parse_quote!(let #turn = #ident;))
    }

    /// The name for `worker[i]` in a turn of such a loop.
    pub fn member_in_turn(&self, expr: &Expr) -> Option<MemberId> {
        let (Expr::Index(indexed), (_, family)) = (peel(expr), self.indexed(expr)?) else { return None };
        let &Meaning::LoopIndex(name) = self.scope.meaning(&unraw(single(&indexed.index)?))? else {
            return None;
        };
        (self.names[name.0] == family).then_some(name)
    }

    /// Reads `worker.len()`, `worker.is_empty()` and `w.index()`, and refuses a `worker[i]` that is used as a value.
    pub fn family_question(&mut self, expr: &mut Expr) -> bool {
        if let Some((word, _)) = self.indexed(expr).filter(|_| self.owner.is_some()) {
            self.misuse_member(&word.clone(), &format!("{word}[…]"));
            return true;
        }
        let Expr::MethodCall(call) = expr else { return false };
        let method = call.method.to_string();
        if method == "index" && call.args.is_empty() {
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
        let Some(glance) = size_question(&method).filter(|_| call.args.is_empty()) else { return false };
        if self.admit_family(&word) {
            let placeholder = self.cut(expr).placeholder;
            self.code.push(Node::PeerQuery(placeholder, family, glance));
        }
        true
    }

    pub fn misuse_member(&mut self, blamed: &Ident, member: &str) {
        let family = self
            .scope
            .member(member)
            .map_or(unraw(blamed), |name| self.cx.names.role(self.names[name.0]).into());
        let message = format!(
            "`{member}` is a member, and cannot be stored: the checker follows only its operations, and helpers that take it \
             as in `w: {family}`; if it waits for a later answer, have it put a oneshot channel in its message; if it \
             reads a stream, keep `{member}.index()` and post to `{family}[index]`"
        );
        self.cx.errors.on(blamed, message);
    }
}

fn turn_variable(name: MemberId) -> Ident {
    Ident::new(&format!("__turn{}", name.0), Span::mixed_site())
}

pub fn size_question(method: &str) -> Option<PeerQuery> {
    match method {
        "len" => Some(PeerQuery::Len),
        "is_empty" => Some(PeerQuery::IsEmpty),
        _ => None,
    }
}
