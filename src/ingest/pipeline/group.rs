//! The first phase: lines become records, grouped by the host folder that they belong in.

use compact_str::CompactString;
use foldhash::HashMap;

use super::{BatchError, Findings};
use crate::base::names;
use crate::base::pool::{
    Panicked, {self},
};
use crate::line::reader::{Chunk, LONGEST_KEPT, Line};
use crate::line::record::{
    Record, {self},
};
use crate::line::verdict::{Reason, Rejection, Verdict};

/// Such a line is kept without a newline, so that a replay knows it again.
pub const CUT_OFF: &str =
    "the last line has no newline and ends in its perfdata, so it is probably cut off";

pub struct Parsed<'a> {
    pub line: Line<'a>,
    pub record: Record<'a>,
}

pub struct Host<'a> {
    pub folder: CompactString,
    pub lines: Vec<&'a Parsed<'a>>,
}

/// Each chunk's records. The lines that give none go into `findings`.
pub fn parse_all<'a>(
    chunks: &'a [Chunk],
    workers: usize,
    is_last_chance: bool,
    findings: &mut Findings<'a>,
) -> Result<Vec<Vec<Parsed<'a>>>, BatchError> {
    let (chunks, mut parsed): (Vec<&Chunk>, _) = (chunks.iter().collect(), Vec::new());
    for (chunk, result) in chunks
        .iter()
        .zip(pool::map(&chunks, workers, |chunk| parse(chunk)))
    {
        match result {
            Ok((lines, others)) => {
                parsed.push(lines);
                findings.merge(others);
            }
            Err(Panicked) if is_last_chance => findings.note_crashed(chunk.lines()),
            Err(Panicked) => return Err(BatchError::Panic),
        }
    }
    Ok(parsed)
}

pub fn by_host<'a>(lines: impl Iterator<Item = &'a Parsed<'a>>) -> Vec<Host<'a>> {
    let mut hosts = Vec::new();
    let mut by_name: HashMap<&str, usize> = HashMap::default();
    let mut by_folder: HashMap<CompactString, usize> = HashMap::default();
    for parsed in lines {
        let host = *by_name
            .entry(parsed.record.host)
            .or_insert_with_key(|name| {
                *by_folder
                    .entry(names::host_folder(name))
                    .or_insert_with_key(|folder| {
                        hosts.push(Host {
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

fn parse(chunk: &Chunk) -> (Vec<Parsed<'_>>, Findings<'_>) {
    let (mut lines, mut findings) = (Vec::with_capacity(chunk.line_count), Findings::default());
    for line in chunk.lines() {
        if line.is_too_long() {
            let kept = if line.bytes().len() > LONGEST_KEPT {
                ", and only its start is kept"
            } else {
                ""
            };
            let detail = format!("the line is longer than the limit of 1 MiB{kept}");
            findings.note(
                line,
                Verdict::Rejected(Rejection::new(Reason::Oversize, detail)),
            );
            continue;
        }
        match Record::parse(line.text()) {
            Ok(Some(_)) if is_cut_off(line, lines.last()) => {
                findings.note(
                    line,
                    Verdict::Rejected(Rejection::new(Reason::Invalid, CUT_OFF)),
                );
            }
            Ok(Some(record)) => lines.push(Parsed { line, record }),
            Ok(None) => findings.note(line, Verdict::Skipped),
            Err(malformed) => findings.note(
                line,
                Verdict::Rejected(Rejection::new(Reason::Invalid, malformed)),
            ),
        }
    }
    (lines, findings)
}

fn is_cut_off(line: Line<'_>, before: Option<&Parsed<'_>>) -> bool {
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
