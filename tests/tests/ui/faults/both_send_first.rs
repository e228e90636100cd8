isosession::session! {
    mod demo {
        role left = right!Hello . right?Hello . end;
        role right = left!Hello . left?Hello . end;
    }
}

fn main() {}
