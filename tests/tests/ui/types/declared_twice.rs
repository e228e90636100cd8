isosession::session! {
    mod demo {
        role a = Done;
        role a = end;
        state Done = end;
        state Done = end;
    }
}

fn main() {}
