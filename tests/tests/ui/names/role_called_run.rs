isosession::session! {
    mod demo {
        role run = other!Go . end;
        role other = run?Go . end;
    }
}

fn main() {}
