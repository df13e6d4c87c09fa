//! Runs long computations off the threads that serve requests, a few at a time.

use std::num::NonZeroUsize;
use std::sync::LazyLock;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::Semaphore;

/// Work up to these sizes takes a few milliseconds at worst, and usually less time than it would
/// take to change threads.
const MAX_INLINE_TEXT: usize = 16 << 10;
const MAX_INLINE_CONTENT: usize = 1 << 20;
const MAX_INLINE_RECIPIENTS: usize = 200;

/// The permits for long work. They are global, as the processors are. Content has its own, so that a
/// large picture never waits for someone's slow XML.
static FOR_TEXT: LazyLock<Semaphore> = LazyLock::new(one_for_each_processor);
static FOR_CONTENT: LazyLock<Semaphore> = LazyLock::new(one_for_each_processor);

fn one_for_each_processor() -> Semaphore {
    Semaphore::new(processors())
}

fn processors() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// The kind and the size of a computation whose time grows with its input.
#[derive(Debug, Clone, Copy)]
pub enum Work {
    /// Parsing this many bytes of headers, addresses, mail, XML or JSON.
    Text(usize),
    /// Hashing, repairing or encoding this many bytes of a message's content.
    Content(usize),
    /// Checking or routing this many recipients.
    Recipients(usize),
}

impl Work {
    /// Runs `compute` at once if the work is small. Long work waits for a permit, and the runtime
    /// then moves its other tasks to another thread.
    pub async fn run<T>(self, compute: impl FnOnce() -> T) -> T {
        let permits = match self {
            Self::Text(bytes) if bytes > MAX_INLINE_TEXT => &FOR_TEXT,
            Self::Recipients(count) if count > MAX_INLINE_RECIPIENTS => &FOR_TEXT,
            Self::Content(bytes) if bytes > MAX_INLINE_CONTENT => &FOR_CONTENT,
            _ => return compute(),
        };
        // The semaphores are never closed.
        let _permit = permits.acquire().await;
        match Handle::current().runtime_flavor() {
            RuntimeFlavor::CurrentThread => compute(),
            _ => tokio::task::block_in_place(compute),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;
    use std::time::Duration;

    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn long_work_is_bounded_in_number_and_leaves_the_only_serving_thread_free() {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
        let (long, (started, starts)) = (Work::Text(usize::MAX), channel());
        let start = |_| {
            let (started, (release, released)) = (started.clone(), channel::<()>());
            runtime.spawn(long.run(move || (started.send(()), released.recv())));
            starts.recv_timeout(Duration::from_secs(60)).expect("the serving thread is free");
            release
        };
        let releases: Vec<_> = (0..processors()).map(start).collect();

        let _context = runtime.enter();
        assert_eq!(long.run(|| 1).now_or_never(), None);
        assert_eq!(Work::Text(MAX_INLINE_TEXT).run(|| 1).now_or_never(), Some(1));
        assert_eq!(Work::Content(usize::MAX).run(|| 1).now_or_never(), Some(1));
        drop(releases);
        assert_eq!(runtime.block_on(long.run(|| 1)), 1);
    }
}
