//! What the fuzz targets share. A panic is a finding, and so is an input that takes too much
//! processor time or memory.

mod limits;
mod mutator;
mod server;

pub use limits::within_limits;
pub use mutator::mutate;
pub use server::{RADIUS_SECRET, SERVER, converse, post_as_provider};

/// Declares a fuzz target that runs [`within_limits`], with [`mutate`] as its mutator.
#[macro_export]
macro_rules! target {
    ($run:path) => {
        libfuzzer_sys::fuzz_target!(|bytes: &[u8]| $crate::within_limits(bytes, $run));

        libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
            $crate::mutate(data, size, max_size, seed)
        });
    };
}
