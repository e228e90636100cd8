//! Records that are reused and never freed, so that any thread can read one at any time without a lock.

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// How many records are allocated at once, and how many move at once between a thread and the pool.
const BATCH: usize = 16;

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Pool<T: 'static>(Mutex<Contents<T>>);

struct Contents<T: 'static> {
    all: Vec<&'static [T]>,
    unused: Vec<&'static T>,
}

impl<T: Default> Pool<T> {
    pub(crate) const fn new() -> Self {
        Self(Mutex::new(Contents { all: Vec::new(), unused: Vec::new() }))
    }

    pub(crate) fn take(&self) -> &'static T {
        lock(&self.0).take()
    }

    pub(crate) fn give_back(&self, record: &'static T) {
        lock(&self.0).unused.push(record);
    }

    /// Every record, whether or not it is in use.
    pub(crate) fn all(&self) -> impl Iterator<Item = &'static T> + use<T> {
        let all = lock(&self.0).all.clone();
        all.into_iter().flatten()
    }
}

impl<T: Default> Contents<T> {
    fn take(&mut self) -> &'static T {
        loop {
            if let Some(record) = self.unused.pop() {
                return record;
            }
            // Doubling leaves room for the records that threads keep at hand, so a steady load soon stops allocating.
            let count = (2 * BATCH) << self.all.len().min(10);
            let fresh: &[T] = Vec::leak(std::iter::repeat_with(T::default).take(count).collect());
            self.all.push(fresh);
            self.unused.reserve(self.all.iter().map(|records| records.len()).sum());
            self.unused.extend(fresh);
        }
    }
}

/// The unused records that one thread keeps at hand, so that it seldom needs the pool's lock.
pub(crate) struct Cache<T: Default + 'static> {
    pool: &'static Pool<T>,
    /// The records, and how many places of the array they fill.
    unused: RefCell<([Option<&'static T>; 2 * BATCH], usize)>,
}

impl<T: Default> Cache<T> {
    pub(crate) fn new(pool: &'static Pool<T>) -> Self {
        Self { pool, unused: RefCell::new(([None; 2 * BATCH], 0)) }
    }

    #[inline]
    pub(crate) fn take(&self) -> Option<&'static T> {
        let (records, count) = &mut *self.unused.borrow_mut();
        if *count == 0 {
            self.refill(&mut records[..BATCH]);
            *count = BATCH;
        }
        *count -= 1;
        records[*count]
    }

    #[inline]
    pub(crate) fn give_back(&self, record: &'static T) {
        let (records, count) = &mut *self.unused.borrow_mut();
        if *count == records.len() {
            self.spill(&records[BATCH..]);
            *count = BATCH;
        }
        records[*count] = Some(record);
        *count += 1;
    }

    #[cold]
    fn refill(&self, places: &mut [Option<&'static T>]) {
        let mut contents = lock(&self.pool.0);
        places.fill_with(|| Some(contents.take()));
    }

    #[cold]
    fn spill(&self, records: &[Option<&'static T>]) {
        lock(&self.pool.0).unused.extend(records.iter().flatten());
    }
}

impl<T: Default> Drop for Cache<T> {
    fn drop(&mut self) {
        let (records, count) = &*self.unused.borrow();
        self.spill(&records[..*count]);
    }
}
