//! The first phase: lines become records, grouped by the host folder that they belong in.

use compact_str::CompactString;
use foldhash::HashMap;

use super::{BatchError, Findings};
use crate::input::{Chunk, LONGEST_KEPT, Line};
use crate::names;
use crate::pool::{self, Panicked};
use crate::record::Record;
use crate::verdict::{Reason, Rejection, Verdict};

#[derive(Clone, Copy)]
pub struct Parsed<'a> {
    pub line: Line<'a>,
    pub record: Record<'a>,
}

pub struct Host<'a> {
    pub folder: CompactString,
    pub lines: Vec<Parsed<'a>>,
}

pub struct Index<'a> {
    pub hosts: Vec<Host<'a>>,
    /// The lines that gave no record.
    pub findings: Findings<'a>,
}

impl<'a> Index<'a> {
    pub fn new(chunks: &'a [Chunk], workers: usize, is_last_chance: bool) -> Result<Self, BatchError> {
        let mut index = Self { hosts: Vec::new(), findings: Findings::default() };
        let mut by_name: HashMap<&str, usize> = HashMap::default();
        let mut by_folder: HashMap<CompactString, usize> = HashMap::default();
        let chunks: Vec<&Chunk> = chunks.iter().collect();
        for (chunk, result) in chunks.iter().zip(pool::map(&chunks, workers, |chunk| parse(chunk))) {
            let (lines, findings) = match result {
                Ok(parsed) => parsed,
                Err(Panicked) if is_last_chance => {
                    index.findings.note_crashed(chunk.lines());
                    continue;
                }
                Err(Panicked) => return Err(BatchError::Panic),
            };
            index.findings.merge(findings);
            for parsed in lines {
                let host = *by_name.entry(parsed.record.host).or_insert_with_key(|name| {
                    *by_folder.entry(names::host_folder(name)).or_insert_with_key(|folder| {
                        index.hosts.push(Host { folder: folder.clone(), lines: Vec::new() });
                        index.hosts.len() - 1
                    })
                });
                index.hosts[host].lines.push(parsed);
            }
        }
        Ok(index)
    }
}

fn parse(chunk: &Chunk) -> (Vec<Parsed<'_>>, Findings<'_>) {
    let (mut lines, mut findings) = (Vec::new(), Findings::default());
    for line in chunk.lines() {
        if line.is_too_long() {
            let kept = if line.bytes().len() > LONGEST_KEPT { ", and only its start is kept" } else { "" };
            let detail = format!("the line is longer than the limit of 1 MiB{kept}");
            findings.note(line, Verdict::Rejected(Rejection::new(Reason::Oversize, detail)));
            continue;
        }
        match Record::parse(line.text()) {
            Ok(Some(record)) => lines.push(Parsed { line, record }),
            Ok(None) => findings.note(line, Verdict::Skipped),
            Err(malformed) => {
                findings.note(line, Verdict::Rejected(Rejection::new(Reason::Invalid, malformed)))
            }
        }
    }
    (lines, findings)
}
