isosession::session! {
    mod demo {
        role a = b!Data(std::rc::Rc<u32>) . end;
        role b = a?Data(std::rc::Rc<u32>) . end;
    }
}

fn main() {}
