//! Reads as much of a PNG file as it takes to put it into a PDF.
//!
//! After its signature, the file is a row of chunks. Each has a length, a type, its data and a
//! checksum. The first is the header, so that has its fields at fixed places.

use std::ops::Range;

const SIGNATURE_LENGTH: usize = 8;
/// Of a chunk's length, of its type and of its checksum.
const FIELD_LENGTH: usize = 4;

const WIDTH_AT: usize = 16;
const HEIGHT_AT: usize = 20;
/// Bit depth, colour type, compression, filter and interlacing.
const FORMAT_AT: Range<usize> = 24..29;
const PLAIN_8_BIT_RGB: [u8; 5] = [8, 2, 0, 0, 0];

/// A PNG in 8-bit RGB, whose compressed rows a PDF can hold as they are.
pub struct Png {
    pub width: i32,
    pub height: i32,
    pub rows: Vec<u8>,
}

impl Png {
    /// `None` if the file is cut short, or of another kind.
    pub fn read(file: &[u8]) -> Option<Self> {
        if file.get(FORMAT_AT)? != PLAIN_8_BIT_RGB {
            return None;
        }

        Some(Self {
            width: number_at(file, WIDTH_AT)?,
            height: number_at(file, HEIGHT_AT)?,
            rows: compressed_rows(file)?,
        })
    }
}

/// Joins the data of all image chunks.
fn compressed_rows(file: &[u8]) -> Option<Vec<u8>> {
    let mut rows = Vec::new();
    let mut chunk_at = SIGNATURE_LENGTH;

    while let Some(length) = number_at(file, chunk_at)
        && let Ok(length) = usize::try_from(length)
    {
        let type_at = chunk_at + FIELD_LENGTH;
        let data_at = type_at + FIELD_LENGTH;
        let checksum_at = data_at + length;

        let data = file.get(data_at..checksum_at)?;
        if file.get(type_at..data_at)? == b"IDAT" {
            rows.extend(data);
        }
        chunk_at = checksum_at + FIELD_LENGTH;
    }
    Some(rows)
}

fn number_at(file: &[u8], at: usize) -> Option<i32> {
    let bytes = file.get(at..)?.first_chunk()?;
    Some(i32::from_be_bytes(*bytes))
}
