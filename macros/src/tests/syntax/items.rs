//! Tests that ordinary Rust items in a session's module come out of the macro unchanged.

use proc_macro2::{Delimiter, Group, TokenStream};
use quote::{ToTokens, quote};

use crate::tests::support::expand;

const ITEMS: &[&str] = &[
    "pub struct Buf<const N: usize> { bytes: [u8; N] }",
    "struct Wide<const N: usize = { 2 + 2 }, const M: usize = { 1 }>([u8; N]);",
    "impl<const N: usize> Buf<N> { fn len(&self) -> usize { N } }",
    "impl Trait<{ 1 + 1 }> for Buf<{ 4 }> where Buf<{ 3 }>: Sized {}",
    "impl From<&'static std::path::Path> for Name {}",
    "impl Trait for &'static mut u8 {}",
    "impl<T> Trait for *const T where T: for<'a> Fn(&'a u8) -> *const ::core::ffi::c_void {}",
    "impl<#[cfg(test)] T> Trait for fn(T) -> T {}",
    "impl Trait for kind! { u8 } {}",
    "unsafe impl Send for Name {}",
    "struct Pair<T>(T, T) where T: 'static + Copy;",
    "struct Unit;",
    "enum Either<const LEFT: bool> { A = 1, B }",
    "union Bits { whole: u32, parts: [u8; 4] }",
    "pub(in crate::outer) trait Named<const N: usize>: Sized where Self: 'static {}",
    "pub(crate) unsafe trait Marker {}",
    "type Callback<const N: usize> = unsafe extern \"C\" fn(*const u8) -> Buf<{ N }>;",
    "const PICK: u8 = if cfg!(test) { 1 } else if true { 2 } else { match 3 { n => n } };",
    "const _: () = { assert!(true) };",
    "const POINT: Point = Point { x: 1 }.moved(const { 2 });",
    "static mut HOOK: fn() -> u8 = || -> u8 { 1 };",
    "static TEXT: &'static str = unsafe { make() } as &'static str;",
    "extern crate alloc as heap;",
    "extern \"C\" { fn abs(n: i32) -> i32; static errno: i32; }",
    "unsafe extern \"C\" { pub safe fn labs(n: i64) -> i64; }",
    "pub const unsafe extern \"C\" fn raw<const N: usize>(p: *const u8) -> *const u8 { p }",
    "fn captures<'a, T>(x: &'a T) -> impl Sized + use<'a, T> { x }",
    "fn typed() -> kind! { u8 } { 1 }",
    "async unsafe fn later<#[cfg(test)] T>() where for<'a> &'a T: 'static {}",
    "fn r#fn(r#struct: u8) {}",
    "macro_rules! twice { ($e:expr) => { $e; $e }; }",
    "macro_rules! round (() => (role a;));",
    "thread_local! { static DEPTH: u8 = 0; }",
    "::std::thread_local!(static WIDTH: u8 = 0);",
    "table![role a; state b];",
    "state! { message x }",
    "message::declare!(role);",
    "use role::{state, message as state2};",
    "use state as message;",
    "use {a as role, b};",
    "mod role { pub struct state; }",
    "mod message;",
    "struct state where u8: Copy { role: u8, message: state }",
    "impl role for state where message: role {}",
    "fn message(role: u8) -> state where state: Sized { role }",
    "const role: state = message as state;",
    "static state: u8 = if role { 1 } else { message };",
    "const LAST: u8 = { for role in message {} 1 } + if let role = message { 1 } else { 2 };",
    "type role = message;",
    "/** Words. */ #[derive(Debug)] #[cfg_attr(test, derive(Clone))] pub struct Documented;",
];

fn without_spaces(tokens: impl ToTokens) -> String {
    tokens.to_token_stream().to_string().split_whitespace().collect()
}

/// Puts `tokens` between two role declarations, asserts that the session expands without errors, and returns the
/// module's items without whitespace.
fn expanded_items(tokens: &TokenStream) -> Vec<String> {
    let (module, errors) = expand(quote!(mod m { role p = q!Go . end; #tokens role q = p?Go . end; }));
    assert_eq!(errors, [""; 0], "{tokens}");
    module.unwrap().content.unwrap().1.iter().map(without_spaces).collect()
}

fn fragment(tokens: &str) -> Group {
    Group::new(Delimiter::None, tokens.parse().unwrap())
}

#[test]
fn each_item_passes_through_alone_and_as_a_fragment() {
    for item in ITEMS {
        let (tokens, wrapped) = (item.parse().unwrap(), fragment(item));
        assert!(expanded_items(&tokens).contains(&without_spaces(&tokens)), "{item}");
        assert!(expanded_items(&quote!(#wrapped)).contains(&without_spaces(&tokens)), "{item}");
    }
}

#[test]
fn no_item_runs_into_its_neighbours() {
    let mut items: Vec<TokenStream> = ITEMS.iter().map(|item| item.parse().unwrap()).collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        random.shuffle(&mut items);
        let output = expanded_items(&quote!(#(#items)*));
        assert_eq!(items.iter().map(without_spaces).find(|item| !output.contains(item)), None);
    }
}

#[test]
fn a_long_signature_is_one_item_wherever_it_is_cut() {
    for count in 1..70 {
        let bounds = "const N: usize, ".repeat(count / 5) + &"T, ".repeat(count % 5);
        let tokens = format!("impl<{bounds}> ::a::B<{{ 1 }}> for &'static ::c::D {{}}").parse().unwrap();
        assert!(expanded_items(&tokens).contains(&without_spaces(&tokens)), "{tokens}");
    }
}

#[test]
fn an_item_too_deep_to_read_spoils_no_other() {
    let deep: TokenStream = format!("const DEEP: u8 = {}1;", "1 + ".repeat(600)).parse().unwrap();
    let neighbour = quote!(
        struct S<const N: usize> {}
    );
    let session = quote!(isosession mod m { #neighbour #deep role p = q!Go . end; role q = p?Go . end; });
    let output = without_spaces(crate::expand::session(session));
    assert!(output.contains(&without_spaces(quote!(#neighbour #deep))) && !output.contains("compile_error"));
}

#[test]
fn fragments_keep_their_grouping() {
    let [sum, object, opaque, literal, block, nothing, lifetime] =
        ["1 + 2", "dyn A + B", "impl A + B", "S { a: 1 }", "{ 1 }", "", "'static"].map(fragment);
    for (written, meant) in [
        (quote!(const A: u8 = #sum * 2;), "const A: u8 = (1 + 2) * 2;"),
        (quote!(type A = Buf<#sum>;), "type A = Buf<{ 1 + 2 }>;"),
        (quote!(type A = Buf<u8, #sum>;), "type A = Buf<u8, { 1 + 2 }>;"),
        (quote!(type A = &#lifetime #object;), "type A = &'static (dyn A + B);"),
        (quote!(type A = &'static mut #object;), "type A = &'static mut (dyn A + B);"),
        (quote!(const A: &mut u8 = &mut #sum;), "const A: &mut u8 = &mut (1 + 2);"),
        (quote!(fn f(_: &#opaque) {}), "fn f(_: &(impl A + B)) {}"),
        (quote!(const A: u8 = match #literal { _ => 1 };), "const A: u8 = match (S { a: 1 }) { _ => 1 };"),
        (quote!(#nothing fn f() -> u8 #block), "fn f() -> u8 { 1 }"),
    ] {
        let output = expanded_items(&written);
        assert!(
            output.contains(&without_spaces(meant.parse::<TokenStream>().unwrap())),
            "{meant}: {:?}",
            &output[..2]
        );
    }
}
