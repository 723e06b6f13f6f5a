//! The first phase: lines become records, grouped by the host folder that they belong in.

use foldhash::HashMap;

use super::{BatchError, LineResults};
use crate::base::names::HostFolder;
use crate::base::pool::{self, Panicked};
use crate::line::reader::{Chunk, LONGEST_KEPT, Line};
use crate::line::record::{self, Record};
use crate::line::verdict::{Reason, Rejection, Verdict};

/// Such a line is kept without a newline, so that a replay knows it again.
pub const CUT_OFF: &str =
    "the last line has no newline and ends in its perfdata, so it is probably cut off";

pub struct ParsedLine<'a> {
    pub line: Line<'a>,
    pub record: Record<'a>,
}

pub struct HostLines<'a> {
    pub folder: HostFolder,
    pub lines: Vec<&'a ParsedLine<'a>>,
}

/// Each chunk's records. The lines that give none go into `findings`.
pub fn parse_all<'a>(
    chunks: &'a [Chunk],
    workers: usize,
    has_crashed_before: bool,
    results: &mut LineResults<'a>,
) -> Result<Vec<Vec<ParsedLine<'a>>>, BatchError> {
    let (chunks, mut parsed): (Vec<&Chunk>, _) = (chunks.iter().collect(), Vec::new());
    for (chunk, result) in chunks
        .iter()
        .zip(pool::map(&chunks, workers, |chunk| parse(chunk)))
    {
        match result {
            Ok((lines, others)) => {
                parsed.push(lines);
                results.merge(others);
            }
            Err(Panicked) if has_crashed_before => results.note_crashed(chunk.lines()),
            Err(Panicked) => return Err(BatchError::Panic),
        }
    }
    Ok(parsed)
}

pub fn by_host<'a>(lines: impl Iterator<Item = &'a ParsedLine<'a>>) -> Vec<HostLines<'a>> {
    let mut hosts = Vec::new();
    let mut by_name: HashMap<&str, usize> = HashMap::default();
    let mut by_folder: HashMap<HostFolder, usize> = HashMap::default();
    for parsed in lines {
        let host = *by_name
            .entry(parsed.record.host)
            .or_insert_with_key(|name| {
                *by_folder
                    .entry(HostFolder::of(name))
                    .or_insert_with_key(|folder| {
                        hosts.push(HostLines {
                            folder: folder.clone(),
                            lines: Vec::new(),
                        });
                        hosts.len() - 1
                    })
            });
        hosts[host].lines.push(parsed);
    }
    hosts
}

fn parse(chunk: &Chunk) -> (Vec<ParsedLine<'_>>, LineResults<'_>) {
    let (mut lines, mut results) = (Vec::with_capacity(chunk.line_count), LineResults::default());
    for line in chunk.lines() {
        if line.is_too_long() {
            let kept = if line.bytes().len() > LONGEST_KEPT {
                ", and only its start is kept"
            } else {
                ""
            };
            let detail = format!("the line is longer than the limit of 1 MiB{kept}");
            results.note(
                line,
                Verdict::Rejected(Rejection::new(Reason::Oversize, detail)),
            );
            continue;
        }
        match Record::parse(line.text()) {
            Ok(Some(_)) if is_cut_off(line, lines.last()) => {
                results.note(
                    line,
                    Verdict::Rejected(Rejection::new(Reason::Invalid, CUT_OFF)),
                );
            }
            Ok(Some(record)) => lines.push(ParsedLine { line, record }),
            Ok(None) => results.note(line, Verdict::Skipped),
            Err(malformed) => results.note(
                line,
                Verdict::Rejected(Rejection::new(Reason::Invalid, malformed)),
            ),
        }
    }
    (lines, results)
}

fn is_cut_off(line: Line<'_>, before: Option<&ParsedLine<'_>>) -> bool {
    let ends_in_perfdata = |line: Line<'_>| {
        record::fields(line.text())
            .last()
            .is_some_and(|(key, _)| key.ends_with("PERFDATA"))
    };
    if !line.lacks_newline() || !ends_in_perfdata(line) {
        return false;
    }

    let is_reject = line
        .chunk
        .origin
        .path
        .extension()
        .is_some_and(|extension| extension == Reason::Invalid.extension());
    is_reject
        || crate::line::live::is_terminated()
        || before.is_some_and(|before| !ends_in_perfdata(before.line))
}
