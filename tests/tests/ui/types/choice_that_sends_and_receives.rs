isosession::session! {
    mod demo {
        role a = b!Left . end + b?Right . end;
        role b = a?Left . end;
    }
}

fn main() {}
