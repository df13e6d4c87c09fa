//! A mutator that sometimes repeats a short piece of the input thousands of times. Most inputs that
//! take quadratic time have that shape, and libFuzzer's own mutations hardly ever produce it.

/// One mutation in this many is a repetition. The long inputs would otherwise take all the time.
const REPETITION_ODDS: usize = 512;

/// The longest piece that is repeated, in bytes.
const MAX_PIECE_LENGTH: usize = 48;

/// libFuzzer's own mutations may make an input this many bytes longer.
const MAX_GROWTH: usize = 256;

/// Mutates the first `size` bytes of `data`, and returns their new number.
pub fn mutate(data: &mut [u8], size: usize, max_size: usize, seed: u32) -> usize {
    let mut random = fastrand::Rng::with_seed(seed.into());
    if size == 0 || size >= max_size || random.usize(..REPETITION_ODDS) != 0 {
        return libfuzzer_sys::fuzzer_mutate(data, size, max_size.min(size + MAX_GROWTH));
    }
    let start = random.usize(..size);
    let length = random.usize(1..=MAX_PIECE_LENGTH.min(size - start));
    let added = random.usize(..=max_size - size) / length * length;
    data.copy_within(start..size, start + added);
    for index in start + length..start + added {
        data[index] = data[index - length];
    }
    size + added
}
