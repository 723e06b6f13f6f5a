//! A file of lines: a first line, a table with a row for each extent, and then the extents.
//!
//! ```text
//! perfspool lines 1 <length of the table> <checksum of the table>
//! <length> <checksum> <host folder>                              in a delayed file
//! <length> <checksum> <host folder> <service> <oldest time>      in a deferred file
//! <the lines of each row, as they came>
//! ```
//!
//! It is all text, so that `ingest` can save the lines of a file whose table is lost.

use std::fmt::Write;

use super::{Garbled, checksum};
use crate::base::epoch::Epoch;
use crate::line::service_key::ServiceKey;

const MARK: &str = "perfspool lines 1 ";

/// The first line lies within this many bytes.
pub const FIRST_LINE_ROOM: usize = 64;

/// Describes an extent: some lines of one host.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TableRow<'a> {
    pub host: &'a str,
    /// For deferred lines: their service, and the time of the oldest.
    pub deferred: Option<(ServiceKey, Epoch)>,
    /// From the start of the file.
    pub offset: u32,
    pub length: u32,
    pub checksum: u32,
}

/// A file in the making.
#[derive(Default)]
pub struct LinesFile {
    table: String,
    lines: Vec<u8>,
}

impl LinesFile {
    /// Adds an extent. Each of its lines has a newline.
    pub fn add(&mut self, host: &str, deferred: Option<(ServiceKey, Epoch)>, lines: &[u8]) {
        let _ = write!(self.table, "{} {:x} {host}", lines.len(), checksum(lines));
        if let Some((ServiceKey(service), oldest)) = deferred {
            let _ = write!(self.table, " {service:x} {oldest}");
        }
        self.table.push('\n');

        self.lines.extend_from_slice(lines);
    }

    pub fn is_empty(&self) -> bool {
        self.table.is_empty()
    }

    /// What comes before [`Self::lines`].
    pub fn head(&self) -> Vec<u8> {
        let table = &self.table;
        let checksum = checksum(table.as_bytes());
        format!("{MARK}{} {checksum:x}\n{table}", table.len()).into_bytes()
    }

    pub fn lines(&self) -> &[u8] {
        &self.lines
    }
}

/// What the first line says.
struct TablePlace {
    start: u32,
    end: u32,
    checksum: u32,
}

/// The offset at which the table ends, going by the `start` of a file.
pub fn table_end(start: &[u8]) -> Result<usize, Garbled> {
    let place = parse_first_line(start).ok_or(Garbled)?;
    Ok(place.end as usize)
}

/// The rows of a file, of which `head` is at least the part up to [`table_end`].
pub fn parse_table(head: &[u8]) -> Result<Vec<TableRow<'_>>, Garbled> {
    let place = parse_first_line(head).ok_or(Garbled)?;
    let table = head.get(place.start as usize..place.end as usize);
    let table = table.ok_or(Garbled)?;
    if checksum(table) != place.checksum {
        return Err(Garbled);
    }
    let table = str::from_utf8(table).map_err(|_| Garbled)?;

    let mut rows = Vec::new();
    let mut offset = place.end;
    for text in table.split_terminator('\n') {
        let row = parse_row(text, offset).ok_or(Garbled)?;
        offset = offset.checked_add(row.length).ok_or(Garbled)?;
        rows.push(row);
    }
    Ok(rows)
}

fn parse_first_line(start: &[u8]) -> Option<TablePlace> {
    let room = &start[..start.len().min(FIRST_LINE_ROOM)];
    let newline = memchr::memchr(b'\n', room)?;
    let line = str::from_utf8(&room[..newline]).ok()?;
    let (length, checksum) = line.strip_prefix(MARK)?.split_once(' ')?;

    let start = newline as u32 + 1;
    Some(TablePlace {
        start,
        end: start.checked_add(length.parse().ok()?)?,
        checksum: u32::from_str_radix(checksum, 16).ok()?,
    })
}

/// A host folder has neither a space nor a control character.
fn parse_row(text: &str, offset: u32) -> Option<TableRow<'_>> {
    let mut words = text.split(' ');
    let mut row = TableRow {
        length: words.next()?.parse().ok()?,
        checksum: u32::from_str_radix(words.next()?, 16).ok()?,
        host: words.next()?,
        deferred: None,
        offset,
    };

    if let Some(service) = words.next() {
        let service = ServiceKey(u64::from_str_radix(service, 16).ok()?);
        let oldest = words.next()?.parse().ok()?;
        row.deferred = Some((service, oldest));
    }
    Some(row)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::names::HostFolder;

    type Part = (HostFolder, Option<(ServiceKey, Epoch)>, Vec<u8>);

    fn parts() -> impl Strategy<Value = Vec<Part>> {
        let host = "(?s).{1,20}".prop_map(|name| HostFolder::of(&name));
        let deferred = any::<(u64, i64)>()
            .prop_map(|(service, time)| (ServiceKey(service), Epoch::from_seconds(time)));
        let lines = prop::collection::vec(any::<u8>(), 0..50);

        prop::collection::vec((host, prop::option::of(deferred), lines), 1..9)
    }

    fn file_of(parts: &[Part]) -> Vec<u8> {
        let mut file = LinesFile::default();
        for (host, deferred, lines) in parts {
            file.add(host, *deferred, lines);
        }
        [&file.head(), file.lines()].concat()
    }

    fn read_back(bytes: &[u8]) -> Result<Vec<Part>, Garbled> {
        let mut parts = Vec::new();
        for row in parse_table(bytes)? {
            let lines = bytes.get(row.offset as usize..(row.offset + row.length) as usize);
            let lines = lines.filter(|lines| checksum(lines) == row.checksum);
            let lines = lines.ok_or(Garbled)?;
            parts.push((HostFolder::listed(row.host), row.deferred, lines.to_vec()));
        }
        Ok(parts)
    }

    proptest! {
        #[test]
        fn a_file_reads_back(parts in parts()) {
            prop_assert_eq!(read_back(&file_of(&parts)), Ok(parts));
        }

        #[test]
        fn a_changed_byte_never_gives_other_lines(
            parts in parts(),
            place: prop::sample::Index,
            byte: u8,
        ) {
            let mut bytes = file_of(&parts);
            *place.get_mut(&mut bytes) = byte;

            if let Ok(found) = read_back(&bytes) {
                prop_assert_eq!(found, parts);
            }
        }

        #[test]
        fn a_file_that_is_cut_off_is_noticed(parts in parts(), place: prop::sample::Index) {
            let bytes = file_of(&parts);

            prop_assert_eq!(read_back(&bytes[..place.index(bytes.len())]), Err(Garbled));
        }
    }
}
