//! The first phase: lines become records, grouped by the host folder that they belong in.

use foldhash::HashMap;

use super::results::LineResults;
use super::{BatchError, Threading};
use crate::base::names::HostFolder;
use crate::base::pool::{self, Panicked};
use crate::line::live;
use crate::line::reader::{Chunk, LONGEST_KEPT, Line};
use crate::line::record::{self, Record};
use crate::line::verdict::{Reason, Verdict};

/// A line with its fields. Its perfdata is not parsed yet.
pub struct ParsedLine<'a> {
    pub line: Line<'a>,
    pub record: Record<'a>,
}

/// The lines that belong in one host's folder, in the order of the input.
pub struct HostLines<'a> {
    pub folder: HostFolder,
    pub lines: Vec<&'a ParsedLine<'a>>,
}

struct ParsedChunk<'a> {
    lines: Vec<ParsedLine<'a>>,
    /// Of the lines that give no record.
    results: LineResults<'a>,
}

/// Each chunk's records. The lines that give none go into `results`.
pub fn parse_all<'a>(
    chunks: &[&'a Chunk],
    threading: Threading,
    results: &mut LineResults<'a>,
) -> Result<Vec<Vec<ParsedLine<'a>>>, BatchError> {
    let by_chunk = pool::map(chunks, threading.workers, |chunk| parse(chunk));

    let mut lines = Vec::new();
    for (chunk, result) in chunks.iter().zip(by_chunk) {
        match result {
            Ok(parsed) => {
                lines.push(parsed.lines);
                results.merge(parsed.results);
            }
            Err(Panicked) if threading.contains_panics => {
                lines.push(Vec::new());
                results.reject_crashed(chunk.lines());
            }
            Err(Panicked) => return Err(BatchError::Panic),
        }
    }
    Ok(lines)
}

/// Groups by folder and not by name: several names can share a folder, which has one writer.
pub fn by_host<'a>(lines: Vec<&'a ParsedLine<'a>>) -> Vec<HostLines<'a>> {
    let mut hosts = Vec::new();
    let mut index_by_folder: HashMap<HostFolder, usize> = HashMap::default();
    // It saves working out the folder for every line.
    let mut index_by_name: HashMap<&str, usize> = HashMap::default();

    for parsed in lines {
        let name = parsed.record.host;
        let index = *index_by_name
            .entry(name)
            .or_insert_with(|| find_or_add(HostFolder::of(name), &mut hosts, &mut index_by_folder));
        hosts[index].lines.push(parsed);
    }
    hosts
}

/// The place of `folder` in `hosts`.
fn find_or_add(
    folder: HostFolder,
    hosts: &mut Vec<HostLines<'_>>,
    index_by_folder: &mut HashMap<HostFolder, usize>,
) -> usize {
    if let Some(&index) = index_by_folder.get(&folder) {
        return index;
    }

    let index = hosts.len();
    index_by_folder.insert(folder.clone(), index);
    hosts.push(HostLines {
        folder,
        lines: Vec::new(),
    });
    index
}

/// The lines of a chunk that give a record.
pub fn records_of(chunk: &Chunk) -> Vec<ParsedLine<'_>> {
    parse(chunk).lines
}

fn parse(chunk: &Chunk) -> ParsedChunk<'_> {
    let mut lines = Vec::with_capacity(chunk.line_count);
    let mut results = LineResults::default();

    for line in chunk.lines() {
        if line.is_too_long() {
            results.reject(line, Reason::Oversize, oversize_detail(line));
            continue;
        }

        match Record::parse(line.text()) {
            Ok(Some(_)) if is_cut_off(line, lines.last()) => results.reject_cut_off(line),
            Ok(Some(record)) => lines.push(ParsedLine { line, record }),
            Ok(None) => results.note(line, Verdict::Skipped),
            Err(malformed) => results.reject(line, Reason::Invalid, malformed),
        }
    }
    ParsedChunk { lines, results }
}

fn oversize_detail(line: Line<'_>) -> &'static str {
    if line.bytes().len() > LONGEST_KEPT {
        "the line is longer than the limit of 1 MiB, and only its start is kept"
    } else {
        "the line is longer than the limit of 1 MiB"
    }
}

/// Whether a last line has probably lost its end, so that a value such as 123 would read as 12.
///
/// A missing newline does not show that, as a last line need not have one.
fn is_cut_off(line: Line<'_>, before: Option<&ParsedLine<'_>>) -> bool {
    if !line.lacks_newline() || !ends_in_perfdata(line) {
        return false;
    }

    // It was rejected as cut off before, and kept without its newline to say so.
    let extension = line.chunk.origin.path.extension();
    if extension.is_some_and(|extension| extension == Reason::Invalid.extension()) {
        return true;
    }

    // A signal has ended the stream, wherever its writer was.
    if live::is_terminated() {
        return true;
    }

    // The line before shows that this core writes further fields after the perfdata.
    before.is_some_and(|before| !ends_in_perfdata(before.line))
}

fn ends_in_perfdata(line: Line<'_>) -> bool {
    let last_field = record::fields(line.text()).last();
    last_field.is_some_and(|(key, _)| key.ends_with("PERFDATA"))
}
