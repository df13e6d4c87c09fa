//! Prints the processor time and the memory that a fresh server takes for each shape of request, at
//! the usual size, at ten times that, and at the limit.
//!
//! Usage: `cargo bench --bench costs [START OF A NAME]`. It needs Linux.
#![allow(clippy::unwrap_used, clippy::expect_used, reason = "a failure ends the measurement")]

#[expect(dead_code, reason = "the tests use the rest")]
mod probe;
#[expect(dead_code, reason = "the tests use the rest")]
mod shapes;

use probe::{Caps, Probe};
use shapes::{MB, SHAPES, Shape};

fn main() {
    let prefix = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let prefix = prefix.unwrap_or_default();
    println!("| Request | Usual size | Ten times that | At the limit |\n|---|---|---|---|");
    for shape in SHAPES.iter().filter(|shape| shape.name.starts_with(&prefix)) {
        let cells = [shape.usual, 10 * shape.usual, shape.limit].map(|size| cell(shape, size));
        println!("| {} | {} |", shape.name, cells.join(" | "));
    }
}

fn cell(shape: &Shape, size: usize) -> String {
    let request = (shape.make)(size);
    let cost = match Probe::start("", Caps::GENEROUS).measure(shape.route, &request) {
        Ok(cost) => format!("{:.2} s, {:.0} MB", cost.time.as_secs_f64(), megabytes(cost.memory)),
        Err(error) => error.to_string(),
    };
    match request.len() {
        size @ ..MB => format!("{} kB: {cost}", size.div_ceil(1000)),
        size => format!("{:.0} MB: {cost}", megabytes(size)),
    }
}

fn megabytes(bytes: usize) -> f64 {
    bytes as f64 / MB as f64
}
