isosession::session! {
    mod demo {
        pub fn nothing() {}
    }
}

fn main() {}
