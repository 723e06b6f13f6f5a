//! Splits input into parts so that all of a service's lines are in one.

use super::group;
use crate::line::reader::Chunk;
use crate::line::service_key::ServiceKey;

/// The lines of a chunk that belong to one of `count` parts.
pub fn lines_of(chunk: &Chunk, part: usize, count: usize) -> Chunk {
    let records = group::records_of(chunk);
    let mut records = records.iter().peekable();

    let mut selected = Vec::new();
    let mut is_cut_off = false;
    let mut current_part = 0;
    for line in chunk.lines() {
        // A line without a record stays with the one before it, which shows whether it is cut off.
        let parsed = records.next_if(|parsed| parsed.line.number() == line.number());
        if let Some(parsed) = parsed {
            current_part = part_of(ServiceKey::of(&parsed.record), count);
        }

        if current_part == part {
            selected.push(line);
            is_cut_off = parsed.is_none() && line.lacks_newline();
        }
    }
    chunk.with_only(&selected, is_cut_off)
}

fn part_of(service: ServiceKey, count: usize) -> usize {
    // The low bits of this hash depend only on the low bits of the name's bytes.
    let mixed = service.0 ^ (service.0 >> 32);
    (mixed % count as u64) as usize
}
