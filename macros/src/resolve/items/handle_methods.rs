//! A handle's methods that call one another.
//!
//! A call on `self` goes on as the same member, where the checker can follow it. A method that only makes calls need
//! not be a member at all: each of its calls is one, and it can retry them, time them out or join them. It must
//! not be one if it hands a handle to other code, whose calls would then be made from inside a member.

use indexmap::{IndexMap, IndexSet};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, ImplItemFn, Stmt};

use super::functions::is_plainly_not_a_result;
use super::handle_escapes::shares_a_handle;
use crate::errors::Errors;
use crate::syntax::{ADAPTERS, is_one_of, peel, single, unraw};

pub struct Method<'a> {
    pub item: &'a ImplItemFn,
    /// Whether it names a peer, or a helper that is no method of the handle.
    pub talks: bool,
}

impl Method<'_> {
    fn name(&self) -> String {
        unraw(&self.item.sig.ident)
    }
}

/// The names of the methods that stay ordinary Rust, though they call some that talk.
pub fn plain_callers(owner: &str, methods: &[Method<'_>], errors: &mut Errors) -> IndexSet<String> {
    let waiting: IndexSet<String> =
        methods.iter().filter(|it| it.item.sig.asyncness.is_some()).map(Method::name).collect();
    let calls: Vec<Vec<Call>> = methods.iter().map(|method| calls(&method.item.block, &waiting)).collect();
    let mut reaching: IndexSet<String> = methods.iter().filter(|it| it.talks).map(Method::name).collect();
    let (mut ordinary, mut known, sharing) = (IndexSet::new(), None, sharing(owner, methods, &calls));
    while known.replace((reaching.len(), ordinary.len())) != Some((reaching.len(), ordinary.len())) {
        for (method, calls) in methods.iter().zip(&calls).filter(|(method, _)| !method.talks) {
            let own: Vec<_> = calls.iter().filter(|call| reaching.contains(&unraw(&call.name))).collect();
            let is_loose =
                |call: &&Call| call.form != ReceiveForm::Tried || ordinary.contains(&unraw(&call.name));
            let is_unfit =
                sharing.contains(&method.name()) || is_plainly_not_a_result(&method.item.sig.output);
            if own.iter().any(is_loose) || !own.is_empty() && is_unfit {
                ordinary.insert(method.name());
            }
            reaching.extend((!own.is_empty()).then(|| method.name()));
        }
    }
    for (method, calls) in
        methods.iter().zip(&calls).filter(|(method, _)| method.talks && borrows_self(method.item))
    {
        for Call { name, form, .. } in calls.iter().filter(|call| call.is_on_self) {
            let callee = unraw(name);
            if reaching.contains(&callee)
                && waiting.contains(&callee)
                && (*form == ReceiveForm::Hidden || ordinary.contains(&callee))
            {
                let message = format!(
                    "`{caller}` talks, so it is a member, and this call of `{callee}` would be a second one that it waits \
                     for; move the talk of `{caller}` to a method of its own, and call both from here",
                    caller = method.name()
                );
                errors.on(name, message);
            }
        }
    }
    ordinary
}

/// The methods that name no peer, and hand a handle to other code themselves or through another such method. One that
/// a talking method relies on is left out, since it has to go on as that member.
fn sharing(owner: &str, methods: &[Method<'_>], calls: &[Vec<Call>]) -> IndexSet<String> {
    let names: IndexSet<String> = methods.iter().map(Method::name).collect();
    let mut relied_on: IndexSet<String> = methods.iter().filter(|it| it.talks).map(Method::name).collect();
    let mut sharing: IndexSet<String> = methods
        .iter()
        .filter(|it| !it.talks && shares_a_handle(it.item, owner, &names))
        .map(Method::name)
        .collect();
    let mut known = None;
    while known.replace((relied_on.len(), sharing.len())) != Some((relied_on.len(), sharing.len())) {
        for (method, calls) in methods.iter().zip(calls) {
            let mut callees = calls.iter().map(|call| unraw(&call.name));
            if relied_on.contains(&method.name()) {
                relied_on.extend(callees);
            } else if callees.any(|callee| sharing.contains(&callee)) {
                sharing.insert(method.name());
            }
        }
    }
    sharing.into_iter().filter(|name| !relied_on.contains(name)).collect()
}

/// One that owns its handle may give it to another task.
fn borrows_self(method: &ImplItemFn) -> bool {
    method.sig.receiver().is_some_and(|own| own.to_token_stream().to_string().contains('&'))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ReceiveForm {
    /// In a macro, a closure or a future that is handed on, or on something other than `self`.
    Hidden,
    /// Finished at once, with an error that the caller may go on from.
    Caught,
    Tried,
}

struct Call {
    name: Ident,
    form: ReceiveForm,
    is_on_self: bool,
}

/// `waiting` names the async methods.
fn calls(block: &Block, waiting: &IndexSet<String>) -> Vec<Call> {
    let (mut block, mut finder, mut found) = (block.clone(), Finder::default(), Vec::new());
    finder.tail_of(&block);
    // The finder knows each call by its address, which this visit leaves as it is.
    finder.visit_block_mut(&mut block);
    let mut followed: IndexMap<String, Vec<ReceiveForm>> = IndexMap::new();
    finder.calls.into_iter().for_each(|(_, name, form)| followed.entry(name).or_default().push(form));
    mentions(block.to_token_stream(), &mut found);
    // Tokens cannot be told apart, so those on `self` take the followed forms in order.
    for call in found.iter_mut().rev().filter(|call| call.is_on_self) {
        call.form = followed.get_mut(&unraw(&call.name)).and_then(Vec::pop).unwrap_or(ReceiveForm::Hidden);
    }
    raced(block.to_token_stream(), false, waiting, &mut found);
    found
}

/// Each call on `self` whose future a `select!` is given.
fn raced(tokens: TokenStream, is_in_select: bool, waiting: &IndexSet<String>, found: &mut Vec<Call>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let is = |at: Option<usize>, word: &str| match at.and_then(|at| tokens.get(at)) {
        Some(TokenTree::Group(_)) | None => false,
        Some(token) => token.to_string() == word,
    };
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) => {
                let is_select = is(at.checked_sub(1), "!") && is(at.checked_sub(2), "select");
                raced(group.stream(), is_in_select || is_select, waiting, found);
            }
            TokenTree::Ident(name) if is_in_select && waiting.contains(&unraw(name)) => {
                let arguments = (at..tokens.len()).find(|&at| matches!(tokens[at], TokenTree::Group(_)));
                let is_awaited = is(arguments.map(|at| at + 2), "await");
                if is(at.checked_sub(1), ".") && is(at.checked_sub(2), "self") && !is_awaited {
                    found.push(Call { name: name.clone(), form: ReceiveForm::Hidden, is_on_self: true });
                }
            }
            _ => {}
        }
    }
}

/// Each name after a `.` or a `::`, where it could be a method of the handle.
fn mentions(tokens: TokenStream, found: &mut Vec<Call>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        let spelt = |back: usize| {
            at.checked_sub(back).map(|at| &tokens[at]).filter(|it| !matches!(it, TokenTree::Group(_)))
        };
        let before = [1, 2, 3, 4].map(|back| spelt(back).map(ToString::to_string).unwrap_or_default());
        let is_called = matches!(tokens.get(at + 1), Some(TokenTree::Group(_)))
            || tokens
                .get(at + 1)
                .is_some_and(|next| matches!(next, TokenTree::Punct(it) if it.as_char() == ':'));
        match (token, before.each_ref().map(String::as_str)) {
            // The reader follows the arms of one, which `Finder` cannot see.
            (TokenTree::Group(_), ["!", "select", ..]) => {}
            (TokenTree::Group(group), _) => mentions(group.stream(), found),
            (TokenTree::Ident(name), [".", "self", ..] | [":", ":", "Self", _]) if is_called => {
                found.push(Call { name: name.clone(), form: ReceiveForm::Hidden, is_on_self: true });
            }
            (TokenTree::Ident(name), [".", "", "clone", "."]) if is_called => {
                found.push(Call { name: name.clone(), form: ReceiveForm::Hidden, is_on_self: false });
            }
            _ => {}
        }
    }
}

/// Finds the calls on `self` that the reader follows.
#[derive(Default)]
struct Finder {
    calls: Vec<(*const syn::ExprMethodCall, String, ReceiveForm)>,
}

impl Finder {
    fn note(&mut self, expr: &Expr, form: ReceiveForm) {
        match peel(expr) {
            Expr::Await(awaited) => self.note(&awaited.base, form),
            Expr::MethodCall(call) if single(&call.receiver).is_some_and(|it| it == "self") => {
                let is_new = !self.calls.iter().any(|known| std::ptr::eq(known.0, call));
                self.calls.extend(is_new.then(|| (std::ptr::from_ref(call), unraw(&call.method), form)));
            }
            Expr::MethodCall(call) if is_one_of(&call.method, ADAPTERS) => {
                self.note(&call.receiver, form);
            }
            _ => {}
        }
    }

    fn tail_of(&mut self, block: &Block) {
        if let Some(Stmt::Expr(last, None)) = block.stmts.last() {
            self.tail(last);
        }
    }

    fn tail(&mut self, expr: &Expr) {
        match peel(expr) {
            Expr::Block(block) => self.tail_of(&block.block),
            Expr::If(branch) => {
                self.tail_of(&branch.then_branch);
                branch.else_branch.iter().for_each(|(_, otherwise)| self.tail(otherwise));
            }
            Expr::Match(matching) => matching.arms.iter().for_each(|arm| self.tail(&arm.body)),
            expr => self.note(expr, ReceiveForm::Tried),
        }
    }
}

impl VisitMut for Finder {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match &*expr {
            Expr::Async(_) | Expr::Closure(_) => return,
            Expr::Try(attempt) => self.note(&attempt.expr, ReceiveForm::Tried),
            Expr::Return(exit) => exit.expr.iter().for_each(|value| self.tail(value)),
            Expr::Await(_) => self.note(expr, ReceiveForm::Caught),
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }
}
