//! Runs the `grep` example as a user would.

mod built;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| built::example("grep"));

/// Creates a fresh folder that holds these files.
fn folder(name: &str, files: &[(&str, &[u8])]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("grep").join(name);
    let _ = std::fs::remove_dir_all(&folder);
    for (path, text) in files {
        let path = folder.join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

/// Runs the example in `folder`, and returns its exit status, standard output and standard error.
fn grep(folder: &Path, args: &[&str]) -> (i32, String, String) {
    let output = Command::new(&*PROGRAM).args(args).current_dir(folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap().replace('\\', "/");
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[test]
fn files_and_folders_are_searched_in_order() {
    let files =
        [("z", &b"hay\npin"[..]), ("d/b", b"caf\xe9 pin\n"), ("d/a/deep", b"pins\n\nspin\n"), ("d/c", b"")];
    let folder = folder("order", &files);
    let lines = "z:2:pin\nd/a/deep:1:pins\nd/a/deep:3:spin\nd/b:1:caf\u{fffd} pin\n";
    assert_eq!(grep(&folder, &["pin", "z", "d"]), (0, lines.into(), String::new()));
    assert_eq!(grep(&folder, &["needle", "."]), (1, String::new(), String::new()));
    assert_eq!(grep(&folder, &["", "d/a"]).1.lines().count(), 3);
}

#[test]
fn a_slow_file_keeps_its_place() {
    let slow = "hay\n".repeat(50_000) + "pin";
    let folder = folder("slow", &[("a", slow.as_bytes()), ("b", b"pin"), ("c", b"pin")]);
    assert_eq!(grep(&folder, &["pin", "a", "b", "c"]).1, "a:50001:pin\nb:1:pin\nc:1:pin\n");
}

#[test]
fn a_file_that_cannot_be_read_is_named_and_the_rest_are_searched() {
    let folder = folder("absent", &[("a", b"pin"), ("b", b"pin")]);
    let (status, output, errors) = grep(&folder, &["pin", "a", "absent", "b"]);
    assert_eq!((status, &*output), (2, "a:1:pin\nb:1:pin\n"));
    assert!(errors.starts_with("grep: absent: ") && errors.lines().count() == 1, "{errors}");
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_only_when_it_is_named() {
    let folder = folder("links", &[("d/a", b"pin")]);
    for (target, link) in [("..", "d/up"), ("d", "alias"), ("knot", "knot")] {
        std::os::unix::fs::symlink(target, folder.join(link)).unwrap();
    }
    assert_eq!(
        grep(&folder, &["pin", ".", "alias"]),
        (0, "./d/a:1:pin\nalias/a:1:pin\n".into(), String::new())
    );
    assert!(grep(&folder, &["pin", "knot"]).2.starts_with("grep: knot: "));
}

#[test]
fn missing_arguments_get_the_usage() {
    for args in [&[][..], &["pin"]] {
        assert_eq!(grep(Path::new("."), args), (2, String::new(), "usage: grep PATTERN PATH…\n".into()));
    }
}

#[test]
fn a_closed_output_ends_the_search_quietly() {
    let folder = folder("closed", &[("a", "pin\n".repeat(100_000).as_bytes())]);
    let mut command = Command::new(&*PROGRAM);
    command.args(["pin", "a"]).current_dir(folder).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
