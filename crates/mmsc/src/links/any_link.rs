//! One type for links of every kind of payload, so that they can be kept in one list.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use mmsc_core::{LinkId, Live};
use mmsc_engine::{Engine, Failure, Link, Payload, run_link};
use tokio_util::sync::CancellationToken;

/// A [`Link`] whose type of payload is hidden.
#[async_trait]
pub(crate) trait AnyLink: Send + Sync {
    /// The link's task. See [`run_link`].
    fn run(
        &self,
        engine: Live<Arc<Engine>>,
        id: LinkId,
        stop: CancellationToken,
    ) -> BoxFuture<'static, ()>;

    fn describe(&self) -> Vec<String>;

    async fn check(&self) -> Vec<Result<(), Failure>>;

    fn check_disturbs_server(&self) -> bool;
}

pub(super) fn erase<P: Payload>(link: Arc<dyn Link<P>>) -> Arc<dyn AnyLink> {
    Arc::new(link)
}

#[async_trait]
impl<P: Payload> AnyLink for Arc<dyn Link<P>> {
    fn run(
        &self,
        engine: Live<Arc<Engine>>,
        id: LinkId,
        stop: CancellationToken,
    ) -> BoxFuture<'static, ()> {
        run_link(engine, id, self.clone(), stop).boxed()
    }

    fn describe(&self) -> Vec<String> {
        Link::describe(&**self)
    }

    async fn check(&self) -> Vec<Result<(), Failure>> {
        Link::check(&**self).await
    }

    fn check_disturbs_server(&self) -> bool {
        Link::check_disturbs_server(&**self)
    }
}
