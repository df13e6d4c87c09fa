//! Runs long computations off the threads that serve requests, a few at a time.

use std::num::NonZeroUsize;
use std::sync::LazyLock;

use mmsc_core::{Caller, FairQueue, Resource};
use mmsc_store::current_reader;
use tokio::runtime::{Handle, RuntimeFlavor};

/// Work up to these sizes takes a few milliseconds at worst, and usually less time than it would
/// take to change threads.
const MAX_INLINE_TEXT: usize = 16 << 10;
const MAX_INLINE_CONTENT: usize = 1 << 20;
const MAX_INLINE_RECIPIENTS: usize = 200;

/// The queues for long work. They are global, as the processors are. Content has its own, so that a
/// large picture never waits for someone's slow XML.
static FOR_TEXT: LazyLock<FairQueue> = LazyLock::new(one_for_each_processor);
static FOR_CONTENT: LazyLock<FairQueue> = LazyLock::new(one_for_each_processor);

/// The queue has no limit of its own, since the transfer memory bounds the requests that wait.
fn one_for_each_processor() -> FairQueue {
    FairQueue::new(Resource::LongWork, processors(), usize::MAX)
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
    /// Runs `compute` at once if the work is small. For long work the callers take turns, and the
    /// runtime moves its other tasks to another thread.
    pub async fn run<T>(self, compute: impl FnOnce() -> T) -> T {
        let queue = match self {
            Self::Text(bytes) if bytes > MAX_INLINE_TEXT => &FOR_TEXT,
            Self::Recipients(count) if count > MAX_INLINE_RECIPIENTS => &FOR_TEXT,
            Self::Content(bytes) if bytes > MAX_INLINE_CONTENT => &FOR_CONTENT,
            _ => return compute(),
        };
        let caller = current_reader().unwrap_or(Caller::Server);
        let _turn = queue.enter(&caller, std::future::pending()).await;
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
        let start = |index: usize| {
            let caller = Caller::at(std::net::Ipv4Addr::from_bits(index as u32).into());
            let (started, (release, released)) = (started.clone(), channel::<()>());
            let work = long.run(move || (started.send(()), released.recv()));
            runtime.spawn(mmsc_store::reading_as(caller, work));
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
