//! Locking a mutex that may be poisoned.

/// No lock here is held across anything that a panic could leave half changed in a way that matters: the session is
/// aborted after one.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
