//! Letting new messages in no faster than the old ones can be finished.

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::writer::Change;
use crate::{Error, Result, Signals, Store};

/// So many are with the writer at once.
const TURNS: usize = 64;

/// So many may be there or wait for their turn. With more, an overloaded server completes fewer.
const PLACES: usize = 512;

/// While a link lags, a message counts as so many. That leaves the processors to the link.
const WEIGHT_IN_LAG: u32 = 8;

impl Store {
    /// Refuses as [`Store::accept`] would, before the work of planning.
    pub fn check_room(&self) -> Result<()> {
        self.admission.check_room()
    }

    /// Commits a new message in its turn. If there is no room, `prepare` is not run.
    pub(crate) async fn admit<C: Change>(
        &self,
        prepare: impl Future<Output = Result<C>>,
    ) -> Result<C::Outcome> {
        self.check_room()?;
        self.admission.in_turn(self.writer.commit(prepare.await?)).await
    }
}

pub(crate) struct Admission {
    turns: Semaphore,
    places: Semaphore,
    signals: Arc<Signals>,
}

impl Admission {
    pub(crate) fn new(signals: Arc<Signals>) -> Self {
        Self { turns: Semaphore::new(TURNS), places: Semaphore::new(PLACES), signals }
    }

    fn check_room(&self) -> Result<()> {
        let has_room = self.places.available_permits() >= self.weight() as usize;
        has_room.then_some(()).ok_or(Error::Overloaded)
    }

    async fn in_turn<T>(&self, commit: impl Future<Output = T>) -> T {
        let _place = self.places.acquire_many(self.weight()).await;
        let _turn = self.turns.acquire_many(self.weight()).await;
        commit.await
    }

    fn weight(&self) -> u32 {
        if self.signals.a_link_lags() { WEIGHT_IN_LAG } else { 1 }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::future::pending;

    use futures_util::FutureExt;
    use mmsc_core::LinkId;

    use super::*;

    #[test]
    fn fewer_are_let_in_while_a_link_lags() {
        for (lags, expected) in [(false, (512, 64)), (true, (64, 8))] {
            let (admission, begun) = (Admission::new(Arc::default()), Cell::new(0));
            admission.signals.tray(LinkId::Push).set_lagging(lags);
            let mut waiting = Vec::new();
            while admission.check_room().is_ok() {
                let mut commit = Box::pin(admission.in_turn(async {
                    begun.set(begun.get() + 1);
                    pending::<()>().await
                }));
                assert_eq!(commit.as_mut().now_or_never(), None);
                waiting.push(commit);
            }
            assert_eq!((waiting.len(), begun.get()), expected);
            drop(waiting);
            assert!(admission.check_room().is_ok());
        }
    }
}
