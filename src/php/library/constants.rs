//! The constants that every script has.

use std::f64::consts;

use crate::php::Value;

pub const STR_PAD_LEFT: i64 = 0;
pub const STR_PAD_RIGHT: i64 = 1;
pub const STR_PAD_BOTH: i64 = 2;

pub const SORT_NUMERIC: i64 = 1;
pub const SORT_STRING: i64 = 2;
pub const SORT_DESC: i64 = 3;
pub const SORT_ASC: i64 = 4;
pub const SORT_LOCALE_STRING: i64 = 5;
pub const SORT_NATURAL: i64 = 6;
pub const SORT_FLAG_CASE: i64 = 8;

pub const PREG_SET_ORDER: i64 = 2;
pub const PREG_OFFSET_CAPTURE: i64 = 256;
pub const PREG_SPLIT_NO_EMPTY: i64 = 1;
pub const PREG_SPLIT_DELIM_CAPTURE: i64 = 2;

pub const ARRAY_FILTER_USE_BOTH: i64 = 1;
pub const ARRAY_FILTER_USE_KEY: i64 = 2;

pub const PHP_ROUND_HALF_DOWN: i64 = 2;
pub const PHP_ROUND_HALF_EVEN: i64 = 3;

pub const ENT_COMPAT: i64 = 2;
pub const ENT_QUOTES: i64 = 3;

pub const FILE_IGNORE_NEW_LINES: i64 = 2;
pub const FILE_SKIP_EMPTY_LINES: i64 = 4;
pub const GLOB_BRACE: i64 = 1024;
pub const GLOB_ONLYDIR: i64 = 8192;

pub const PATHINFO_DIRNAME: i64 = 1;
pub const PATHINFO_BASENAME: i64 = 2;
pub const PATHINFO_EXTENSION: i64 = 4;
pub const PATHINFO_FILENAME: i64 = 8;

/// The last release whose rules hold here.
pub const PHP_VERSION: &str = "5.6.40";

pub fn constant(name: &[u8]) -> Option<Value> {
    let name = str::from_utf8(name).ok()?;

    Some(match name {
        "PHP_EOL" => "\n".into(),
        "PHP_OS" => "Linux".into(),
        "PHP_VERSION" => PHP_VERSION.into(),
        "DIRECTORY_SEPARATOR" => "/".into(),
        "PATH_SEPARATOR" => ":".into(),
        "M_PI" => consts::PI.into(),
        "M_E" => consts::E.into(),
        "M_LN2" => consts::LN_2.into(),
        "M_LN10" => consts::LN_10.into(),
        "M_SQRT2" => consts::SQRT_2.into(),
        "INF" => f64::INFINITY.into(),
        "NAN" => f64::NAN.into(),
        _ => integer(name)?.into(),
    })
}

fn integer(name: &str) -> Option<i64> {
    Some(match name {
        "PHP_INT_MAX" => i64::MAX,
        "PHP_INT_MIN" => i64::MIN,
        "PHP_INT_SIZE" => 8,
        "PHP_MAJOR_VERSION" => 5,
        "PHP_MINOR_VERSION" => 6,
        "PHP_VERSION_ID" => 50640,
        "STR_PAD_LEFT" => STR_PAD_LEFT,
        "STR_PAD_RIGHT" => STR_PAD_RIGHT,
        "STR_PAD_BOTH" => STR_PAD_BOTH,
        "SORT_NUMERIC" => SORT_NUMERIC,
        "SORT_STRING" => SORT_STRING,
        "SORT_DESC" => SORT_DESC,
        "SORT_ASC" => SORT_ASC,
        "SORT_LOCALE_STRING" => SORT_LOCALE_STRING,
        "SORT_NATURAL" => SORT_NATURAL,
        "SORT_FLAG_CASE" => SORT_FLAG_CASE,
        "PREG_SET_ORDER" => PREG_SET_ORDER,
        "PREG_OFFSET_CAPTURE" => PREG_OFFSET_CAPTURE,
        "PREG_SPLIT_NO_EMPTY" => PREG_SPLIT_NO_EMPTY,
        "PREG_SPLIT_DELIM_CAPTURE" => PREG_SPLIT_DELIM_CAPTURE,
        "ARRAY_FILTER_USE_BOTH" => ARRAY_FILTER_USE_BOTH,
        "ARRAY_FILTER_USE_KEY" => ARRAY_FILTER_USE_KEY,
        "PHP_ROUND_HALF_DOWN" => PHP_ROUND_HALF_DOWN,
        "PHP_ROUND_HALF_EVEN" => PHP_ROUND_HALF_EVEN,
        "ENT_COMPAT" => ENT_COMPAT,
        "ENT_QUOTES" => ENT_QUOTES,
        "FILE_IGNORE_NEW_LINES" => FILE_IGNORE_NEW_LINES,
        "FILE_SKIP_EMPTY_LINES" => FILE_SKIP_EMPTY_LINES,
        "GLOB_BRACE" => GLOB_BRACE,
        "GLOB_ONLYDIR" => GLOB_ONLYDIR,
        "PATHINFO_DIRNAME" => PATHINFO_DIRNAME,
        "PATHINFO_BASENAME" => PATHINFO_BASENAME,
        "PATHINFO_EXTENSION" => PATHINFO_EXTENSION,
        "PATHINFO_FILENAME" => PATHINFO_FILENAME,
        "SORT_REGULAR" | "ENT_NOQUOTES" | "CASE_LOWER" | "COUNT_NORMAL" | "LC_CTYPE" => 0,
        "PREG_PATTERN_ORDER" | "PREG_GREP_INVERT" | "CASE_UPPER" | "COUNT_RECURSIVE" => 1,
        "PHP_ROUND_HALF_UP" | "LC_NUMERIC" | "E_ERROR" => 1,
        "LC_TIME" | "E_WARNING" | "GLOB_MARK" => 2,
        "GLOB_NOSORT" => 4,
        "LC_ALL" => 6,
        "E_NOTICE" => 8,
        "E_STRICT" => 2048,
        "E_DEPRECATED" => 8192,
        "E_ALL" => 32767,
        _ => return None,
    })
}
