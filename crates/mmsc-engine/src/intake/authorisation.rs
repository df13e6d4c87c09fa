//! Wraps a write to the store in the authoriser's reserve, commit and release steps.

use std::sync::Arc;

use mmsc_charging::{AuthorisationRequest, Authoriser, Denial, Requester};
use tokio::sync::watch;
use tracing::Instrument;

use crate::{SubmitError, Ticket};

/// Makes a reservation, runs `store`, and commits the reservation if `is_chargeable` says that the
/// result must be paid for. Otherwise, and after any error, the reservation is released.
///
/// The work runs as a task of its own, so that a sender who disconnects leaves no reservation open.
pub(crate) async fn with_reservation<T, F>(
    authoriser: Arc<dyn Authoriser>,
    request: AuthorisationRequest,
    ticket: Ticket,
    store: impl FnOnce(Ticket) -> F + Send + 'static,
    is_chargeable: impl FnOnce(&T) -> bool + Send + 'static,
) -> Result<T, SubmitError>
where
    T: Send + 'static,
    F: Future<Output = Result<T, SubmitError>> + Send,
{
    let (presence, _while_waiting) = watch::channel(());
    let requester = Requester { caller: ticket.caller(), presence };
    let work = async move {
        let reservation = ticket.uncounted(authoriser.reserve(&request, &requester)).await?;
        let stored = store(ticket).await;
        if stored.as_ref().is_ok_and(is_chargeable) {
            authoriser.commit(reservation).await;
        } else {
            authoriser.release(reservation).await;
        }
        stored
    };
    tokio::spawn(work.in_current_span()).await.unwrap_or(Err(SubmitError::Undecided))
}

impl From<Denial> for SubmitError {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::Refused(refusal) => Self::Refused(refusal),
            Denial::Undecided => Self::Undecided,
            Denial::Busy(exhausted) => Self::Overloaded(exhausted),
        }
    }
}

#[cfg(test)]
mod tests {
    use async_trait::async_trait;
    use futures_util::FutureExt;
    use mmsc_charging::Reservation;
    use mmsc_core::{Address, Fingerprint, MessageHeaders, NumberPlan, Origin, Policy, Submission};
    use mmsc_store::{Location, Store};
    use tokio::sync::mpsc;

    use super::*;
    use crate::{Body, Engine, Settings, now};

    /// An authoriser that allows everything, and reports each call that it gets.
    struct Recorder(mpsc::UnboundedSender<&'static str>);

    #[async_trait]
    impl Authoriser for Recorder {
        async fn reserve(
            &self,
            _: &AuthorisationRequest,
            _: &Requester,
        ) -> Result<Reservation, Denial> {
            self.0.send("reserve").unwrap();
            Ok(Reservation(String::new()))
        }

        async fn commit(&self, _: Reservation) {
            self.0.send("commit").unwrap();
        }

        async fn release(&self, _: Reservation) {
            self.0.send("release").unwrap();
        }
    }

    #[tokio::test]
    async fn a_reservation_is_committed_if_the_message_is_stored_and_else_released() {
        let (folder, (sender, mut calls)) =
            (tempfile::tempdir().unwrap(), mpsc::unbounded_channel());
        let location = Location::Sqlite(folder.path().join("db"));
        let store =
            Store::open_and_run(mmsc_store::Settings { location, bodies: None }, Policy::default());
        let settings =
            Settings { authoriser: Some(Arc::new(Recorder(sender))), ..Settings::default() };
        let engine = Engine::new(store.await.unwrap()).reconfigured(settings);
        let submit = |request: u8| {
            let address = |number| Address::parse(number, NumberPlan::default());
            let head = MessageHeaders {
                to: vec![address("+12025550102")],
                ..MessageHeaders::new(address("+12025550101"), now())
            };
            let submission = Submission::new(head, Origin::Handset);
            engine.submit(submission, Body::of_text("Hi".into()), Fingerprint([request; 16]))
        };

        // The sender hangs up as soon as the reservation has been made.
        tokio::select! {
            biased;
            call = calls.recv() => assert_eq!(call, Some("reserve")),
            _ = submit(1) => panic!("it was not authorised"),
        }
        assert_eq!(calls.recv().await, Some("commit"));
        submit(1).await.unwrap();
        assert_eq!(calls.recv().now_or_never(), None, "a retry is not authorised again");

        // Here the reservation is made, and the store then fails.
        let ticket = engine.admit(&mmsc_core::Caller::Server).unwrap();
        let message = engine
            .search(&crate::Search { limit: 1, ..Default::default() })
            .await
            .unwrap()
            .remove(0)
            .message;
        let (event, fingerprint) = (mmsc_core::ChargeEvent::Replacement, Fingerprint([2; 16]));
        let request =
            AuthorisationRequest { event, message, to: Vec::new(), fingerprint, at: now() };
        let fail = async |_| Err::<(), _>(crate::StoreError::Closed.into());
        let authoriser = engine.authoriser.clone().unwrap();
        assert!(with_reservation(authoriser, request, ticket, fail, |()| true).await.is_err());
        assert_eq!([calls.recv().await, calls.recv().await], [Some("reserve"), Some("release")]);
    }
}
