//! No request takes much more memory than its own size, or a time that is out of proportion to it.
//! `measure.rs` prints the figures of the same requests.
#![cfg(test)]
#![cfg(target_os = "linux")]

#[expect(dead_code, reason = "the measurement uses the rest")]
mod probe;
#[expect(dead_code, reason = "the measurement uses the rest")]
mod shapes;

use std::time::Duration;

use probe::{Caps, Probe};
use shapes::{MB, SHAPES, Shape};

/// Any request may take this many bytes besides the multiple of its size that its shape allows.
const FIXED_MEMORY: usize = 12 * MB;

/// Processor time is capped at this for each megabyte, and for any smaller request. It is several
/// times what an unoptimised build needs, and far less than what quadratic time takes.
const TIME_PER_MB: Duration = Duration::from_secs(10);

/// Most shapes are tested at this size, or at their limit if that is lower.
const TESTED_SIZE: usize = MB;

fn check(shape: &Shape, size: usize) {
    let request = (shape.make)(size);
    let caps = Caps {
        memory: FIXED_MEMORY + shape.multiple * request.len(),
        time: TIME_PER_MB * request.len().div_ceil(MB) as u32,
    };
    match Probe::start("", caps).measure(shape.route, &request) {
        Ok(cost) => assert!(cost.answer.contains(shape.answer), "{}: {}", shape.name, cost.answer),
        Err(error) => panic!("{}, {} bytes: {error}", shape.name, request.len()),
    }
}

fn check_group(prefix: &str) {
    let group: Vec<_> = SHAPES.iter().filter(|shape| shape.name.starts_with(prefix)).collect();
    assert!(!group.is_empty());
    group.into_iter().for_each(|shape| check(shape, shape.limit.min(TESTED_SIZE)));
}

fn named(name: &str) -> &'static Shape {
    SHAPES.iter().find(|shape| shape.name == name).unwrap()
}

#[test]
fn mail_costs_in_proportion() {
    check_group("Mail");
}

#[test]
fn mm4_costs_in_proportion() {
    check_group("MM4");
}

#[test]
fn soap_costs_in_proportion() {
    check_group("SOAP");
}

#[test]
fn json_costs_in_proportion() {
    check_group("JSON");
}

#[test]
fn a_handsets_requests_cost_in_proportion() {
    check_group("MM1");
}

#[test]
fn the_operators_requests_cost_in_proportion() {
    check_group("Admin");
}

#[test]
fn sixteen_megabytes_of_json_objects_are_refused_cheaply() {
    check(named("JSON: objects as recipients"), 16 * MB);
}

#[test]
fn eight_megabytes_of_headers_in_999_parts_are_read_cheaply() {
    check(named("Mail: parts with 1,990 headers"), 8 * MB);
}

#[test]
fn ten_megabytes_of_html_are_read_cheaply() {
    check(named("Mail: HTML of short words"), 10 * MB);
}

#[test]
fn the_budget_counts_what_a_providers_request_takes_once_it_is_parsed() {
    // The held upload takes 3 MB of the budget. Each request would fit beside it, but not its
    // parsed form.
    let server = Probe::start("limits.transfer_memory = '5MiB'", Caps::GENEROUS);
    let _held = server.hold_upload(3 * MB);
    for (name, size) in
        [("JSON: a file", MB), ("JSON: recipients", MB / 5), ("SOAP: empty elements", MB / 5)]
    {
        let shape = named(name);
        let answer = server.measure(shape.route, &(shape.make)(size)).unwrap().answer;
        assert!(answer.contains("limits.transfer_memory"), "{name}: {answer}");
    }
}

#[test]
fn a_request_whose_parsed_form_exceeds_the_whole_budget_is_served_alone() {
    let server = Probe::start("limits.transfer_memory = '5MiB'", Caps::GENEROUS);
    let shape = named("JSON: a file");
    let answer = server.measure(shape.route, &(shape.make)(2 * MB)).unwrap().answer;
    assert!(answer.contains(shape.answer), "{answer}");
}
