isosession::session! {
    mod demo {
        role client = client!Ping . end;
    }
}

fn main() {}
