//! Tests of the whole expansion that need no compiler. Those that do are in the workspace's `tests` crate.

mod advice;
mod docs;
mod families;
mod flags;
mod general_types;
mod generated_bodies;
mod generated_choices;
mod half_typed;
mod items;
mod limits;
mod methods;
mod pasted;
mod races;
mod refusals;
mod warnings;

use proc_macro2::TokenStream;
use syn::visit_mut::VisitMut;

/// The module that a session expands to, and its errors.
fn expand(module: TokenStream) -> (Option<syn::ItemMod>, Vec<String>) {
    struct Errors(Vec<String>);
    impl VisitMut for Errors {
        fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
            if call.path.segments.last().is_some_and(|name| name.ident == "compile_error") {
                self.0.push(call.parse_body::<syn::LitStr>().unwrap().value());
            }
        }
    }
    let mut file: syn::File = syn::parse2(crate::expand::session(quote::quote!(isosession #module))).unwrap();
    let mut errors = Errors(Vec::new());
    errors.visit_file_mut(&mut file);
    let module = if let syn::Item::Mod(module) = file.items.remove(0) { Some(module) } else { None };
    (module, errors.0)
}

/// Uses most of what the macro reads.
const SAMPLE: &str = r#"
    #[protocol(require = "live", bound = 1, capacity = 4)]
    pub mod shop {
        use isosession::Result;
        /// Sells things.
        role till = Open;
        /// Ready for a customer.
        state Open = buyer?Pick(String, u8) . (buyer!Price(Option<u32>) . Open + buyer!Gone . Open) + buyer?Leave . log!Closed . end;
        role buyer;
        roles! { role log; /** What is asked for. */ message Pick(String, u8); }
        pub const LIMIT: u8 = 3;

        async fn buyer(list: Vec<String>) -> Result<u32> {
            let mut total = 0;
            'list: for item in list {
                match ask(item).await? {
                    Some(price) if price > 9 => break 'list,
                    price => total += price.unwrap_or(0),
                }
                println!("{total}");
            }
            till.send(Leave).await?;
            Ok(total)
        }
        #[role(buyer)]
        async fn ask(item: String) -> Result<Option<u32>> {
            till.send(Pick(item, LIMIT)).await?;
            let Price(price) = till.recv().await? else { return Ok(None) };
            Ok(price)
        }
        fn log() -> Result<()> {
            match till.recv()? { Closed => Ok(()), _ => unreachable!() }
        }
    }
"#;
