//! Local `bool`s that steer a function, as `done` does in `while !done`.
//!
//! Such a variable is given a type of its own, which only the assignments that are read here can make.

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::Flagging;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{
    BinOp, Block, Expr, ExprBlock, ExprCall, ExprLit, ItemFn, Lit, Local, Pat, PatIdent, Stmt, UnOp,
    parse_quote_spanned,
};

use super::bindings::Meaning;
use super::macros;
use super::reader::{Reader, Use};
use crate::lower::tree::{Condition, FlagId, Node};
use crate::parse::select::{ArmHead, SelectSyntax};
use crate::source_map::{Construct, near};
use crate::syntax::{assigns, first_span, is_variable, peel, single, unraw};

/// How a function uses its names, whichever variable each stands for.
#[derive(Default)]
pub struct Survey {
    /// How often each is a condition.
    tested: IndexMap<String, usize>,
    /// Those that may be changed, or read, where the reader does not go.
    escaped: IndexSet<String>,
    bindings: IndexMap<String, usize>,
    /// Those that are declared with a `mut` anywhere, as in `let mut jobs` and `jobs: &mut Vec<Job>`.
    pub mutable: IndexSet<String>,
}

impl Survey {
    pub fn of(item: &mut ItemFn) -> Self {
        let mut survey = Self::default();
        survey.visit_signature_mut(&mut item.sig);
        survey.visit_block_mut(&mut item.block);
        survey
    }

    fn condition(&mut self, expr: &Expr) {
        match peel(expr) {
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => self.condition(expr),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), left, right, .. }) => {
                self.condition(left);
                self.condition(right);
            }
            expr => {
                single(expr).into_iter().for_each(|name| *self.tested.entry(unraw(name)).or_default() += 1)
            }
        }
    }

    fn escape(&mut self, tokens: TokenStream) {
        macros::each_name(tokens, &mut |name| self.escaped.extend([unraw(name)]));
    }

    /// Notes that a place is changed, or may be.
    fn change(&mut self, place: &Expr) {
        match peel(place) {
            Expr::Field(_) | Expr::Index(_) | Expr::MethodCall(_) => {}
            place => self.escape(place.to_token_stream()),
        }
    }
}

impl VisitMut for Survey {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match &*expr {
            Expr::Async(_) | Expr::Closure(_) | Expr::Const(_) => {
                let mut nested = expr.clone();
                Fields.visit_expr_mut(&mut nested);
                return self.escape(nested.to_token_stream());
            }
            Expr::Assign(assign) if single(&assign.left).is_none() => self.change(&assign.left),
            Expr::Binary(binary) if assigns(binary.op) => self.change(&binary.left),
            Expr::Reference(borrow) if borrow.mutability.is_some() => self.change(&borrow.expr),
            Expr::If(syn::ExprIf { cond, .. }) | Expr::While(syn::ExprWhile { cond, .. }) => {
                self.condition(cond)
            }
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        *self.bindings.entry(unraw(&binding.ident)).or_default() += 1;
        self.mutable.extend(binding.mutability.map(|_| unraw(&binding.ident)));
    }

    fn visit_fn_arg_mut(&mut self, parameter: &mut syn::FnArg) {
        if macros::mentions(parameter.to_token_stream(), "mut") {
            macros::each_name(parameter.to_token_stream(), &mut |name| self.mutable.extend([unraw(name)]));
        }
        visit_mut::visit_fn_arg_mut(self, parameter);
    }

    fn visit_local_mut(&mut self, local: &mut Local) {
        let value = local.init.as_ref().map(|init| peel(&init.expr));
        if let (Pat::Ident(name), Some(Expr::Reference(borrow))) = (&local.pat, value) {
            self.mutable.extend(borrow.mutability.map(|_| unraw(&name.ident)));
        }
        visit_mut::visit_local_mut(self, local);
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        if only_reads(call) {
            return;
        }
        let select = (macros::name(call) == "select").then(|| call.parse_body::<SelectSyntax>().ok());
        let Some(select) = select.flatten() else { return self.escape(call.tokens.clone()) };
        for mut arm in select.arms {
            if let ArmHead::Bound { guard, .. } = &mut arm.head
                && let Some(mut guard) = guard.take()
            {
                self.condition(&guard);
                self.visit_expr_mut(&mut guard);
            }
            self.escape(arm.head.to_token_stream());
            self.visit_expr_mut(&mut arm.body);
        }
    }
}

/// Takes out the names of fields, which are no variables.
struct Fields;

impl VisitMut for Fields {
    fn visit_expr_field_mut(&mut self, field: &mut syn::ExprField) {
        field.member = 0.into();
        self.visit_expr_mut(&mut field.base);
    }
}

/// The literals that a `match` or an `if` can give. False if it can give anything else.
fn outcomes<'e>(expr: &'e mut Expr, found: &mut Vec<&'e mut ExprLit>) -> bool {
    let last = |block: &'e mut Block, found: &mut Vec<&'e mut ExprLit>| match block.stmts.last_mut() {
        Some(Stmt::Expr(expr, None)) => outcomes(expr, found),
        // It has no value, so rustc demands that it leave.
        Some(Stmt::Expr(_, Some(_))) => true,
        _ => false,
    };
    match expr {
        Expr::Lit(value @ ExprLit { lit: Lit::Bool(_), .. }) if value.attrs.is_empty() => {
            found.push(value);
            true
        }
        Expr::Block(block) if block.label.is_none() => last(&mut block.block, found),
        Expr::If(syn::ExprIf { then_branch, else_branch: Some((_, otherwise)), .. }) => {
            last(then_branch, found) && outcomes(otherwise, found)
        }
        Expr::Match(matching) => matching.arms.iter_mut().all(|arm| outcomes(&mut arm.body, found)),
        Expr::Break(_) | Expr::Continue(_) | Expr::Return(_) => true,
        _ => false,
    }
}

/// Whether a macro is taken to read its arguments and no more. It gets a copy of each flag, which it cannot change.
fn only_reads(call: &syn::Macro) -> bool {
    const READERS: &str = "assert assert_eq assert_ne dbg debug debug_assert debug_assert_eq ensure eprint eprintln \
                           error format info print println trace warn write writeln";
    let name = macros::name(call);
    READERS.split(' ').any(|reader| reader == name)
}

pub fn literal(expr: &Expr) -> Option<bool> {
    if let Expr::Lit(syn::ExprLit { lit: Lit::Bool(value), .. }) = peel(expr) {
        Some(value.value)
    } else {
        None
    }
}

impl Reader<'_, '_> {
    pub fn flag(&self, expr: &Expr) -> Option<FlagId> {
        let name = single(expr).filter(|_| !self.flags.is_empty())?;
        if let Meaning::Flag(id) = self.scope.meaning(&unraw(name))? { Some(*id) } else { None }
    }

    /// The flag that a condition is, and the value for which it holds.
    pub fn flag_condition(&self, expr: &Expr) -> Option<(FlagId, bool)> {
        match peel(expr) {
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => {
                self.flag_condition(expr).map(|(flag, value)| (flag, !value))
            }
            expr => Some((self.flag(expr)?, true)),
        }
    }

    /// The first mention of each flag among a macro's tokens.
    pub fn flags_in(&self, call: &syn::Macro) -> Vec<(Ident, FlagId)> {
        let mut found: Vec<(Ident, FlagId)> = Vec::new();
        if !self.flags.is_empty() {
            macros::each_name(call.tokens.clone(), &mut |name| match self.scope.meaning(&unraw(name)) {
                Some(&Meaning::Flag(id)) if found.iter().all(|it| it.1.0 != id.0) => {
                    found.push((name.clone(), id))
                }
                _ => {}
            });
        }
        found
    }

    /// Hides each flag that a macro names behind a plain `bool`.
    pub fn copy_flags(&self, expr: &mut Expr) {
        let Expr::Macro(call) = expr else { return };
        let flags = self.flags_in(&call.mac);
        if flags.is_empty() || !only_reads(&call.mac) {
            return;
        }
        let copies = flags.iter().map(|(name, FlagId(number))| {
            quote!(#[allow(unused_variables)] let #name = *self::__rt::flag::<#number>(&#name);)
        });
        let mut block: ExprBlock = syn::parse_quote!({ #(#copies)* });
        block.attrs = std::mem::take(&mut call.attrs);
        block.block.stmts.push(Stmt::Expr(std::mem::replace(expr, Expr::PLACEHOLDER), None));
        *expr = Expr::Block(block);
    }

    /// Reads a `let` that makes a flag. False for any other.
    pub fn declare_flag(&mut self, local: &mut Local) -> bool {
        let (pattern, ty) = match &mut local.pat {
            Pat::Type(typed) => (&*typed.pat, Some(&mut *typed.ty)),
            pattern => (&*pattern, None),
        };
        let (Pat::Ident(PatIdent { by_ref: None, subpat: None, ident, mutability, .. }), Some(init)) =
            (pattern, &mut local.init)
        else {
            return false;
        };
        let (name, survey) = (unraw(ident), &self.survey);
        let tests = survey.tested.get(&name).copied().unwrap_or(0);
        // `!x` does not show that `x` is a `bool`, so one whose value can tell nothing is left alone.
        let is_telling = tests > 1
            || mutability.is_some()
            || !matches!(
                peel(&init.expr),
                Expr::Call(_) | Expr::Field(_) | Expr::Index(_) | Expr::MethodCall(_)
            )
            || self.names_talk(init.expr.to_token_stream());
        let is_flag = tests > 0
            && is_telling
            && !survey.escaped.contains(&name)
            && match &ty {
                Some(ty) => ty.to_token_stream().to_string() == "bool",
                None => literal(&init.expr).is_some() || survey.bindings.get(&name) == Some(&1),
            }
            && is_variable(ident)
            && local.attrs.is_empty()
            && self.is_acting()
            && self.flags.len() < Flagging::MOST.into();
        if !is_flag || !self.follows_detail() {
            return false;
        }
        let id = FlagId(self.flags.len() as u8);
        self.flags.push(true);
        ty.into_iter().for_each(|ty| *ty = syn::parse_quote!(_));
        self.set_flag(id, &mut init.expr);
        self.scope.extend(vec![(name, Meaning::Flag(id))]);
        true
    }

    /// Reads the value that a flag is given.
    pub fn set_flag(&mut self, id: FlagId, value: &mut Expr) {
        let (span, number) = (first_span(value), id.0);
        let mut literals = Vec::new();
        // Where a `#[cfg]` removes a block's last statement, an earlier one is its value.
        let has_cfg = ["cfg", "cfg_attr"].iter().any(|name| macros::mentions(value.to_token_stream(), name));
        if !has_cfg && outcomes(value, &mut literals) {
            // rustc refuses a mark that `flag_value` does not take off.
            literals.into_iter().for_each(|it| it.attrs.push(syn::parse_quote!(#[sets_flag(#number)])));
            self.expr(value, Use::Value);
        } else {
            let test = self.test(value, span, Construct::Branch);
            let (then, otherwise) = (vec![Node::Flag(id, true)], vec![Node::Flag(id, false)]);
            self.code.push(Node::If { test, then, otherwise });
        }
        self.counts.exits += 1;
        self.flags[usize::from(number)] &= self.sees_ahead;
        let mut call: ExprCall = parse_quote_spanned!(near(span)=> self::__rt::Flag::<#number>());
        call.args.push(std::mem::replace(value, Expr::PLACEHOLDER));
        *value = Expr::Call(call);
    }

    /// Reads a literal, which [`Self::set_flag`] may have marked.
    pub fn flag_value(&mut self, value: &mut ExprLit) {
        let mark = value.attrs.pop_if(|mark| mark.path().is_ident("sets_flag"));
        let number = mark.and_then(|mark| mark.parse_args::<syn::LitInt>().ok()?.base10_parse().ok());
        if let (Some(number), Lit::Bool(value)) = (number, &value.lit) {
            self.code.push(Node::Flag(FlagId(number), value.value));
        }
    }

    /// Reads a flag as a `bool`. Gives nothing, and does nothing, for any other expression.
    pub fn read_flag(&self, expr: &mut Expr) -> Option<FlagId> {
        let id @ FlagId(number) = self.flag(expr)?;
        *expr =
            Expr::Verbatim(quote_spanned!(near(first_span(expr))=> (*self::__rt::flag::<#number>(&#expr))));
        Some(id)
    }

    pub fn flag_test(&mut self, expr: &mut Expr, span: Span, construct: Construct) -> Option<Condition> {
        Some(Condition::Flag(self.read_flag(expr)?, self.cx.source_map.choice(span, construct)))
    }

    /// Reads the flags in a guard that stays inside the user's own `select!`.
    pub fn read_flags(&self, guard: &mut Expr) {
        struct Finder<'r, 'a, 'b>(&'r Reader<'a, 'b>);
        impl VisitMut for Finder<'_, '_, '_> {
            fn visit_expr_mut(&mut self, expr: &mut Expr) {
                if self.0.read_flag(expr).is_none() {
                    visit_mut::visit_expr_mut(self, expr);
                    self.0.copy_flags(expr);
                }
            }
        }
        Finder(self).visit_expr_mut(guard);
    }
}
