//! From the bytes of some input to check results, and what becomes of each line.
//!
//! A line takes these steps:
//!
//! 1. A [`Reader`](reader::Reader) unpacks and decodes a file or a pipe, and yields it in
//!    [`Chunk`](reader::Chunk)s of whole [`Line`](reader::Line)s. [`packing`] recognises
//!    compressed input, and [`live`] lets a pipe that stays open pause.
//! 2. [`Record::parse`](record::Record::parse) finds the time, host, service and perfdata among
//!    the line's fields.
//! 3. [`check_result::read`] parses the perfdata and drops what is to be ignored. That leaves a
//!    [`CheckResult`](check_result::CheckResult), or one for each of check_multi's blocks
//!    ([`multi`]). Check results are what is stored and forwarded. They borrow from their record,
//!    and that from its chunk.
//! 4. The line gets a [`Verdict`](verdict::Verdict), from one of these steps or from the store.
//!    A [`Tally`](verdict::Tally) counts the verdicts, and [`Rejects`](rejects::Rejects) keeps
//!    the bytes of the rejected lines.
//!
//! Nothing here drives the steps: `ingest` does.

pub mod check_result;
pub mod live;
pub mod multi;
pub mod packing;
pub mod reader;
pub mod record;
pub mod rejects;
pub mod service_key;
pub mod verdict;
