//! Runs the `connection` example as a user would.

mod built;

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| built::example("connection"));

#[test]
fn each_request_is_answered_once_though_one_is_lost() {
    let output = Command::new(&*PROGRAM).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    let answers: Vec<&str> =
        text.lines().filter_map(|line| Some(line.split_once(" squared is ")?.1)).collect();
    assert_eq!(answers, ["1", "4", "9", "16", "25"]);
    assert!(text.contains("asking again") && text.contains("the server is alive"), "{text}");
    assert!(text.ends_with("closed\n") && !text.contains("interrupted"), "{text}");
}

#[cfg(unix)]
#[test]
fn an_interrupt_closes_the_connection_and_ends_both_roles() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let mut child = Command::new(&*PROGRAM).arg("600").stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    // Once the first answer is printed, the example has installed its signal handler.
    assert!(lines.any(|line| line == "1 squared is 1"));
    let kill = Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let rest: Vec<String> = lines.collect();
    assert!(kill.success() && child.wait().unwrap().success(), "{rest:?}");
    assert!(rest.contains(&"interrupted".into()) && rest.last().unwrap() == "closed", "{rest:?}");
}
