//! PHP's strings, which are bytes of no particular encoding.

use std::borrow::Borrow;
use std::ffi::OsStr;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::rc::Rc;

use crate::base::text;
use crate::php::meter;

/// The memory that a string takes beside its bytes.
const OVERHEAD: usize = 64;
/// A message quotes no more bytes than this.
const LONGEST_EXCERPT: usize = 200;

/// A string. It counts its memory, and stops growing at the limit.
#[derive(Clone, PartialEq, Eq)]
pub struct Bytes(Rc<CountedBytes>);

#[derive(PartialEq, Eq)]
struct CountedBytes(Vec<u8>);

impl CountedBytes {
    fn new(mut bytes: Vec<u8>) -> Self {
        if !meter::allows_string(bytes.len()) {
            bytes = Vec::new();
        }

        meter::take(OVERHEAD + bytes.len());
        Self(bytes)
    }
}

impl Clone for CountedBytes {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Drop for CountedBytes {
    fn drop(&mut self) {
        meter::give_back(OVERHEAD + self.0.len());
    }
}

impl Bytes {
    pub fn append(&mut self, more: &[u8]) {
        if meter::allows_string(self.len() + more.len()) {
            meter::take(more.len());
            Rc::make_mut(&mut self.0).0.extend_from_slice(more);
        }
    }

    /// Appends `length` bytes, for which it goes through `pattern` again and again.
    pub fn fill(&mut self, pattern: &[u8], length: usize) {
        if meter::allows_string(self.len().saturating_add(length)) {
            let filling: Vec<u8> = pattern.iter().copied().cycle().take(length).collect();
            self.append(&filling);
        }
    }

    /// As text for people. What is not UTF-8 is read as Windows-1252.
    pub fn decoded(&self) -> String {
        text::decode(self).into_owned()
    }

    /// The same, cut to fit a message.
    pub fn excerpt(&self) -> String {
        match self.get(..LONGEST_EXCERPT) {
            Some(start) => format!("{}…", text::decode(start)),
            None => self.decoded(),
        }
    }

    pub fn as_path(&self) -> &Path {
        Path::new(OsStr::from_bytes(self))
    }

    pub fn to_lowercase(&self) -> Self {
        self.to_ascii_lowercase().into()
    }
}

impl Default for Bytes {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0.0
    }
}

impl Borrow<[u8]> for Bytes {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl Hash for Bytes {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Rc::new(CountedBytes::new(bytes)))
    }
}

impl From<&[u8]> for Bytes {
    fn from(bytes: &[u8]) -> Self {
        bytes.to_vec().into()
    }
}

impl From<String> for Bytes {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

impl From<&str> for Bytes {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<&Path> for Bytes {
    fn from(path: &Path) -> Self {
        path.as_os_str().as_bytes().into()
    }
}
