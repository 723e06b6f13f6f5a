//! Functions that match names against a shell's wildcards.

use super::constants::{GLOB_BRACE, GLOB_ONLYDIR};
use super::files::reach;
use super::regex::is_found;
use super::{Builtin, Invocation, builtin};
use crate::php::{Array, Bytes, Evaluated, Interpreter, Walls, meter};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("fnmatch", |call| {
        Ok(is_found(&as_regex(&call.text(0)?, false), &call.text(1)?)?.into())
    }),
    builtin("glob", glob),
];

/// With `has_braces`, `{a,b}` is a choice.
fn as_regex(wildcards: &[u8], has_braces: bool) -> Vec<u8> {
    let mut regex = b"(?s)^".to_vec();
    let mut is_in_set = false;
    let mut is_in_braces = false;

    for byte in wildcards {
        match byte {
            b'!' if is_in_set && regex.ends_with(b"[") => regex.push(b'^'),
            b'[' | b']' => {
                is_in_set = *byte == b'[';
                regex.push(*byte);
            }
            _ if is_in_set || byte.is_ascii_alphanumeric() => regex.push(*byte),
            b'*' => regex.extend(b".*"),
            b'?' => regex.push(b'.'),
            b'{' | b'}' if has_braces => {
                is_in_braces = *byte == b'{';
                regex.push(if is_in_braces { b'(' } else { b')' });
            }
            b',' if is_in_braces => regex.push(b'|'),
            _ => regex.extend([b'\\', *byte]),
        }
    }

    regex.extend(b"\\z");
    regex
}

fn glob(call: &mut Invocation) -> Evaluated {
    let pattern = call.text(0)?;
    let flags = call.int_or(1, 0)?;

    let mut paths = vec![Bytes::default()];
    for part in pattern.split_inclusive(|byte| *byte == b'/') {
        let mut longer = Vec::new();
        for path in &paths {
            for name in matching_names(call.interpreter, path, part, flags & GLOB_BRACE != 0)? {
                meter::step()?;
                longer.push([&**path, &name].concat().into());
            }
        }
        paths = longer;
    }

    let mut found = Array::default();
    for path in paths {
        meter::step()?;
        if let Some(metadata) = reach(call.interpreter, &path, Walls::metadata)
            && (metadata.is_dir() || flags & GLOB_ONLYDIR == 0)
        {
            found.push(path);
        }
    }
    Ok(found.into())
}

/// The names in `folder` that one part of a pattern stands for. They end in a slash if it does.
fn matching_names(
    interpreter: &mut Interpreter,
    folder: &[u8],
    part: &[u8],
    has_braces: bool,
) -> Evaluated<Vec<Vec<u8>>> {
    if !part.iter().any(|byte| b"*?[{".contains(byte)) {
        return Ok(vec![part.to_vec()]);
    }

    let regex = as_regex(part, has_braces);
    let folder = Bytes::from([folder, b"."].concat());

    let mut matching = Vec::new();
    for mut name in reach(interpreter, &folder, Walls::list).unwrap_or_default() {
        if part.ends_with(b"/") {
            name.push(b'/');
        }

        let is_hidden = name.starts_with(b".") && !part.starts_with(b".");
        if !is_hidden && is_found(&regex, &name)? {
            matching.push(name);
        }
    }
    Ok(matching)
}
