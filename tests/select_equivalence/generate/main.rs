//! The build script. It writes seeded random `select!` loops, each once in a session and once as plain tokio code,
//! which is called the *reference*.

mod arm;
mod futures;
mod peers;
mod select;
mod session;
mod shutdown;

fn main() {
    let folder = std::path::PathBuf::from(std::env::var_os("OUT_DIR").unwrap());
    std::fs::write(folder.join("selects.rs"), (0..session::SESSIONS).map(session::write).collect::<String>())
        .unwrap();
    println!("cargo::rerun-if-changed=generate");
}
