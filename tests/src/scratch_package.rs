//! A temporary cargo package, in which generated code is compiled and run as a user's code would be.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

/// A package with one binary, which can use `isosession` and this crate.
pub struct ScratchPackage {
    name: &'static str,
    folder: PathBuf,
    /// All the packages share it, so that their dependencies are built once.
    target: PathBuf,
}

/// An error or a warning of rustc.
pub struct Diagnostic {
    pub message: String,
    /// The file that it points into, from the package's folder.
    pub file: String,
    pub line: usize,
    pub rendered: String,
}

impl ScratchPackage {
    /// `parent` is the test's `CARGO_TARGET_TMPDIR`, which cargo does not tell a library.
    pub fn new(parent: &str, name: &'static str) -> Self {
        let (parent, tests) = (Path::new(parent), Path::new(env!("CARGO_MANIFEST_DIR")));
        let package = Self { name, folder: parent.join(name), target: parent.join("scratch_target") };
        let manifest = format!(
            "[package]\nname = \"{name}\"\nedition = \"2024\"\n[workspace]\n[profile.dev]\ndebug = false\nincremental = false\n\
             [profile.dev.package.{name}]\ncodegen-units = 2\ndebug-assertions = false\n\
             [dependencies]\nisosession = {{ path = {:?} }}\nisosession-tests = {{ path = {tests:?} }}\n",
            tests.join("../runtime")
        );
        package.write("Cargo.toml", &manifest);
        std::fs::copy(tests.join("../Cargo.lock"), package.folder.join("Cargo.lock")).unwrap();
        package
    }

    /// Writes a file. Its path is from the package's folder.
    pub fn write(&self, file: &str, text: &str) {
        let file = self.folder.join(file);
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, text).unwrap();
    }

    /// Runs cargo, with `main` as the text of `src/main.rs`.
    pub fn cargo(&self, args: &[&str], main: &str) -> Output {
        self.write("src/main.rs", main);
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(args).args(["--quiet", "--offline", "--target-dir"]).arg(&self.target);
        cargo.env("RUST_BACKTRACE", "0").current_dir(&self.folder).output().unwrap()
    }

    /// A command that runs the binary which was last built.
    pub fn binary(&self) -> Command {
        Command::new(self.target.join("debug").join(self.name))
    }

    /// Compiles `main`, and gives the diagnostics in other files that `is_wanted` accepts.
    ///
    /// `main` itself must draw just such a diagnostic with the word "checked", to prove that rustc got far enough.
    pub fn diagnostics(&self, main: &str, is_wanted: fn(&Value) -> bool) -> Vec<Diagnostic> {
        let output = self.cargo(&["build", "--message-format", "json"], main);
        let stdout = String::from_utf8(output.stdout).unwrap();
        let lines = stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let (in_main, others): (Vec<_>, Vec<_>) = lines
            .filter(|line| is_wanted(&line["message"]))
            .filter_map(|line| Diagnostic::read(&line["message"]))
            .partition(|diagnostic| Path::new(&diagnostic.file) == Path::new("src/main.rs"));
        for diagnostic in &in_main {
            assert!(diagnostic.message.contains("checked"), "{}", diagnostic.rendered);
        }
        let rendered: String = others.iter().take(3).map(|diagnostic| &*diagnostic.rendered).collect();
        assert!(!in_main.is_empty(), "{rendered}{}", String::from_utf8_lossy(&output.stderr));
        others
    }
}

impl Diagnostic {
    /// Gives `None` for a diagnostic that points nowhere, such as the count of errors.
    fn read(json: &Value) -> Option<Self> {
        // A panic of the macro points inside `session!`, so follow the expansions out to the package's own code.
        let mut span = &json["spans"][0];
        while span["expansion"].is_object() && !span["file_name"].as_str()?.starts_with("src") {
            span = &span["expansion"]["span"];
        }
        Some(Self {
            message: json["message"].as_str()?.into(),
            file: span["file_name"].as_str()?.into(),
            line: span["line_start"].as_u64()? as usize,
            rendered: json["rendered"].as_str()?.into(),
        })
    }
}
