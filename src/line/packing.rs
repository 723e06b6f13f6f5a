//! Tells text from compressed and other binary input by its first bytes, and unpacks.

use std::io::{self, BufRead, Read};

use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

/// How much of the input [`Packing::of`] wants to see.
pub const HEAD_SIZE: usize = 4096;
const MOST_XZ_MEMORY_KIB: u32 = 256 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is {0}, not spool lines")]
pub struct NotText(pub &'static str);

impl From<NotText> for io::Error {
    fn from(error: NotText) -> Self {
        Self::new(io::ErrorKind::InvalidData, error)
    }
}

impl Packing {
    /// `None` for text.
    pub fn of(head: &[u8]) -> Result<Option<Self>, NotText> {
        match head {
            [0x1f, 0x8b, ..] => Ok(Some(Self::Gzip)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Ok(Some(Self::Bzip2)),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Ok(Some(Self::Xz)),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Ok(Some(Self::Zstd)),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Ok(None),
            [b'P', b'K', 3, 4, ..] => Err(NotText("a zip archive")),
            [0x04, 0x22, 0x4d, 0x18, ..] => Err(NotText("compressed with lz4")),
            [b'R', b'R', b'D', 0, ..] => Err(NotText("an RRD file")),
            _ if head.get(257..262) == Some(b"ustar") && head[..257].contains(&0) => {
                Err(NotText("a tar archive"))
            }
            _ if is_binary(head) => Err(NotText("a binary file")),
            _ => Ok(None),
        }
    }

    pub fn unpack(self, packed: impl BufRead + 'static) -> io::Result<Box<dyn Read>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(
                packed,
                true,
                MOST_XZ_MEMORY_KIB,
            )),
            Self::Zstd => Box::new(ZstdFrames::new(packed)?),
        })
    }
}

/// Zeros do not count: a power cut leaves them in a core's file, between lines that are sound.
fn is_binary(head: &[u8]) -> bool {
    let head = &head[..head.len().min(HEAD_SIZE)];
    let starts_like_a_line = head.starts_with(b"DATATYPE::") || head.starts_with(b"TIMET::");
    if starts_like_a_line
        || head.starts_with(b"[SERVICEPERFDATA]")
        || head.starts_with(b"[HOSTPERFDATA]")
    {
        return false;
    }

    let filled = head.iter().filter(|byte| **byte != 0).count();
    let controls = head
        .iter()
        .filter(|byte| matches!(byte, 1..=8 | 14..=25 | 28..=31))
        .count();
    let has_lines = memchr::memmem::find(head, b"\nDATATYPE::").is_some()
        || memchr::memmem::find(head, b"\tHOSTNAME::").is_some();
    controls >= 2 && controls * 50 > filled && !has_lines
}

/// ruzstd reads one frame, and leaves its checksum to the caller.
struct ZstdFrames<R: Read>(Option<StreamingDecoder<R, FrameDecoder>>);

impl<R: BufRead> ZstdFrames<R> {
    fn new(mut packed: R) -> io::Result<Self> {
        if packed.fill_buf()?.is_empty() {
            return Ok(Self(None));
        }
        Ok(Self(Some(
            StreamingDecoder::new(packed).map_err(io::Error::other)?,
        )))
    }
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = &mut self.0 {
            let length = frame.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }

            let written = frame.decoder.get_checksum_from_data();
            if written.is_some() && written != frame.decoder.get_calculated_checksum() {
                return Err(io::Error::other("its zstd checksum is wrong"));
            }
            if let Some(frame) = self.0.take() {
                *self = Self::new(frame.into_inner())?;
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
                let unpacked = Packing::of(&bytes).unwrap().unwrap().unpack(io::Cursor::new(bytes));
                prop_assert!(unpacked.and_then(|mut text| io::copy(&mut text, &mut io::sink())).is_err());
            }
        }
    }
}
