isosession::session! {
    mod demo {
        role a = end;

        pub fn open() {}
    }
}

fn main() {}
