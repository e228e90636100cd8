//! Adds a `select!` that waits only for ordinary futures to a function's control-flow tree. The part of each arm before
//! `=>` is left to the user's macro, and the code after it is checked like any other.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ExprMacro;

use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{ForeignArm, ForeignSelect, Node, Placeholder, Sequence};
use crate::parse::select::{ArmHead, ArmSyntax, SelectSyntax};
use crate::source_map::{Construct, generated_at};
use crate::syntax::first_span;

impl Reader<'_, '_> {
    pub fn foreign_select(
        &mut self,
        call: ExprMacro,
        select: SelectSyntax,
        placeholder: Placeholder,
        used: Use,
    ) {
        let (ExprMacro { attrs, mac: mut call }, mut arms) = (call, Vec::new());
        for ArmSyntax { mut head, body, .. } in select.arms {
            if let ArmHead::Bound { guard: Some(guard), .. } = &mut head {
                self.read_flags_in_guard(guard);
            }
            arms.push(ForeignArm { head: head.into_tokens(), body, nodes: Sequence::new() });
        }
        let heads = arms.iter().flat_map(|arm| [&arm.head.before, &arm.head.after]);
        let (scan, scope) =
            (self.check_macro(&call, quote!(#(#heads,)*)), self.resolution.macro_scope(&call));
        for arm in arms.iter_mut().filter(|_| scan.has_queries) {
            for tokens in [&mut arm.head.before, &mut arm.head.after] {
                *tokens = self.cut_queries(std::mem::take(tokens), scope, &scan);
            }
        }
        let origin = self.cx.source_map.choice(generated_at(first_span(&call.path)), Construct::Branch);
        arms.iter_mut().for_each(|arm| arm.nodes = self.arm_body(&mut arm.body, used));
        call.tokens = TokenStream::new();
        self.push(Node::ForeignSelect(Box::new(ForeignSelect {
            placeholder,
            attrs,
            call,
            biased: select.biased,
            origin,
            arms,
        })));
    }
}
