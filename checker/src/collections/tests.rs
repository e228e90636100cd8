use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};

use super::{HashMap, HashSet, SortedMap, SortedSet};

/// Four keys share each hash, so that chains are long and a hash alone tells no keys apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Key(u16);

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.0 / 4).hash(hasher);
    }
}

#[test]
fn a_map_agrees_with_the_standard_library() {
    let mut random = fastrand::Rng::with_seed(1);
    for keys in [1, 2, 9, 40, 600] {
        let (mut ours, mut standard) = (SortedMap::new(), BTreeMap::new());
        for value in 0..3000 {
            let key = Key(random.u16(..keys));
            match random.u8(..5) {
                0 => assert_eq!(ours.insert(key, value), standard.insert(key, value)),
                1 => assert_eq!(ours.remove(&key), standard.remove(&key)),
                2 => assert_eq!(
                    ours.entry(key).and_modify(|old| *old += 1).or_insert(value),
                    standard.entry(key).and_modify(|old| *old += 1).or_insert(value)
                ),
                3 => assert_eq!(ours.get_mut(&key), standard.get_mut(&key)),
                _ => assert_eq!(ours.get(&key), standard.get(&key)),
            }
            assert_eq!(ours.len(), standard.len());
        }
        assert_eq!(Vec::from_iter(&ours), Vec::from_iter(&standard));
        assert_eq!(Vec::from_iter(ours), Vec::from_iter(standard));
    }
}

#[test]
fn a_set_agrees_with_the_standard_library() {
    let mut random = fastrand::Rng::with_seed(2);
    let (mut ours, mut standard) = (SortedSet::new(), BTreeSet::new());
    for _ in 0..3000 {
        let key = Key(random.u16(..100));
        match random.u8(..3) {
            0 => assert_eq!(ours.insert(key), standard.insert(key)),
            1 => assert_eq!(ours.remove(&key), standard.remove(&key)),
            _ => assert_eq!(ours.contains(&key), standard.contains(&key)),
        }
    }
    assert_eq!(Vec::from_iter(&ours), Vec::from_iter(&standard));
    assert_eq!(Vec::from_iter(ours), Vec::from_iter(standard));
}

#[test]
fn equal_sets_have_the_same_items_in_any_order() {
    let set = |items: &[u8]| HashSet::from_iter(items.to_vec());
    assert_eq!(set(&[1, 2]), set(&[2, 1]));
    assert_ne!(set(&[1, 2]), set(&[1, 3]));
    assert_ne!(set(&[1]), set(&[1, 2]));
}

#[test]
fn the_unsorted_kinds_keep_the_order_of_insertion() {
    assert_eq!(Vec::from_iter(HashSet::from_iter([3, 1, 3, 2])), [3, 1, 2]);
    assert_eq!(Vec::from_iter(&HashMap::from_iter([(3, 'a'), (1, 'b'), (3, 'c')])), [(&3, &'c'), (&1, &'b')]);
}
