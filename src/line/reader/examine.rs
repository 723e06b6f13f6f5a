//! Finds out whether a file can be read as lines to its end, before any of them is stored.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

use super::{Origin, Reader};
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::line::packing::{HEAD_SIZE, NotText, Packing};

/// Fails unless a file can be read as lines to its end, so that any other file stays whole and in
/// sight.
pub fn require_lines(folder: &Folder, name: impl AsRef<Path>) -> Result<(), FileError> {
    let file = folder.open_file(&name, OFlags::RDONLY | OFlags::NOFOLLOW)?;
    folder.context(examine(file), "read", name)
}

/// Opens a file that can be read as lines to its end.
pub fn open_lines(path: PathBuf) -> Result<Reader, FileError> {
    File::open(&path).and_then(examine).at("read", &path)?;

    let file = File::open(&path).at("read", &path)?;
    Ok(Reader::new(Origin::new(path), file))
}

fn examine(file: File) -> io::Result<()> {
    if !file.metadata()?.is_file() {
        return Err(NotText("a folder, pipe or device").into());
    }

    let mut input = BufReader::with_capacity(HEAD_SIZE, file);
    let is_text = Packing::of(input.fill_buf()?)?.is_none();
    if is_text {
        return Ok(());
    }

    // Only unpacking all of a compressed file shows whether it is damaged.
    let mut reader = Reader::new(Origin::default(), input);
    reader.add_decoders()?;
    io::copy(&mut reader.input, &mut io::sink())?;
    Ok(())
}
