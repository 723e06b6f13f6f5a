//! The calls into librrd that have no safe wrapper.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;
use std::{mem, ptr, slice};

use serde::{Deserialize, Serialize};

use crate::base::epoch::Epoch;
use crate::base::threads::lock;

/// Held around the librrd calls that are not thread-safe.
static SERIAL: Mutex<()> = Mutex::new(());

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RrdError(pub String);

/// An `argv`, and the strings that it points into.
struct Arguments {
    _strings: Vec<Vec<u8>>,
    pointers: Vec<*mut c_char>,
}

impl Arguments {
    fn new<'a>(texts: impl IntoIterator<Item = &'a str>) -> Result<Self, RrdError> {
        let strings = texts
            .into_iter()
            .map(|text| c_string(text.as_bytes()).map(CString::into_bytes_with_nul));
        let mut strings = strings.collect::<Result<Vec<_>, _>>()?;
        let pointers = strings
            .iter_mut()
            .map(|string| string.as_mut_ptr().cast())
            .chain([ptr::null_mut()]);
        Ok(Self {
            pointers: pointers.collect(),
            _strings: strings,
        })
    }

    /// Whether the strings are `const` differs between versions of librrd's headers.
    fn argv<Pointer>(&mut self) -> *mut Pointer {
        self.pointers.as_mut_ptr().cast()
    }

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
    unsafe { CStr::from_ptr(text) }
        .to_string_lossy()
        .into_owned()
}

/// Runs a librrd call, which reports failure through an error text kept per thread.
fn checked<T>(call: impl FnOnce() -> T) -> Result<T, RrdError> {
    // SAFETY: takes no argument. An old error would make a good call look failed.
    unsafe { rrd_sys::rrd_clear_error() };
    let result = call();
    // SAFETY: librrd returns this thread's NUL-terminated error buffer.
    let error = unsafe { string(rrd_sys::rrd_get_error()) };
    if error.is_empty() {
        Ok(result)
    } else {
        Err(RrdError(error))
    }
}

/// librrd does not wait for a lock, and a writer holds one for a moment.
pub fn retry_if_locked<T, E: ToString>(mut read: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    for _ in 0..200 {
        match read() {
            Err(error) if error.to_string().contains("could not lock") => {
                std::thread::sleep(Duration::from_millis(5))
            }
            result => return result,
        }
    }
    read()
}

pub fn create(
    path: &Path,
    step: u32,
    start: Epoch,
    definitions: &[String],
) -> Result<(), RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;
    let mut arguments = Arguments::new(definitions.iter().map(String::as_str))?;
    let (count, argv) = (arguments.count(), arguments.argv());
    // SAFETY: `path` and `count` strings in `argv` outlive the call.
    checked(|| unsafe {
        rrd_sys::rrd_create_r(path.as_ptr(), step.into(), start.seconds(), count, argv)
    })
    .map(drop)
}

/// Each sample is `time:value:...`.
pub fn update(path: &Path, samples: &[String]) -> Result<(), RrdError> {
    let path = c_string(path.as_os_str().as_bytes())?;
    let mut arguments = Arguments::new(samples.iter().map(String::as_str))?;
    let (count, argv) = (arguments.count(), arguments.argv());
    // SAFETY: `path` and `count` strings in `argv` outlive the call, and a null template is allowed.
    checked(|| unsafe { rrd_sys::rrd_update_r(path.as_ptr(), ptr::null(), count, argv) }).map(drop)
}

/// Reads two times in rrdfetch's at-style, each of which may refer to the other.
pub fn parse_times(start: &str, end: &str) -> Result<(Epoch, Epoch), RrdError> {
    let _serial = lock(&SERIAL);
    let parse = |text: &str| {
        let text = c_string(text.as_bytes())?;
        // SAFETY: all zeros is a valid value of this plain C struct. The error is null or a string
        // that lives until the next call, which `SERIAL` holds off.
        let (time, error) = unsafe {
            let mut time: rrd_sys::rrd_time_value_t = mem::zeroed();
            let error = string(rrd_sys::rrd_parsetime(text.as_ptr(), &mut time));
            (time, error)
        };
        if error.is_empty() {
            Ok(time)
        } else {
            Err(RrdError(error))
        }
    };
    let (mut start, mut end, mut range) = (parse(start)?, parse(end)?, (0, 0));
    // SAFETY: all four pointers refer to live locals.
    checked(|| unsafe {
        rrd_sys::rrd_proc_start_end(&mut start, &mut end, &mut range.0, &mut range.1)
    })?;
    Ok((Epoch::from_seconds(range.0), Epoch::from_seconds(range.1)))
}

/// An image, and the whole numbers that librrd reports about it, such as `graph_left`.
#[derive(Default, Serialize, Deserialize)]
pub struct Graph {
    #[serde(skip)]
    pub image: Vec<u8>,
    pub numbers: Vec<(String, u64)>,
}

/// `arguments` are those of `rrdtool graphv -`.
pub fn graph(arguments: &[String]) -> Result<Graph, RrdError> {
    let _serial = lock(&SERIAL);
    let mut arguments = Arguments::new(
        ["graphv", "-"]
            .into_iter()
            .chain(arguments.iter().map(String::as_str)),
    )?;
    checked(|| {
        let mut graph = Graph::default();
        // SAFETY: `argv` outlives the call. The result is null or a list whose nodes stay valid
        // until it is freed, and each node's type says which member of its union is set.
        unsafe {
            let list = rrd_sys::rrd_graph_v(arguments.count(), arguments.argv());
            let mut next = list;
            while let Some(node) = next.as_ref() {
                match node.type_ {
                    rrd_sys::rrd_info_type_RD_I_CNT => {
                        graph.numbers.push((string(node.key), node.value.u_cnt))
                    }
                    rrd_sys::rrd_info_type_RD_I_BLO if !node.value.u_blo.ptr.is_null() => {
                        let blob = node.value.u_blo;
                        graph.image = slice::from_raw_parts(blob.ptr, blob.size as usize).to_vec();
                    }
                    _ => {}
                }
                next = node.next;
            }
            rrd_sys::rrd_info_free(list);
        }
        graph
    })
}

/// Rows that end at `start + step`, `start + 2 * step` and so on up to `end`.
#[derive(Serialize, Deserialize)]
pub struct Exported {
    pub start: Epoch,
    pub step: i64,
    #[serde(skip)]
    pub values: Vec<f64>,
}

/// `arguments` are those of `rrdtool xport`.
pub fn export(arguments: &[String]) -> Result<Exported, RrdError> {
    let _serial = lock(&SERIAL);
    let mut arguments = Arguments::new(
        ["xport"]
            .into_iter()
            .chain(arguments.iter().map(String::as_str)),
    )?;
    let (count, argv) = (arguments.count(), arguments.argv());
    let (mut unused, mut start, mut end, mut step, mut columns) = (0, 0, 0, 0, 0);
    let (mut legends, mut data) = (ptr::null_mut(), ptr::null_mut());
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
    let (step, columns) = (step as i64, columns as usize);
    // SAFETY: on success librrd has allocated a legend per column, and a value per column for
    // each step from `start` to `end`. All of it is ours to free.
    let values = unsafe {
        let values =
            slice::from_raw_parts(data, ((end - start) / step).max(0) as usize * columns).to_vec();
        slice::from_raw_parts(legends, columns)
            .iter()
            .for_each(|legend| rrd_sys::rrd_freemem(legend.cast()));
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
