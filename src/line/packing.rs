//! Tells text from compressed and other binary input by its first bytes, and unpacks.

use std::io::{self, BufRead, Read};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;
use lzma_rust2::XzReader;
use memchr::memmem;
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

/// How much of the input [`Packing::of`] wants to see.
pub const HEAD_SIZE: usize = 4096;
const MOST_XZ_MEMORY_KIB: u32 = 256 << 10;

/// A tar archive has this mark behind the name and status of its first file.
const TAR_MARK: &[u8] = b"ustar";
const TAR_MARK_OFFSET: usize = 257;

/// Input that starts with one of these is text, whatever else it holds.
const LINE_STARTS: [&[u8]; 4] = [
    b"DATATYPE::",
    b"TIMET::",
    b"[SERVICEPERFDATA]",
    b"[HOSTPERFDATA]",
];
/// So is input that has one of these anywhere in its head.
const LINE_PIECES: [&[u8]; 2] = [b"\nDATATYPE::", b"\tHOSTNAME::"];
/// Fewer control characters than this do not make input binary.
const LEAST_CONTROLS: usize = 2;
/// Text has at least this many bytes for each control character.
const BYTES_PER_CONTROL: usize = 50;

/// A compression that input may come in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

/// Input that is neither text nor compressed text, with what it is instead.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is {0}, not spool lines")]
pub struct NotText(pub &'static str);

impl From<NotText> for io::Error {
    fn from(error: NotText) -> Self {
        Self::new(io::ErrorKind::InvalidData, error)
    }
}

impl Packing {
    /// The compression of the input that starts with `head`. `None` for text.
    pub fn of(head: &[u8]) -> Result<Option<Self>, NotText> {
        match head {
            [0x1f, 0x8b, ..] => Ok(Some(Self::Gzip)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Ok(Some(Self::Bzip2)),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Ok(Some(Self::Xz)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Ok(Some(Self::Zstd)),
            _ => {
                require_text(head)?;
                Ok(None)
            }
        }
    }

    /// Wraps `packed` in its decoder, which reads on where several streams are joined.
    pub fn unpack(self, packed: impl BufRead + 'static) -> io::Result<Box<dyn Read>> {
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(MultiBzDecoder::new(packed)),
            Self::Xz => {
                let allow_multiple_streams = true;
                Box::new(XzReader::new_mem_limit(
                    packed,
                    allow_multiple_streams,
                    MOST_XZ_MEMORY_KIB,
                ))
            }
            Self::Zstd => Box::new(ZstdFrames::new(packed)?),
        })
    }
}

/// Whether `head` starts with a byte order mark of UTF-16.
pub fn is_utf_16(head: &[u8]) -> bool {
    matches!(head, [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
}

fn require_text(head: &[u8]) -> Result<(), NotText> {
    if is_utf_16(head) {
        return Ok(());
    }

    match head {
        [b'P', b'K', 3, 4, ..] => return Err(NotText("a zip archive")),
        [0x04, 0x22, 0x4d, 0x18, ..] => return Err(NotText("compressed with lz4")),
        [b'R', b'R', b'D', 0, ..] => return Err(NotText("an RRD file")),
        _ => {}
    }

    if is_tar(head) {
        return Err(NotText("a tar archive"));
    }
    if is_binary(head) {
        return Err(NotText("a binary file"));
    }
    Ok(())
}

fn is_tar(head: &[u8]) -> bool {
    let Some((before_mark, rest)) = head.split_at_checked(TAR_MARK_OFFSET) else {
        return false;
    };
    // Text may have the same letters there, but no zeros before them.
    rest.starts_with(TAR_MARK) && before_mark.contains(&0)
}

/// Whether `head` has too many control characters for text, and no sign of spool lines.
fn is_binary(head: &[u8]) -> bool {
    let head = &head[..head.len().min(HEAD_SIZE)];
    if LINE_STARTS.iter().any(|start| head.starts_with(start)) {
        return false;
    }

    // Zeros do not count: a power cut leaves them in a core's file, between lines that are sound.
    let filled = head.iter().filter(|&&byte| byte != 0).count();
    let controls = head.iter().filter(|&&byte| is_odd_control(byte)).count();
    let has_lines = LINE_PIECES
        .iter()
        .any(|piece| memmem::find(head, piece).is_some());

    controls >= LEAST_CONTROLS && controls * BYTES_PER_CONTROL > filled && !has_lines
}

/// A control character other than zero, white space (9 to 13), Ctrl-Z (26) and escape (27).
fn is_odd_control(byte: u8) -> bool {
    matches!(byte, 1..=8 | 14..=25 | 28..=31)
}

/// Reads all frames of a zstd stream. ruzstd reads one, and leaves its checksum to the caller.
struct ZstdFrames<R: Read> {
    /// The frame that is being read. `None` after the last.
    frame: Option<StreamingDecoder<R, FrameDecoder>>,
}

impl<R: BufRead> ZstdFrames<R> {
    fn new(mut packed: R) -> io::Result<Self> {
        if packed.fill_buf()?.is_empty() {
            return Ok(Self { frame: None });
        }

        let frame = StreamingDecoder::new(packed).map_err(io::Error::other)?;
        Ok(Self { frame: Some(frame) })
    }
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = &mut self.frame {
            let length = frame.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }

            let written = frame.decoder.get_checksum_from_data();
            if written.is_some() && written != frame.decoder.get_calculated_checksum() {
                return Err(io::Error::other("its zstd checksum is wrong"));
            }

            if let Some(finished) = self.frame.take() {
                *self = Self::new(finished.into_inner())?;
            }
        }

        Ok(0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn text_between_zeros_is_text(text in "[\0]{0,300}[a-z \t\r\n=:ü]{0,200}[\0]{0,300}") {
            prop_assert_eq!(Packing::of(text.as_bytes()), Ok(None));
        }

        #[test]
        fn noise_is_no_text(noise in prop::collection::vec(any::<u8>(), 1000)) {
            prop_assert!(is_binary(&noise));
        }

        #[test]
        fn noise_behind_a_mark_is_an_error(noise in prop::collection::vec(any::<u8>(), 40..200)) {
            for mark in [&b"\x1f\x8b\x08"[..], b"BZh9", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd"] {
                let bytes = [mark, &noise].concat();
                let packing = Packing::of(&bytes).unwrap().unwrap();

                let unpacked = packing
                    .unpack(io::Cursor::new(bytes))
                    .and_then(|mut text| io::copy(&mut text, &mut io::sink()));

                prop_assert!(unpacked.is_err());
            }
        }
    }
}
