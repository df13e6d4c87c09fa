//! A frozen program that uses the whole public API of `mmsc-pdu` and `mmsc-client` 0.1.
//!
//! The check is that it compiles, so its functions are never called. If it stops compiling, a
//! change has broken other people's programs too: change the library, and not this program.
#![cfg(test)]
#![allow(dead_code, deprecated, clippy::type_complexity)]

use std::panic::{RefUnwindSafe, UnwindSafe};

/// Compiles only if the type implements each of the traits.
macro_rules! implements {
    ($type:ty: $($bound:path),+) => {{
        fn check<T: 'static $(+ $bound)+>() {}
        check::<$type>();
    }};
}

mod client;
mod pdu;

/// Compiles only if the argument has the type `T`.
fn is<T>(_: T) {}

trait ThreadSafe: Send + Sync + Unpin {}
impl<T: Send + Sync + Unpin> ThreadSafe for T {}

trait PanicSafe: UnwindSafe + RefUnwindSafe {}
impl<T: UnwindSafe + RefUnwindSafe> PanicSafe for T {}
