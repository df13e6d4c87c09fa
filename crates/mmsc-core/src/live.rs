//! Read access to settings that a reload may replace.

use std::sync::Arc;

/// A view of one part of the server's current configuration snapshot.
///
/// A long-lived task holds this instead of a copy of its settings. It calls [`Live::get`] once for
/// each unit of work, so that the whole unit sees one configuration.
pub struct Live<T>(Arc<dyn Fn() -> T + Send + Sync>);

impl<T: 'static> Live<T> {
    pub fn new(read: impl Fn() -> T + Send + Sync + 'static) -> Self {
        Self(Arc::new(read))
    }

    /// A value that never changes, for commands and tests that do not reload.
    pub fn fixed(value: T) -> Self
    where
        T: Clone + Send + Sync,
    {
        Self::new(move || value.clone())
    }

    pub fn get(&self) -> T {
        (self.0)()
    }

    /// Narrows the view to one part of the value.
    pub fn map<U: 'static>(&self, part: impl Fn(T) -> U + Send + Sync + 'static) -> Live<U> {
        let whole = self.clone();
        Live::new(move || part(whole.get()))
    }
}

impl<T> Clone for Live<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
