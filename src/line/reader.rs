//! Streams input as chunks of whole, decoded lines.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use rustix::fs::OFlags;

use super::live::Live;
use super::packing::{HEAD_SIZE, NotText, Packing};
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::text;

pub const LONGEST_LINE: usize = 1 << 20;
/// How much of an overlong line is kept as a reject.
pub const LONGEST_KEPT: usize = 8 << 20;
const CHUNK_SIZE: u64 = 1 << 20;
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
}

pub struct Reader {
    origin: Arc<Origin>,
    source: BufReader<Box<dyn Read>>,
    is_sniffed: bool,
    pub lines_read: u64,
    /// Whether the last chunk ended because a live source has nothing more for now.
    pub is_paused: bool,
    pub has_failed: bool,
    /// It comes next.
    pub put_back: Option<Chunk>,
    /// The start of a line whose rest had not come by the last pause.
    unfinished: Vec<u8>,
    /// Whether the last chunk's last line came without its newline.
    lacks_newline: bool,
}

pub struct Chunk {
    pub origin: Arc<Origin>,
    first_line: u64,
    pub line_count: usize,
    text: String,
    /// The bytes of the lines that were not UTF-8.
    originals: HashMap<usize, Vec<u8>>,
    /// An estimate of the memory that working on it takes.
    pub weight: usize,
    lacks_newline: bool,
}

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub chunk: &'a Chunk,
    index: usize,
    whole: &'a str,
}

impl Reader {
    pub fn new(origin: Origin, source: impl Read + 'static) -> Self {
        Self {
            origin: Arc::new(origin),
            source: BufReader::new(Box::new(source)),
            is_sniffed: false,
            lines_read: 0,
            is_paused: false,
            has_failed: false,
            put_back: None,
            unfinished: Vec::new(),
            lacks_newline: false,
        }
    }

    /// For a file that may be a pipe, a socket or a terminal.
    pub fn from_file(path: PathBuf, file: File) -> Self {
        let origin = Origin {
            path,
            ..Origin::default()
        };
        if file.metadata().is_ok_and(|status| status.is_file()) {
            return Self::new(origin, file);
        }
        Self::new(origin, Live::new(file))
    }

    pub fn from_bytes(name: impl Into<PathBuf>, bytes: Vec<u8>) -> Self {
        Self::new(
            Origin {
                path: name.into(),
                ..Origin::default()
            },
            io::Cursor::new(bytes),
        )
    }

    fn next_chunk(&mut self) -> Result<Option<Chunk>, FileError> {
        let bytes = self
            .read_lines()
            .inspect_err(|_| self.has_failed = true)
            .at("read", &self.origin.path)?;
        if bytes.is_empty() && !self.is_paused {
            return Ok(None);
        }
        let count = |wanted| memchr::memchr_iter(wanted, &bytes).count();
        let (lines, first_line) = (count(b'\n'), self.lines_read + 1);
        self.lines_read += lines as u64;
        let weight = bytes.len() + 128 * (lines + count(b'='));
        let mut originals = HashMap::default();
        let text = String::from_utf8(bytes).unwrap_or_else(|error| {
            let decode = |(index, line)| {
                let decoded = text::decode(line);
                if matches!(decoded, Cow::Owned(_)) {
                    originals.insert(index, line.to_vec());
                }
                decoded
            };
            error
                .as_bytes()
                .split_inclusive(|&byte| byte == b'\n')
                .enumerate()
                .map(decode)
                .collect()
        });
        Ok(Some(Chunk {
            origin: self.origin.clone(),
            first_line,
            line_count: lines,
            text,
            originals,
            weight,
            lacks_newline: self.lacks_newline,
        }))
    }

    /// Puts in the decoders that the first bytes call for.
    fn sniff(&mut self) -> io::Result<()> {
        if let Some(packing) = Packing::of(self.source.fill_buf()?)? {
            let packed = BufReader::new(WithoutPauses(self.take_source()));
            self.source = BufReader::new(packing.unpack(packed)?);
            if Packing::of(self.source.fill_buf()?)?.is_some() {
                return Err(NotText("compressed twice").into());
            }
        }

        if matches!(self.source.fill_buf()?, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
            self.source = BufReader::new(Box::new(encoding_rs_io::DecodeReaderBytes::new(
                self.take_source(),
            )));
        }
        self.is_sniffed = true;
        Ok(())
    }

    fn take_source(&mut self) -> BufReader<Box<dyn Read>> {
        std::mem::replace(
            &mut self.source,
            BufReader::with_capacity(0, Box::new(io::empty())),
        )
    }

    /// About a chunk's worth of lines, each with a newline.
    fn read_lines(&mut self) -> io::Result<Vec<u8>> {
        let mut bytes = std::mem::take(&mut self.unfinished);
        bytes.reserve(USUAL_FILE_SIZE);
        let result = self.read_into(&mut bytes);

        self.is_paused = result
            .as_ref()
            .is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
        if self.is_paused {
            self.unfinished =
                bytes.split_off(memchr::memrchr(b'\n', &bytes).map_or(0, |end| end + 1));
        } else {
            result?;
        }

        self.lacks_newline = !bytes.is_empty() && !bytes.ends_with(b"\n");
        if self.lacks_newline {
            bytes.push(b'\n');
        }
        bytes.shrink_to_fit();
        Ok(bytes)
    }

    fn read_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        if !self.is_sniffed {
            self.sniff()?;
        }

        if bytes.len() < LONGEST_KEPT {
            let length = self.source.by_ref().take(CHUNK_SIZE).read_to_end(bytes)?;
            if (length as u64) < CHUNK_SIZE || bytes.ends_with(b"\n") {
                return Ok(());
            }
            bytes.reserve_exact(4096);
            self.source
                .by_ref()
                .take(LONGEST_KEPT as u64)
                .read_until(b'\n', bytes)?;
        }
        if !bytes.ends_with(b"\n") {
            self.source.skip_until(b'\n')?;
        }
        Ok(())
    }
}

impl Iterator for Reader {
    type Item = Result<Chunk, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.put_back
            .take()
            .map(Ok)
            .or_else(|| self.next_chunk().transpose())
    }
}

/// For a decoder that cannot stop halfway.
struct WithoutPauses<R>(R);

impl<R: Read> Read for WithoutPauses<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return result,
            }
        }
    }
}

/// Fails unless a file can be read as lines to its end, so that any other file stays whole and in sight.
pub fn require_lines(folder: &Folder, name: impl AsRef<Path>) -> Result<(), FileError> {
    let file = folder.open_file(&name, OFlags::RDONLY | OFlags::NOFOLLOW)?;
    folder.context(examine(file), "read", name)
}

/// Opens a file that can be read as lines to its end.
pub fn open_lines(path: PathBuf) -> Result<Reader, FileError> {
    File::open(&path).and_then(examine).at("read", &path)?;

    let file = File::open(&path).at("read", &path)?;
    Ok(Reader::new(
        Origin {
            path,
            ..Origin::default()
        },
        file,
    ))
}

fn examine(file: File) -> io::Result<()> {
    if !file.metadata()?.is_file() {
        return Err(NotText("a folder, pipe or device").into());
    }

    let mut source = BufReader::with_capacity(HEAD_SIZE, file);
    if Packing::of(source.fill_buf()?)?.is_some() {
        let mut reader = Reader::new(Origin::default(), source);
        reader.sniff()?;
        io::copy(&mut reader.source, &mut io::sink())?;
    }
    Ok(())
}

impl Chunk {
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', self.text.as_bytes())
            .enumerate()
            .map(move |(index, end)| {
                let whole = &self.text[std::mem::replace(&mut start, end + 1)..=end];
                Line {
                    chunk: self,
                    index,
                    whole,
                }
            })
    }
}

impl<'a> Line<'a> {
    pub fn text(&self) -> &'a str {
        trim_line(self.whole)
    }

    /// As it came, with its line end.
    pub fn bytes(&self) -> &'a [u8] {
        self.chunk
            .originals
            .get(&self.index)
            .map_or(self.whole.as_bytes(), Vec::as_slice)
    }

    pub fn is_too_long(&self) -> bool {
        self.whole.len() > LONGEST_LINE && self.bytes().trim_ascii_end().len() > LONGEST_LINE
    }

    pub fn lacks_newline(&self) -> bool {
        self.chunk.lacks_newline && self.index + 1 == self.chunk.line_count
    }

    pub fn number(&self) -> u64 {
        self.chunk.first_line + self.index as u64
    }

    /// `file:line`, for the log.
    pub fn place(&self) -> String {
        format!("{}:{}", self.chunk.origin.path.display(), self.number())
    }
}

/// Drops the line end, and the byte order mark of a file that started with this line.
pub fn trim_line(line: &str) -> &str {
    line.trim_end_matches(['\n', '\r'])
        .trim_start_matches('\u{feff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(bytes: &[u8]) -> Vec<(u64, String, Vec<u8>)> {
        let reader = Reader::from_bytes("test", bytes.to_vec());
        let chunks: Vec<Chunk> = reader.map(Result::unwrap).collect();
        chunks
            .iter()
            .flat_map(Chunk::lines)
            .map(|line| (line.number(), line.text().into(), line.bytes().into()))
            .collect()
    }

    #[test]
    fn a_line_is_decoded_and_keeps_its_bytes() {
        let found = lines(b"\xef\xbb\xbfa\r\n\xc3\xbc\xfc\x80");
        assert_eq!(
            found,
            [
                (1, "a".into(), b"\xef\xbb\xbfa\r\n".into()),
                (2, "üü€".into(), b"\xc3\xbc\xfc\x80\n".into())
            ]
        );
    }

    #[test]
    fn utf_16_goes_by_its_mark() {
        assert_eq!(lines(b"\xff\xfea\0\n\0\xfc\0")[1].1, "ü");
        assert_eq!(lines(b"\xfe\xff\0a")[0].1, "a");
    }

    #[test]
    fn lines_stay_whole_across_chunks_and_an_endless_one_is_cut() {
        let text = "0123456\u{fc}9\n".repeat(200_000) + &"x".repeat(3 * LONGEST_KEPT) + "\nlast\n";
        let found = lines(text.as_bytes());
        assert!(found[..200_000].iter().all(|line| line.1 == "0123456ü9"));
        assert!(found[200_000].1.len() < 2 * LONGEST_KEPT);
        assert_eq!(
            (found[200_001].0, found[200_001].1.as_str()),
            (200_002, "last")
        );
    }
}
