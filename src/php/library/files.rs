//! Functions for paths, and those that read files and folders.

use std::fs::Metadata;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::constants::{
    FILE_IGNORE_NEW_LINES, FILE_SKIP_EMPTY_LINES, PATHINFO_BASENAME, PATHINFO_DIRNAME,
    PATHINFO_EXTENSION, PATHINFO_FILENAME,
};
use super::scanning::csv_fields;
use super::{Builtin, Invocation, builtin};
use crate::php::walls::Denial;
use crate::php::{Array, Bytes, Evaluated, Halt, Interpreter, Value, Walls};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("basename", |call| {
        let path = call.text(0)?;
        let name = basename(&path);
        let stem = name.strip_suffix(&*call.text_or(1, "")?);
        Ok(stem.filter(|stem| !stem.is_empty()).unwrap_or(name).into())
    }),
    builtin("dirname", |call| Ok(dirname(&call.text(0)?).into())),
    builtin("pathinfo", pathinfo),
    builtin("realpath", |call| {
        let real = reach(call.interpreter, &call.text(0)?, Walls::real_path);
        Ok(Value::or_false(real.as_deref()))
    }),
    builtin("file_exists is_readable", |call| {
        about(call, |_| Value::TRUE)
    }),
    builtin("is_file", |call| about(call, |file| file.is_file().into())),
    builtin("is_dir", |call| about(call, |file| file.is_dir().into())),
    builtin("filesize", |call| {
        about(call, |file| Value::Int(file.len() as i64))
    }),
    builtin("filemtime", |call| about(call, |file| file.mtime().into())),
    builtin("is_writable is_writeable is_executable is_link", |_| {
        Ok(Value::FALSE)
    }),
    builtin("file_get_contents", |call| {
        Ok(Value::or_false(content(call)?))
    }),
    builtin("file", file),
    builtin("fopen", fopen),
    builtin("fread", |call| {
        let length = call.count(1)?;
        Ok(handle(call)?.read(length).into())
    }),
    builtin("fgets", |call| {
        let line = handle(call)?.read_through(b'\n');
        Ok(Value::or_false(line))
    }),
    builtin("fgetcsv", |call| match handle(call)?.read_through(b'\n') {
        Some(line) => csv_fields(&line, &call.text_or(2, ",")?),
        None => Ok(Value::FALSE),
    }),
    builtin("feof", |call| Ok(handle(call)?.rest().is_empty().into())),
    builtin("scandir", scandir),
    builtin("opendir", |call| {
        let names = names_in(call)?;
        Ok(Value::or_false(
            names.map(|names| open(call, names.join(&0).into())),
        ))
    }),
    builtin("readdir", |call| {
        let name = handle(call)?.read_through(0);
        Ok(Value::or_false(
            name.as_ref()
                .map(|name| name.strip_suffix(b"\0").unwrap_or(name)),
        ))
    }),
    builtin("rewind rewinddir", |call| {
        handle(call)?.position = 0;
        Ok(Value::TRUE)
    }),
    builtin("fclose closedir", |call| {
        *handle(call)? = OpenHandle::default();
        Ok(Value::TRUE)
    }),
];

/// A file that has been read whole, or a folder's names with zero bytes between them.
#[derive(Default)]
pub struct OpenHandle {
    content: Bytes,
    position: usize,
}

impl OpenHandle {
    fn rest(&self) -> &[u8] {
        &self.content[self.position..]
    }

    fn read(&mut self, most: usize) -> Bytes {
        let length = most.min(self.rest().len());
        let bytes = self.rest()[..length].into();
        self.position += length;
        bytes
    }

    /// Reads up to and with `end`. `None` if nothing is left.
    fn read_through(&mut self, end: u8) -> Option<Bytes> {
        let item = self.rest().split_inclusive(|byte| *byte == end).next()?;
        Some(self.read(item.len()))
    }
}

/// Does something with a path of the script's. A refusal earns a remark, and a missing file none.
pub fn reach<T>(
    interpreter: &mut Interpreter,
    path: &Bytes,
    action: fn(&Walls, &Path) -> Result<T, Denial>,
) -> Option<T> {
    if memchr::memmem::find(path, b"://").is_some() {
        interpreter.remark(format!("cannot open {}: it is a URL", path.excerpt()));
        return None;
    }

    let located = interpreter.locate(path);
    match located.and_then(|located| action(&interpreter.walls, &located)) {
        Ok(result) => Some(result),
        Err(Denial::System(error)) if error.kind() != ErrorKind::PermissionDenied => None,
        Err(denial) => {
            interpreter.remark(format!("cannot read {}: {denial}", path.excerpt()));
            None
        }
    }
}

fn without_closing_slashes(mut path: &[u8]) -> &[u8] {
    while let [rest @ .., b'/'] = path {
        path = rest;
    }
    path
}

fn basename(path: &[u8]) -> &[u8] {
    let mut names = without_closing_slashes(path).rsplit(|byte| *byte == b'/');
    names.next().unwrap_or_default()
}

fn dirname(path: &[u8]) -> &[u8] {
    let trimmed = without_closing_slashes(path);
    let folder = without_closing_slashes(&trimmed[..trimmed.len() - basename(path).len()]);

    match path {
        _ if !folder.is_empty() => folder,
        [] => b"",
        [b'/', ..] => b"/",
        _ => b".",
    }
}

fn pathinfo(call: &mut Invocation) -> Evaluated {
    let path = call.text(0)?;
    let name = basename(&path);
    let dot = memchr::memrchr(b'.', name);

    let parts = [
        (PATHINFO_DIRNAME, "dirname", Some(dirname(&path))),
        (PATHINFO_BASENAME, "basename", Some(name)),
        (
            PATHINFO_EXTENSION,
            "extension",
            dot.map(|dot| &name[dot + 1..]),
        ),
        (
            PATHINFO_FILENAME,
            "filename",
            name.get(..dot.unwrap_or(name.len())),
        ),
    ];

    let mut info = Array::default();
    for (flag, key, part) in parts {
        if call.int_or(1, 0)? == flag {
            return Ok(part.unwrap_or_default().into());
        }
        if let Some(part) = part {
            info.set(key, part);
        }
    }
    Ok(info.into())
}

fn about(call: &mut Invocation, tell: fn(&Metadata) -> Value) -> Evaluated {
    let metadata = reach(call.interpreter, &call.text(0)?, Walls::metadata);
    Ok(metadata.as_ref().map_or(Value::FALSE, tell))
}

fn content(call: &mut Invocation) -> Evaluated<Option<Vec<u8>>> {
    let path = call.text(0)?;
    Ok(reach(call.interpreter, &path, Walls::read))
}

fn file(call: &mut Invocation) -> Evaluated {
    let flags = call.int_or(1, 0)?;
    let Some(content) = content(call)? else {
        return Ok(Value::FALSE);
    };

    let mut lines = Array::default();
    for mut line in content.split_inclusive(|byte| *byte == b'\n') {
        if flags & FILE_IGNORE_NEW_LINES != 0 {
            line = line.strip_suffix(b"\n").unwrap_or(line);
            line = line.strip_suffix(b"\r").unwrap_or(line);
        }
        if !line.is_empty() || flags & FILE_SKIP_EMPTY_LINES == 0 {
            lines.push(line);
        }
    }
    Ok(lines.into())
}

fn fopen(call: &mut Invocation) -> Evaluated {
    if !matches!(&*call.text(1)?, b"r" | b"rb" | b"rt") {
        let remark = format!("it is not allowed to write {}", call.text(0)?.excerpt());
        call.interpreter.remark(remark);
        return Ok(Value::FALSE);
    }

    let content = content(call)?;
    Ok(Value::or_false(
        content.map(|content| open(call, content.into())),
    ))
}

fn open(call: &mut Invocation, content: Bytes) -> Value {
    let handles = &mut call.interpreter.library.handles;
    handles.push(OpenHandle {
        content,
        position: 0,
    });
    Value::Handle(handles.len() - 1)
}

/// A loop such as `while (!feof($file))` would never end on a file that has failed to open, so
/// that counts as an empty one.
fn handle<'c>(call: &'c mut Invocation) -> Evaluated<&'c mut OpenHandle> {
    let given = call.value(0)?;
    let library = &mut call.interpreter.library;

    match given {
        Value::Handle(number) => library.handles.get_mut(number).ok_or(Halt::WrongType),
        _ => Ok(&mut library.failed_handle),
    }
}

/// With `.` and `..`, which scripts expect.
fn names_in(call: &mut Invocation) -> Evaluated<Option<Vec<Vec<u8>>>> {
    let folder = call.text(0)?;
    let Some(mut names) = reach(call.interpreter, &folder, Walls::list) else {
        return Ok(None);
    };

    names.extend([b".".to_vec(), b"..".to_vec()]);
    names.sort();
    Ok(Some(names))
}

fn scandir(call: &mut Invocation) -> Evaluated {
    let Some(mut names) = names_in(call)? else {
        return Ok(Value::FALSE);
    };

    if call.flag(1) {
        names.reverse();
    }
    Ok(Array::list(names).into())
}
