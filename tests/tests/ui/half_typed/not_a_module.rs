#[isosession::protocol]
fn login() {}

fn main() {
    login();
}
