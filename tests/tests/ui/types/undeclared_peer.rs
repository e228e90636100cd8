isosession::session! {
    mod demo {
        role client = servr!Ping . end;
        role server = client?Ping . end;
    }
}

fn main() {}
