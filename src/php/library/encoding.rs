//! Functions that escape, encode and hash strings.

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use md5::{Digest, Md5};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};
use sha1::Sha1;

use super::constants::{ENT_COMPAT, ENT_QUOTES};
use super::strings::byte_set;
use super::{Builtin, Invocation, builtin};
use crate::php::{Evaluated, Halt, Value};

const UNSAFE_IN_URL: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
const UNSAFE_IN_RAW_URL: &AsciiSet = &UNSAFE_IN_URL.remove(b'~');

const ENTITIES: [(u8, &str); 5] = [
    (b'<', "&lt;"),
    (b'>', "&gt;"),
    (b'"', "&quot;"),
    (b'\'', "&#039;"),
    (b'&', "&amp;"),
];

pub const FUNCTIONS: &[Builtin] = &[
    builtin("md5", |call| Ok(hex(&Md5::digest(&*call.text(0)?)).into())),
    builtin(
        "sha1",
        |call| Ok(hex(&Sha1::digest(&*call.text(0)?)).into()),
    ),
    builtin("crc32", |call| Ok(Value::Int(crc32(&call.text(0)?).into()))),
    builtin("hash", hash),
    builtin("bin2hex", |call| Ok(hex(&call.text(0)?).into())),
    builtin("base64_encode", |call| {
        Ok(BASE64_STANDARD.encode(&*call.text(0)?).into())
    }),
    builtin("base64_decode", base64_decode),
    builtin("urlencode", |call| {
        let encoded = percent_encode(&call.text(0)?, UNSAFE_IN_URL).to_string();
        Ok(encoded.replace("%20", "+").into())
    }),
    builtin("rawurlencode", |call| {
        Ok(percent_encode(&call.text(0)?, UNSAFE_IN_RAW_URL)
            .to_string()
            .into())
    }),
    builtin("urldecode", urldecode),
    builtin("rawurldecode", |call| {
        Ok(Vec::from_iter(percent_decode(&call.text(0)?)).into())
    }),
    builtin("htmlspecialchars htmlentities", |call| {
        Ok(with_entities(&call.text(0)?, call.int_or(1, ENT_COMPAT)?).into())
    }),
    builtin("htmlspecialchars_decode html_entity_decode", |call| {
        Ok(without_entities(&call.text(0)?.decoded()).into())
    }),
    builtin("strip_tags", |call| Ok(strip_tags(&call.text(0)?).into())),
    builtin("nl2br", |call| {
        Ok(call.text(0)?.decoded().replace('\n', "<br />\n").into())
    }),
    builtin("addslashes", |call| {
        Ok(with_backslashes(&call.text(0)?, b"'\"\\").into())
    }),
    builtin("addcslashes", |call| {
        Ok(with_backslashes(&call.text(0)?, &call.text(1)?).into())
    }),
    builtin("quotemeta", |call| {
        Ok(with_backslashes(&call.text(0)?, b".\\+*?[^$()]").into())
    }),
    builtin("stripslashes", stripslashes),
    builtin("escapeshellarg", |call| {
        Ok(format!("'{}'", call.text(0)?.decoded().replace('\'', "'\\''")).into())
    }),
    builtin("utf8_encode", |call| {
        Ok(String::from_iter(call.text(0)?.iter().copied().map(char::from)).into())
    }),
    builtin("utf8_decode", |call| {
        let text = call.text(0)?.decoded();
        Ok(Vec::from_iter(text.chars().map(|c| u8::try_from(c).unwrap_or(b'?'))).into())
    }),
    // What a script gives to librrd is read as UTF-8 or else as Windows-1252, so either will do.
    builtin("iconv", |call| Ok(call.text(2)?.decoded().into())),
    builtin("mb_convert_encoding", |call| {
        Ok(call.text(0)?.decoded().into())
    }),
];

fn hex(bytes: &[u8]) -> String {
    let mut hex = String::new();
    for byte in bytes {
        hex.extend(char::from_digit((byte >> 4).into(), 16));
        hex.extend(char::from_digit((byte & 15).into(), 16));
    }
    hex
}

fn crc32(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

fn hash(call: &mut Invocation) -> Evaluated {
    let text = call.text(1)?;

    match &*call.text(0)?.to_lowercase() {
        b"md5" => Ok(hex(&Md5::digest(&*text)).into()),
        b"sha1" => Ok(hex(&Sha1::digest(&*text)).into()),
        b"crc32b" => Ok(format!("{:08x}", crc32(&text)).into()),
        _ => Err(Halt::Unsupported("hash but md5, sha1 and crc32b")),
    }
}

fn base64_decode(call: &mut Invocation) -> Evaluated {
    let mut digits = call.text(0)?.to_vec();
    digits.retain(|byte| byte.is_ascii_alphanumeric() || b"+/".contains(byte));
    Ok(Value::or_false(BASE64_STANDARD_NO_PAD.decode(digits).ok()))
}

fn urldecode(call: &mut Invocation) -> Evaluated {
    let mut encoded = call.text(0)?.to_vec();
    for byte in &mut encoded {
        if *byte == b'+' {
            *byte = b' ';
        }
    }
    Ok(Vec::from_iter(percent_decode(&encoded)).into())
}

/// `htmlspecialchars` with its defaults.
pub fn escape_html(text: &[u8]) -> Vec<u8> {
    with_entities(text, ENT_COMPAT)
}

fn is_escaped(byte: u8, flags: i64) -> bool {
    match byte {
        b'"' => flags & ENT_COMPAT != 0,
        b'\'' => flags & ENT_QUOTES == ENT_QUOTES,
        _ => true,
    }
}

fn with_entities(text: &[u8], flags: i64) -> Vec<u8> {
    let mut escaped = Vec::new();
    for byte in text {
        match ENTITIES.iter().find(|(special, _)| special == byte) {
            Some((_, entity)) if is_escaped(*byte, flags) => escaped.extend(entity.as_bytes()),
            _ => escaped.push(*byte),
        }
    }
    escaped
}

/// Undoes numbered entities, and the named ones that Western languages need most.
pub fn without_entities(html: &str) -> String {
    let mut parts = html.split('&');
    let mut text = String::from(parts.next().unwrap_or_default());

    for part in parts {
        if let Some((name, rest)) = part.split_once(';')
            && let Some(character) = entity(name)
        {
            text.push(character);
            text += rest;
        } else {
            text.push('&');
            text += part;
        }
    }
    text
}

fn entity(name: &str) -> Option<char> {
    /// Each is a name, and then the one character that it stands for.
    const NAMED: &str = "lt< gt> amp& quot\" apos' nbsp\u{a0} deg° microµ copy© euro€ szligß aumlä \
        oumlö uumlü AumlÄ OumlÖ UumlÜ agraveà aacuteá egraveè eacuteé ecircê ccedilç ntildeñ";

    if let Some(hex) = name.strip_prefix("#x") {
        return char::from_u32(u32::from_str_radix(hex, 16).ok()?);
    }
    if let Some(decimal) = name.strip_prefix('#') {
        return char::from_u32(decimal.parse().ok()?);
    }

    let mut characters = NAMED
        .split(' ')
        .filter_map(|entry| entry.strip_prefix(name));
    characters.find_map(|rest| rest.parse().ok())
}

/// Drops all between `<` and `>`. A `<` before a blank opens no tag.
pub fn strip_tags(html: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    let mut is_in_tag = false;

    for (position, byte) in html.iter().enumerate() {
        let is_before_blank = html.get(position + 1).is_some_and(u8::is_ascii_whitespace);
        match byte {
            b'<' if !is_before_blank => is_in_tag = true,
            b'>' if is_in_tag => is_in_tag = false,
            _ if is_in_tag => {}
            _ => text.push(*byte),
        }
    }
    text
}

/// With a backslash before each byte that is `listed`.
pub fn with_backslashes(text: &[u8], listed: &[u8]) -> Vec<u8> {
    let listed = byte_set(listed);

    let mut escaped = Vec::new();
    for byte in text {
        if listed[usize::from(*byte)] {
            escaped.push(b'\\');
        }
        escaped.push(*byte);
    }
    escaped
}

fn stripslashes(call: &mut Invocation) -> Evaluated {
    let text = call.text(0)?;
    let mut bytes = text.iter();

    let mut plain = Vec::new();
    while let Some(byte) = bytes.next() {
        if *byte == b'\\' {
            plain.extend(bytes.next());
        } else {
            plain.push(*byte);
        }
    }
    Ok(plain.into())
}
