//! What the server does when one of its tasks panics. The panic comes from a log that panics at a
//! chosen line, so the product has no hook for it.

use std::fmt::Debug;
use std::sync::atomic::{AtomicBool, Ordering};

use mmsc_client::{Draft, Handset};
use mmsc_config::Source;
use mmsc_engine::Health;
use tempfile::TempDir;
use tracing::field::Field;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::prelude::*;

use super::*;

/// Panics in the first task that logs a line with this text.
struct PanicOnce(&'static str, Arc<AtomicBool>);

impl<S: tracing::Subscriber> Layer<S> for PanicOnce {
    fn on_event(&self, event: &tracing::Event, _: Context<S>) {
        event.record(&mut |_: &Field, value: &dyn Debug| {
            if format!("{value:?}").contains(self.0) && !self.1.swap(true, Ordering::SeqCst) {
                panic!("a panic on purpose");
            }
        });
    }
}

/// A server in this process, to which one message has been sent.
async fn server_with_a_message(folder: &TempDir) -> Server {
    let mut source = Source::default();
    source.set("server.data_dir", folder.path().display());
    source.set("mm1.listen", "127.0.0.1:0");
    source.set("admin.listen", "127.0.0.1:0");
    source.set("push.bearer", "kannel");
    source.set("push.url", "http://127.0.0.1:1/");
    let server = Server::start(Config::read(source).unwrap()).await.unwrap();
    let handset = Handset::builder(server.snapshot().urls.locations.base(), "+12025550101");
    let draft = Draft::new().to("+12025550102").text("Hello");
    handset.build().unwrap().send(draft).await.unwrap();
    server
}

/// Both cases are in one test, because `tracing` caches across threads which lines are wanted.
#[tokio::test]
async fn a_link_that_panics_is_restarted_and_a_writer_that_panics_ends_the_server() {
    let (folder, has_panicked) = (TempDir::new().unwrap(), Arc::new(AtomicBool::new(false)));
    let log =
        tracing_subscriber::registry().with(PanicOnce("the link is down", has_panicked.clone()));
    let log = tracing::subscriber::set_default(log);
    let server = server_with_a_message(&folder).await;
    let mut reasons = Vec::new();
    let is_probing_again = async {
        while !reasons.last().is_some_and(|last: &String| last.contains("cannot reach Kannel")) {
            tokio::task::yield_now().await;
            if let Health::Down { reason, .. } = server.snapshot().engine.health_of(&LinkId::Push) {
                reasons.push(reason);
                reasons.dedup();
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(60), is_probing_again).await.unwrap();
    assert_eq!(
        (reasons[0].as_str(), has_panicked.load(Ordering::SeqCst)),
        ("its task has died", true)
    );
    server.stop().await;
    drop(log);

    // The store's writer logs this line after it has committed a failed attempt.
    let log =
        tracing_subscriber::registry().with(PanicOnce("notification not sent", Arc::default()));
    let (_log, folder) = (tracing::subscriber::set_default(log), TempDir::new().unwrap());
    let running =
        server_with_a_message(&folder).await.run(Loader::default(), Signals::listen().unwrap());
    let error = tokio::time::timeout(Duration::from_secs(60), running).await.unwrap().unwrap_err();
    assert!(error.to_string().starts_with("the store's writer has died"), "{error}");
}
