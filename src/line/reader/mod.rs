//! Streams input as chunks of whole, decoded lines.

mod chunk;
mod examine;

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::mem;
use std::path::PathBuf;
use std::sync::Arc;

pub use chunk::{Chunk, Line, trim_line};
use encoding_rs_io::DecodeReaderBytes;
pub use examine::{open_lines, require_lines};

use super::live::Live;
use super::packing::{self, NotText, Packing};
use crate::base::error::{At, FileError};

/// A line of more bytes than this is rejected.
pub const LONGEST_LINE: usize = 1 << 20;
/// How much of an overlong line is kept as a reject.
pub const LONGEST_KEPT: usize = 8 << 20;
/// A chunk ends with the line in which it reaches this many bytes.
const CHUNK_SIZE: u64 = 1 << 20;
/// Room for the rest of that line, which spares a full chunk's buffer from doubling.
const USUAL_LINE_REST: usize = 4096;
/// Most spool files are read with one call into this much, and the rest is given back.
const USUAL_FILE_SIZE: usize = 120 << 10;

/// Where lines come from.
#[derive(Debug, Default)]
pub struct Origin {
    pub path: PathBuf,
    /// Whether an earlier attempt may have stored some of them.
    pub is_replay: bool,
    /// Whether they have crashed the program so often that another crash must be contained.
    pub has_crashed_before: bool,
    /// Whether they were dated ahead of the clock, and have waited.
    pub was_early: bool,
    pub passage: Passage,
}

/// How far lines had come before.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Passage {
    /// They are input.
    #[default]
    New,
    /// They have been examined and forwarded, and have waited in the write log for their turn.
    Delayed,
    /// The same, and they have waited because they could not be stored.
    Deferred,
}

impl Origin {
    /// For lines that are read for the first time.
    fn new(path: PathBuf) -> Self {
        Self {
            path,
            ..Self::default()
        }
    }
}

/// Yields the lines of one input in [`Chunk`]s. The input may be compressed, or in UTF-16.
pub struct Reader {
    origin: Arc<Origin>,
    input: BufReader<Box<dyn Read>>,
    /// Whether `input` has been wrapped in the decoders that it needs, if any.
    has_decoders: bool,
    pub lines_read: u64,
    /// Whether the last chunk ended because a live input has nothing more for now.
    pub is_paused: bool,
    /// Whether reading has ever given an error.
    pub has_failed: bool,
    /// A chunk that the caller has handed back. It is yielded next.
    pub put_back: Option<Chunk>,
    /// The start of a line whose rest had not come by the last pause.
    unfinished: Vec<u8>,
}

impl Reader {
    pub fn new(origin: Origin, input: impl Read + 'static) -> Self {
        Self {
            origin: Arc::new(origin),
            input: BufReader::new(Box::new(input)),
            has_decoders: false,
            lines_read: 0,
            is_paused: false,
            has_failed: false,
            put_back: None,
            unfinished: Vec::new(),
        }
    }

    /// For a file that may be a pipe, a socket or a terminal.
    pub fn from_file(path: PathBuf, file: File) -> Self {
        let origin = Origin::new(path);
        let is_regular_file = file.metadata().is_ok_and(|status| status.is_file());

        if is_regular_file {
            Self::new(origin, file)
        } else {
            Self::new(origin, Live::new(file))
        }
    }

    /// For lines in memory. The `name` takes the place of a path in the log and in rejects.
    pub fn from_bytes(name: impl Into<PathBuf>, bytes: Vec<u8>) -> Self {
        Self::new(Origin::new(name.into()), io::Cursor::new(bytes))
    }

    /// `None` at the end of the input.
    fn next_chunk(&mut self) -> Result<Option<Chunk>, FileError> {
        let result = self.read_lines();
        if result.is_err() {
            self.has_failed = true;
        }
        let mut bytes = result.at("read", &self.origin.path)?;
        if bytes.is_empty() && !self.is_paused {
            return Ok(None);
        }

        let lacks_newline = !bytes.is_empty() && !bytes.ends_with(b"\n");
        if lacks_newline {
            bytes.push(b'\n');
        }
        bytes.shrink_to_fit();

        let first_line = self.lines_read + 1;
        let chunk = Chunk::new(self.origin.clone(), first_line, bytes, lacks_newline);
        self.lines_read += chunk.line_count as u64;
        Ok(Some(chunk))
    }

    /// About a chunk's worth of lines, or the whole lines that came before a pause.
    fn read_lines(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = mem::take(&mut self.unfinished);
        bytes.reserve(USUAL_FILE_SIZE);

        self.is_paused = false;
        match self.read_into(&mut bytes) {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                let last_newline = memchr::memrchr(b'\n', &bytes);
                let whole_length = last_newline.map_or(0, |newline| newline + 1);
                self.unfinished = bytes.split_off(whole_length);
                self.is_paused = true;
            }
            Err(error) => return Err(error),
        }

        Ok(bytes)
    }

    /// Appends [`CHUNK_SIZE`] bytes and the rest of their last line. What was read before an error
    /// stays in `bytes`.
    fn read_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        if !self.has_decoders {
            self.add_decoders()?;
        }

        // An unfinished line must not grow without end from one pause to the next.
        if bytes.len() < LONGEST_KEPT {
            let length = self.input.by_ref().take(CHUNK_SIZE).read_to_end(bytes)?;
            let has_ended = (length as u64) < CHUNK_SIZE;
            if has_ended || bytes.ends_with(b"\n") {
                return Ok(());
            }

            bytes.reserve_exact(USUAL_LINE_REST);
            let mut line_rest = self.input.by_ref().take(LONGEST_KEPT as u64);
            line_rest.read_until(b'\n', bytes)?;
        }

        // Of an overlong line only the start is kept.
        if !bytes.ends_with(b"\n") {
            self.input.skip_until(b'\n')?;
        }
        Ok(())
    }

    /// Wraps the input in the decoders that its first bytes call for.
    fn add_decoders(&mut self) -> io::Result<()> {
        if let Some(packing) = Packing::of(self.input.fill_buf()?)? {
            let packed = BufReader::new(WithoutPauses(self.take_input()));
            self.input = BufReader::new(packing.unpack(packed)?);

            if Packing::of(self.input.fill_buf()?)?.is_some() {
                return Err(NotText("compressed twice").into());
            }
        }

        if packing::is_utf_16(self.input.fill_buf()?) {
            let decoder = DecodeReaderBytes::new(self.take_input());
            self.input = BufReader::new(Box::new(decoder));
        }

        self.has_decoders = true;
        Ok(())
    }

    /// Leaves an empty input in its place.
    fn take_input(&mut self) -> BufReader<Box<dyn Read>> {
        let empty: Box<dyn Read> = Box::new(io::empty());
        mem::replace(&mut self.input, BufReader::with_capacity(0, empty))
    }
}

impl Iterator for Reader {
    type Item = Result<Chunk, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(chunk) = self.put_back.take() {
            return Some(Ok(chunk));
        }
        self.next_chunk().transpose()
    }
}

/// Reads on through the pauses of a live input, for a decoder that cannot stop halfway.
struct WithoutPauses<R>(R);

impl<R: Read> Read for WithoutPauses<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                result => return result,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct ReadLine {
        number: u64,
        text: String,
        bytes: Vec<u8>,
    }

    fn lines(bytes: &[u8]) -> Vec<ReadLine> {
        let mut lines = Vec::new();
        for chunk in Reader::from_bytes("test", bytes.to_vec()) {
            for line in chunk.unwrap().lines() {
                lines.push(ReadLine {
                    number: line.number(),
                    text: line.text().into(),
                    bytes: line.bytes().into(),
                });
            }
        }
        lines
    }

    #[test]
    fn a_line_is_decoded_and_keeps_its_bytes() {
        let found = lines(b"\xef\xbb\xbfa\r\n\xc3\xbc\xfc\x80");

        assert_eq!(found.len(), 2);

        assert_eq!(found[0].number, 1);
        assert_eq!(found[0].text, "a");
        assert_eq!(found[0].bytes, b"\xef\xbb\xbfa\r\n");

        assert_eq!(found[1].number, 2);
        assert_eq!(found[1].text, "üü€");
        assert_eq!(found[1].bytes, b"\xc3\xbc\xfc\x80\n");
    }

    #[test]
    fn utf_16_goes_by_its_mark() {
        assert_eq!(lines(b"\xff\xfea\0\n\0\xfc\0")[1].text, "ü");
        assert_eq!(lines(b"\xfe\xff\0a")[0].text, "a");
    }

    #[test]
    fn lines_stay_whole_across_chunks_and_an_endless_one_is_cut() {
        let ordinary = "0123456\u{fc}9\n".repeat(200_000);
        let endless = "x".repeat(3 * LONGEST_KEPT);

        let found = lines(format!("{ordinary}{endless}\nlast\n").as_bytes());

        for line in &found[..200_000] {
            assert_eq!(line.text, "0123456ü9");
        }
        assert!(found[200_000].text.len() < 2 * LONGEST_KEPT);
        assert_eq!(found[200_001].number, 200_002);
        assert_eq!(found[200_001].text, "last");
    }
}
