//! Reads a whole file as a timeline for each source, and writes timelines as a new file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::definition::VALUE_SIZE;
use super::header::Header;
use super::state::State;
use super::timeline::{Timeline, Track};
use super::{Definition, RrdFile};

impl RrdFile {
    /// One for each source. `None` unless it is [editable](Definition::is_editable).
    pub fn timelines(&self) -> io::Result<Option<Vec<Timeline>>> {
        let definition = &self.definition;
        if !definition.is_editable() {
            return Ok(None);
        }

        let mut timelines = Vec::new();
        for (source, reading) in definition.sources.iter().zip(&self.state.readings) {
            timelines.push(Timeline {
                source: source.clone(),
                step: definition.step,
                last_update: self.last_update(),
                reading: reading.clone(),
                tracks: Vec::new(),
            });
        }

        self.expect_whole_read();
        let width = timelines.len();
        for (index, archive) in definition.archives.iter().enumerate() {
            let bytes = self.read_archive(index)?;
            let (values, _) = bytes.as_chunks::<VALUE_SIZE>();
            let (newer, older) = values.split_at(self.ring_border(index) * width);

            for (column, timeline) in timelines.iter_mut().enumerate() {
                let mut rows = Vec::with_capacity(archive.rows as usize);
                for part in [older, newer] {
                    let of_column = part.chunks_exact(width).map(|row| row[column]);
                    rows.extend(of_column.map(f64::from_ne_bytes));
                }

                let open = self.state.partial_rows[index * width + column];
                let track = Track::new(archive, definition.step, self.last_update(), rows, open);
                timeline.tracks.push(track);
            }
        }
        Ok(Some(timelines))
    }

    /// Copies its bytes into an empty file, whatever kind of file it is.
    pub fn copy_to(&self, mut target: &File) -> io::Result<()> {
        self.expect_whole_read();

        // All other reads name their offset, so this one starts at the beginning.
        io::copy(&mut &self.file, &mut target)?;
        Ok(())
    }

    /// How many rows of an archive lie before its oldest.
    fn ring_border(&self, archive: usize) -> usize {
        self.state.current_rows[archive] as usize + 1
    }
}

/// Writes timelines into an empty file. There is at least one, and they have one shape and one
/// last update.
///
/// The file gets no checkpoint. A replay would take it back to rows from before the change.
pub fn write_timelines(timelines: &[Timeline], file: &File) -> io::Result<()> {
    let first = &timelines[0];
    let sources = timelines.iter().map(|timeline| timeline.source.clone());
    let definition = Definition {
        sources: sources.collect(),
        ..first.definition()
    };

    let mut state = State::new(&definition, first.last_update);
    for (column, timeline) in timelines.iter().enumerate() {
        state.readings[column] = timeline.reading.clone();
        for (index, track) in timeline.tracks.iter().enumerate() {
            state.partial_rows[index * timelines.len() + column] = track.open;
        }
    }

    let mut header = Header::new(&definition);
    header.set_state(&state);
    let mut bytes = header.bytes;
    bytes.reserve(definition.size_before(definition.archives.len()) as usize);

    for (index, archive) in definition.archives.iter().enumerate() {
        let count = archive.rows as usize;
        let first_in_ring = count - 1 - state.current_rows[index] as usize;

        for row in (first_in_ring..count).chain(0..first_in_ring) {
            for timeline in timelines {
                bytes.extend_from_slice(&timeline.tracks[index].rows[row].to_ne_bytes());
            }
        }
    }

    file.write_all_at(&bytes, 0)
}
