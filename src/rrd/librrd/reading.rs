//! The thread-safe calls that read one file, for the clients of the flush socket.

use std::ffi::{c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{ptr, slice};

use super::{RrdError, c_string, checked, string};
use crate::base::epoch::Epoch;

/// Rows that end at `start + step`, `start + 2 * step` and so on up to `end`.
pub struct Fetched {
    pub start: Epoch,
    pub end: Epoch,
    pub step: i64,
    /// Of the data sources.
    pub names: Vec<String>,
    /// Row by row.
    pub values: Vec<f64>,
}

/// Reads from the finest archive of a `function` that covers the range.
pub fn fetch(path: &Path, function: &str, start: Epoch, end: Epoch) -> Result<Fetched, RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;
    let function = c_string(function.as_bytes())?;

    let mut start = start.seconds();
    let mut end = end.seconds();
    let mut step = 1;
    let mut columns = 0;
    let mut names = ptr::null_mut();
    let mut data = ptr::null_mut();
    // SAFETY: the strings outlive the call, and the other pointers refer to live locals.
    let status = checked(|| unsafe {
        rrd_sys::rrd_fetch_r(
            path.as_ptr(),
            function.as_ptr(),
            &mut start,
            &mut end,
            &mut step,
            &mut columns,
            &mut names,
            &mut data,
        )
    })?;
    if status != 0 || step == 0 || data.is_null() || names.is_null() {
        return Err(RrdError("librrd fetched nothing".into()));
    }

    let step = step as i64;
    let columns = columns as usize;
    let rows = ((end - start) / step).max(0) as usize;
    let mut fetched = Fetched {
        start: Epoch::from_seconds(start),
        end: Epoch::from_seconds(end),
        step,
        names: Vec::with_capacity(columns),
        values: Vec::new(),
    };

    // SAFETY: on success librrd has allocated a name per column, and a value per column for each
    // step from `start` to `end`. All of it is ours to free.
    unsafe {
        fetched.values = slice::from_raw_parts(data, rows * columns).to_vec();
        for name in slice::from_raw_parts(names, columns) {
            fetched.names.push(string(*name));
            rrd_sys::rrd_freemem(name.cast());
        }
        rrd_sys::rrd_freemem(names.cast());
        rrd_sys::rrd_freemem(data.cast());
    }
    Ok(fetched)
}

/// The time of the oldest row of an archive.
pub fn first(path: &Path, archive: i32) -> Result<Epoch, RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;

    // SAFETY: `path` outlives the call, which checks the number of the archive.
    let seconds = checked(|| unsafe { rrd_sys::rrd_first_r(path.as_ptr(), archive) })?;
    Ok(Epoch::from_seconds(seconds))
}

/// A value that `rrdtool info` prints.
pub enum InfoValue {
    Float(f64),
    Count(u64),
    Text(String),
    Integer(i32),
}

/// The keys and values of `rrdtool info`.
pub fn info(path: &Path) -> Result<Vec<(String, InfoValue)>, RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;

    // SAFETY: `path` outlives the call. The result is null or a list whose nodes stay valid until
    // it is freed, and each node's type says which member of its union is set.
    checked(|| unsafe {
        let list = rrd_sys::rrd_info_r(path.as_ptr());

        let mut items = Vec::new();
        let mut next = list;
        while let Some(node) = next.as_ref() {
            next = node.next;
            let value = match node.type_ {
                rrd_sys::rrd_info_type_RD_I_VAL => InfoValue::Float(node.value.u_val),
                rrd_sys::rrd_info_type_RD_I_CNT => InfoValue::Count(node.value.u_cnt),
                rrd_sys::rrd_info_type_RD_I_STR => InfoValue::Text(string(node.value.u_str)),
                rrd_sys::rrd_info_type_RD_I_INT => InfoValue::Integer(node.value.u_int),
                _ => continue,
            };
            items.push((string(node.key), value));
        }

        rrd_sys::rrd_info_free(list);
        items
    })
}

/// The XML of `rrdtool dump`.
pub fn dump(path: &Path) -> Result<Vec<u8>, RrdError> {
    const WITH_DTD: c_int = 1;

    /// # Safety
    /// `bytes` points to `length` bytes, and `xml` to a `Vec<u8>` that nothing else uses.
    unsafe extern "C" fn append(bytes: *const c_void, length: usize, xml: *mut c_void) -> usize {
        // SAFETY: the caller's promise.
        unsafe {
            let bytes = slice::from_raw_parts(bytes.cast::<u8>(), length);
            (*xml.cast::<Vec<u8>>()).extend_from_slice(bytes);
        }
        length
    }

    let path = c_string(path.as_os_str().as_bytes())?;
    let mut xml: Vec<u8> = Vec::new();

    // SAFETY: `path` and `xml` outlive the call, and librrd passes `xml` to `append` as it is.
    checked(|| unsafe {
        rrd_sys::rrd_dump_cb_r(path.as_ptr(), WITH_DTD, Some(append), (&raw mut xml).cast())
    })?;
    Ok(xml)
}
