//! Generates the code for a flag whose value the check relies on. The variable gets a type of its own, so that rustc
//! refuses any change to it that the check did not see. Any other flag stays exactly as it was written.

use quote::{quote, quote_spanned};
use syn::visit_mut::VisitMut;

use crate::generate::bodies::writer::Writer;
use crate::lower::tree::{FlagId, FlagUse, Fragment};
use crate::source_map::generated_at;
use crate::syntax::first_span;

impl Writer<'_> {
    fn is_enforced(&self, flag: FlagId) -> bool {
        self.flags.contains(&flag)
    }

    pub fn flag_use(&mut self, flag_use: FlagUse) {
        match flag_use {
            FlagUse::DeclaredType(flag, Fragment { placeholder, syntax }) => {
                self.put(placeholder, if self.is_enforced(flag) { quote!(_) } else { quote!(#syntax) });
            }
            FlagUse::Assigned(flag @ FlagId(number), Fragment { placeholder, syntax: mut value }, span) => {
                self.replacements.visit_expr_mut(&mut value);
                let wrapped = || quote_spanned!(generated_at(span)=> self::__rt::Flag::<#number>(#value));
                self.put(placeholder, if self.is_enforced(flag) { wrapped() } else { quote!(#value) });
            }
            FlagUse::Read(flag @ FlagId(number), Fragment { placeholder, syntax: name }) => {
                let unwrapped = || quote_spanned!(generated_at(first_span(&name))=> (*self::__rt::flag::<#number>(&#name)));
                self.put(placeholder, if self.is_enforced(flag) { unwrapped() } else { quote!(#name) });
            }
            FlagUse::InMacro(mut flags, call) => {
                flags.retain(|&(flag, _)| self.is_enforced(flag));
                // The user's macro call gets an immutable copy of each flag, as a plain `bool`, so that it cannot
                // change the flag.
                let copies = flags.iter().map(|(FlagId(number), name)| {
                    quote!(#[allow(unused_variables)] let #name = *self::__rt::flag::<#number>(&#name);)
                });
                self.rewrite(call, |_, call| {
                    if flags.is_empty() { quote!(#call) } else { quote!({ #(#copies)* #call }) }
                });
            }
        }
    }
}
