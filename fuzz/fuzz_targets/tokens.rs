//! Fuzzes the macro with arbitrary text as the contents of a session. A proc-macro crate cannot be linked, so its
//! modules are compiled into this one.

#![no_main]
#![allow(dead_code, reason = "the attribute's entry point is not called")]

extern crate proc_macro;

#[path = "../../macros/src/advice/mod.rs"]
mod advice;
#[path = "../../macros/src/check/mod.rs"]
mod check;
#[path = "../../macros/src/errors.rs"]
mod errors;
#[path = "../../macros/src/expand.rs"]
mod expand;
#[path = "../../macros/src/generate/mod.rs"]
mod generate;
#[path = "../../macros/src/lower/mod.rs"]
mod lower;
#[path = "../../macros/src/parse/mod.rs"]
mod parse;
#[path = "../../macros/src/resolve/mod.rs"]
mod resolve;
#[path = "../../macros/src/source_map.rs"]
mod source_map;
#[path = "../../macros/src/syntax/mod.rs"]
mod syntax;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (options, contents) = text.split_once('§').unwrap_or(("budget = 20000", text));
    if let Ok(tokens) = format!("isosession #[protocol({options})] mod m {{ {contents} }}").parse() {
        assert!(!expand::session(tokens).is_empty());
    }
});
