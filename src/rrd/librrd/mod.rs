//! The calls into librrd that have no safe wrapper.
#![allow(unsafe_code)]

mod reading;

use std::ffi::{CStr, CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;
use std::{mem, ptr, slice, thread};

use serde::{Deserialize, Serialize};

pub use self::reading::{Fetched, InfoValue, dump, fetch, first, info};
use crate::base::epoch::Epoch;
use crate::base::threads::lock;

/// Held around the librrd calls that are not thread-safe.
static SERIAL: Mutex<()> = Mutex::new(());

/// A failed call, in librrd's own words.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RrdError(pub String);

/// An `argv`, and the strings that it points into.
struct Arguments {
    _strings: Vec<Vec<u8>>,
    pointers: Vec<*mut c_char>,
}

impl Arguments {
    /// The `leading` words, and then the `rest`.
    fn new(leading: &[&str], rest: &[String]) -> Result<Self, RrdError> {
        let texts = leading
            .iter()
            .copied()
            .chain(rest.iter().map(String::as_str));
        let mut strings = Vec::with_capacity(leading.len() + rest.len());
        for text in texts {
            strings.push(c_string(text.as_bytes())?.into_bytes_with_nul());
        }

        let mut pointers = Vec::with_capacity(strings.len() + 1);
        for string in &mut strings {
            pointers.push(string.as_mut_ptr().cast());
        }
        pointers.push(ptr::null_mut());

        Ok(Self {
            _strings: strings,
            pointers,
        })
    }

    /// Whether the strings are `const` differs between versions of librrd's headers.
    fn argv<Pointer>(&mut self) -> *mut Pointer {
        self.pointers.as_mut_ptr().cast()
    }

    /// The `argc`, which leaves out the closing null.
    fn count(&self) -> c_int {
        self.pointers.len() as c_int - 1
    }
}

fn c_string(bytes: &[u8]) -> Result<CString, RrdError> {
    CString::new(bytes).map_err(|_| RrdError("an argument holds a NUL byte".into()))
}

/// # Safety
/// `text` is null, or points to a NUL-terminated string.
unsafe fn string(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }

    // SAFETY: the caller's promise.
    let text = unsafe { CStr::from_ptr(text) };
    text.to_string_lossy().into_owned()
}

/// Runs a librrd call, which reports failure through an error text kept per thread.
fn checked<T>(call: impl FnOnce() -> T) -> Result<T, RrdError> {
    // SAFETY: takes no argument. An old error would make a good call look failed.
    unsafe { rrd_sys::rrd_clear_error() };

    let result = call();

    // SAFETY: librrd returns this thread's NUL-terminated error buffer.
    let error = unsafe { string(rrd_sys::rrd_get_error()) };
    if !error.is_empty() {
        return Err(RrdError(error));
    }
    Ok(result)
}

/// Repeats a read for about a second while its file is locked. librrd does not wait for a lock,
/// and a writer holds one for a moment.
pub fn retry_if_locked<T, E: ToString>(mut read: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    const RETRIES: usize = 200;
    const PAUSE: Duration = Duration::from_millis(5);

    for _ in 0..RETRIES {
        match read() {
            Err(error) if error.to_string().contains("could not lock") => thread::sleep(PAUSE),
            result => return result,
        }
    }
    read()
}

/// Makes a file. `definitions` are the `DS:` and `RRA:` arguments of `rrdtool create`.
pub fn create(
    path: &Path,
    step: u32,
    start: Epoch,
    definitions: &[String],
) -> Result<(), RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;
    let mut arguments = Arguments::new(&[], definitions)?;
    let count = arguments.count();
    let argv = arguments.argv();

    // SAFETY: `path` and `count` strings in `argv` outlive the call.
    checked(|| unsafe {
        rrd_sys::rrd_create_r(path.as_ptr(), step.into(), start.seconds(), count, argv)
    })?;
    Ok(())
}

/// Updates a file. Each sample is `time:value:...`.
pub fn update(path: &Path, samples: &[String]) -> Result<(), RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;
    let mut arguments = Arguments::new(&[], samples)?;
    let count = arguments.count();
    let argv = arguments.argv();

    // SAFETY: `path` and `count` strings in `argv` outlive the call, and the template may be null.
    checked(|| unsafe { rrd_sys::rrd_update_r(path.as_ptr(), ptr::null(), count, argv) })?;
    Ok(())
}

/// Reads two times in rrdfetch's at-style, each of which may refer to the other.
pub fn parse_times(start: &str, end: &str) -> Result<(Epoch, Epoch), RrdError> {
    let serial = lock(&SERIAL);
    let mut start = parse_time(start, &serial)?;
    let mut end = parse_time(end, &serial)?;

    let mut start_seconds = 0;
    let mut end_seconds = 0;
    // SAFETY: all four pointers refer to live locals.
    checked(|| unsafe {
        rrd_sys::rrd_proc_start_end(&mut start, &mut end, &mut start_seconds, &mut end_seconds)
    })?;

    Ok((
        Epoch::from_seconds(start_seconds),
        Epoch::from_seconds(end_seconds),
    ))
}

/// Reads one time, which may still be relative to another. The guard is that of [`SERIAL`].
fn parse_time(
    text: &str,
    _serial: &MutexGuard<'_, ()>,
) -> Result<rrd_sys::rrd_time_value_t, RrdError> {
    let text = c_string(text.as_bytes())?;

    // SAFETY: all zeros is a valid value of this plain C struct.
    let mut time: rrd_sys::rrd_time_value_t = unsafe { mem::zeroed() };
    // SAFETY: the error is null or a string that lives until the next call, which `SERIAL` holds
    // off.
    let error = unsafe { string(rrd_sys::rrd_parsetime(text.as_ptr(), &mut time)) };

    if !error.is_empty() {
        return Err(RrdError(error));
    }
    Ok(time)
}

/// An image, and the whole numbers that librrd reports about it, such as `graph_left`.
#[derive(Default, Serialize, Deserialize)]
pub struct Graph {
    #[serde(skip)]
    pub image: Vec<u8>,
    pub numbers: Vec<(String, u64)>,
    /// How far from 0 the axis of the values goes.
    pub reach: Option<f64>,
    /// What each PRINT has printed.
    pub printed: Vec<String>,
}

impl Graph {
    pub fn number(&self, key: &str) -> Option<u64> {
        let (_, number) = self.numbers.iter().find(|(name, _)| name == key)?;
        Some(*number)
    }
}

/// Draws a graph. `arguments` are those of `rrdtool graphv -`.
pub fn graph(arguments: &[String]) -> Result<Graph, RrdError> {
    let _serial = lock(&SERIAL);
    let mut arguments = Arguments::new(&["graphv", "-"], arguments)?;

    // SAFETY: `argv` outlives the call. The result is null or a list whose nodes stay valid until
    // it is freed.
    checked(|| unsafe {
        let list = rrd_sys::rrd_graph_v(arguments.count(), arguments.argv());
        let graph = read_graph(list);
        rrd_sys::rrd_info_free(list);
        graph
    })
}

/// # Safety
/// `list` is null, or a result of `rrd_graph_v` that has not been freed.
unsafe fn read_graph(list: *mut rrd_sys::rrd_info_t) -> Graph {
    let mut graph = Graph::default();
    let mut next = list;

    // SAFETY: the caller's promise. Each node's type says which member of its union is set.
    unsafe {
        while let Some(node) = next.as_ref() {
            match node.type_ {
                rrd_sys::rrd_info_type_RD_I_CNT => {
                    graph.numbers.push((string(node.key), node.value.u_cnt));
                }
                // The keys `value_min` and `value_max` hold the ends of the vertical axis.
                rrd_sys::rrd_info_type_RD_I_VAL if string(node.key).starts_with("value_m") => {
                    let reach = node.value.u_val.abs().max(graph.reach.unwrap_or(0.0));
                    graph.reach = Some(reach);
                }
                rrd_sys::rrd_info_type_RD_I_STR if string(node.key).starts_with("print[") => {
                    graph.printed.push(string(node.value.u_str));
                }
                rrd_sys::rrd_info_type_RD_I_BLO if !node.value.u_blo.ptr.is_null() => {
                    let blob = node.value.u_blo;
                    graph.image = slice::from_raw_parts(blob.ptr, blob.size as usize).to_vec();
                }
                _ => {}
            }
            next = node.next;
        }
    }
    graph
}

/// Rows that end at `start + step`, `start + 2 * step` and so on up to `end`.
#[derive(Serialize, Deserialize)]
pub struct Exported {
    pub start: Epoch,
    pub step: i64,
    /// Row by row, with a value for each `XPORT` argument.
    #[serde(skip)]
    pub values: Vec<f64>,
}

/// Computes rows. `arguments` are those of `rrdtool xport`.
pub fn export(arguments: &[String]) -> Result<Exported, RrdError> {
    let _serial = lock(&SERIAL);
    let mut arguments = Arguments::new(&["xport"], arguments)?;
    let count = arguments.count();
    let argv = arguments.argv();

    let mut unused = 0;
    let mut start = 0;
    let mut end = 0;
    let mut step = 0;
    let mut columns = 0;
    let mut legends = ptr::null_mut();
    let mut data = ptr::null_mut();
    // SAFETY: `argv` outlives the call, and the other pointers refer to live locals.
    let status = checked(|| unsafe {
        rrd_sys::rrd_xport(
            count,
            argv,
            &mut unused,
            &mut start,
            &mut end,
            &mut step,
            &mut columns,
            &mut legends,
            &mut data,
        )
    })?;
    if status != 0 || step == 0 || data.is_null() || legends.is_null() {
        return Err(RrdError("librrd exported nothing".into()));
    }

    let step = step as i64;
    let columns = columns as usize;
    let rows = ((end - start) / step).max(0) as usize;

    // SAFETY: on success librrd has allocated a legend per column, and a value per column for
    // each step from `start` to `end`. All of it is ours to free.
    let values = unsafe {
        let values = slice::from_raw_parts(data, rows * columns).to_vec();
        for legend in slice::from_raw_parts(legends, columns) {
            rrd_sys::rrd_freemem(legend.cast());
        }
        rrd_sys::rrd_freemem(legends.cast());
        rrd_sys::rrd_freemem(data.cast());
        values
    };

    Ok(Exported {
        start: Epoch::from_seconds(start),
        step,
        values,
    })
}
