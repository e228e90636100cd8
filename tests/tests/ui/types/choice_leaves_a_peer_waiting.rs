isosession::session! {
    mod demo {
        role a = b!Left . end + c!Right . end;
        role b = a?Left . end;
        role c = a?Right . end;
    }
}

fn main() {}
