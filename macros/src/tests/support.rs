//! Helpers that expand a session, and read the errors and docs out of the result.

use proc_macro2::TokenStream;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Expr, ExprLit, Item, ItemMod, Lit};

/// Runs `session!` on `module`. Returns the generated module, if there is one, and the text of each error.
pub fn expand(module: TokenStream) -> (Option<ItemMod>, Vec<String>) {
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
    let module = if let Item::Mod(module) = file.items.remove(0) { Some(module) } else { None };
    (module, errors.0)
}

/// A session without faults that uses most of the macro's syntax.
pub const SAMPLE: &str = r#"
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

/// Builds a session's module from a shorthand. Each line `name: code` becomes a role with that body, and any other line
/// is copied unchanged.
pub fn session(roles: &str) -> TokenStream {
    let line = |line: &str| match line.trim().split_once(": ") {
        Some((name, body)) => format!("role {name}; fn {name}() -> R {{ {body} Ok(()) }}"),
        None => line.into(),
    };
    let lines: String = roles.lines().map(line).collect();
    format!("mod m {{ message Item(u32); {lines} }}").parse().unwrap()
}

pub fn errors(roles: &str) -> Vec<String> {
    expand(session(roles)).1
}

/// Asserts that the session `wrong` has exactly one error, that the error contains each of `says`, and that each of
/// `fixes` removes it. A fix is a list of (old, new) text replacements. Returns the error.
#[track_caller]
pub fn assert_error(wrong: &str, says: &[&str], fixes: &[&[(&str, &str)]]) -> String {
    let [error] = &errors(wrong)[..] else { panic!("not one error: {:#?}", errors(wrong)) };
    says.iter().for_each(|text| assert!(error.contains(text), "no \"{text}\" in:\n{error}"));
    for fix in fixes {
        let fixed = fix.iter().fold(wrong.to_owned(), |code, (old, new)| code.replacen(old, new, 1));
        assert_eq!(errors(&fixed).join("\n"), "", "{fixed}");
    }
    error.clone()
}

/// Asserts that the session has no error, and returns the text of its warnings.
#[track_caller]
pub fn warnings(roles: &str) -> Vec<String> {
    struct Annotations(Vec<String>);
    impl VisitMut for Annotations {
        fn visit_attribute_mut(&mut self, attr: &mut syn::Attribute) {
            if let (true, Ok(note)) = (attr.path().is_ident("deprecated"), attr.meta.require_name_value()) {
                self.0.push(quote::ToTokens::to_token_stream(&note.value).to_string());
            }
        }
    }
    let ((module, errors), mut annotations) = (expand(session(roles)), Annotations(Vec::new()));
    assert_eq!(errors.join("\n"), "", "{roles}");
    annotations.visit_item_mod_mut(&mut module.unwrap());
    annotations.0
}

#[track_caller]
pub fn assert_warning(roles: &str, says: &str) {
    let [warning] = &warnings(roles)[..] else { panic!("not one warning: {:#?}\n{roles}", warnings(roles)) };
    assert!(warning.contains(says), "no \"{says}\" in:\n{warning}");
}

#[track_caller]
pub fn assert_no_warning(roles: &str) {
    assert_eq!(warnings(roles), [""; 0], "{roles}");
}

pub fn doc_text(attrs: &[Attribute]) -> String {
    let line = |attr: &Attribute| match &attr
        .meta
        .require_name_value()
        .ok()
        .filter(|pair| pair.path.is_ident("doc"))?
        .value
    {
        Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
        _ => None,
    };
    attrs.iter().filter_map(line).collect::<Vec<_>>().join("\n")
}

pub fn items(module: &ItemMod) -> impl Iterator<Item = &Item> {
    module.content.iter().flat_map(|(_, items)| items)
}

pub fn role_module(session: &str, name: &str) -> ItemMod {
    let (module, errors) = expand(session.parse().unwrap());
    assert_eq!(errors, [""; 0]);
    let found = |item: &Item| {
        if let Item::Mod(role) = item { (role.ident == name).then(|| role.clone()) } else { None }
    };
    items(&module.unwrap()).find_map(found).unwrap()
}

/// The type of the role `name`, as the role's generated docs print it.
pub fn printed_type(session: &str, name: &str) -> String {
    first_code_block(&doc_text(&role_module(session, name).attrs))
}

/// The contents of the first `text` code block in a doc comment.
pub fn first_code_block(docs: &str) -> String {
    let block = docs.split("```text\n").nth(1).unwrap().split("\n ```").next().unwrap();
    block.lines().map(|line| &line[1..]).collect::<Vec<_>>().join("\n")
}
