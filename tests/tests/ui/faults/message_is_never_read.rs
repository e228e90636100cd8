isosession::session! {
    #[protocol(bound = 1)]
    mod demo {
        role p = q!Hello . q!Goodbye . end;
        role q = p?Hello . end;
    }
}

fn main() {}
