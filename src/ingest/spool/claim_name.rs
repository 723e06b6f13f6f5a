//! The file name of a claim, which holds all that a replay has to know about it.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// Leaves room for the numbers within the 255 bytes of a file name.
const LONGEST_ORIGINAL: usize = 190;

/// `<owner>-<number>-<crashes>-<lines done>-<original name>`
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClaimName {
    /// Stands for the `ClaimDir` that holds the claim. It is written in hex.
    pub owner: u64,
    /// Counts that owner's claims.
    pub number: u64,
    /// How many batches with lines of this file have panicked.
    pub crashes: u32,
    /// How many of its lines are stored and synced.
    pub lines_done: u64,
    pub original: OsString,
}

impl ClaimName {
    /// Of a long `original`, only the end is kept.
    pub fn new(owner: u64, number: u64, original: &OsStr) -> Self {
        let excess = original.len().saturating_sub(LONGEST_ORIGINAL);

        Self {
            owner,
            number,
            crashes: 0,
            lines_done: 0,
            original: OsStr::from_bytes(&original.as_bytes()[excess..]).into(),
        }
    }

    /// `None` for a file that is no claim.
    pub fn parse(name: &OsStr) -> Option<Self> {
        let mut parts = name.as_bytes().splitn(5, |&byte| byte == b'-');

        Some(Self {
            owner: parse_number(parts.next()?, 16)?,
            number: parse_number(parts.next()?, 10)?,
            crashes: parse_number(parts.next()?, 10)? as u32,
            lines_done: parse_number(parts.next()?, 10)?,
            original: OsStr::from_bytes(parts.next()?).into(),
        })
    }

    pub fn file_name(&self) -> OsString {
        let mut name = OsString::from(format!(
            "{:x}-{}-{}-{}-",
            self.owner, self.number, self.crashes, self.lines_done
        ));
        name.push(&self.original);
        name
    }
}

fn parse_number(digits: &[u8], radix: u32) -> Option<u64> {
    let digits = str::from_utf8(digits).ok()?;
    u64::from_str_radix(digits, radix).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_name_reads_back() {
        let name = ClaimName::parse("1f-7-2-4096-service-perfdata.1760000000".as_ref()).unwrap();

        assert_eq!(name.owner, 31);
        assert_eq!(name.number, 7);
        assert_eq!(name.crashes, 2);
        assert_eq!(name.lines_done, 4096);
        assert_eq!(name.file_name(), "1f-7-2-4096-service-perfdata.1760000000");
        assert_eq!(ClaimName::parse("notes.txt".as_ref()), None);
    }
}
