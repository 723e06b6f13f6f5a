//! Functions about the script itself and the PHP that runs it, and those that are forbidden.

use std::cmp::Ordering;

use super::constants::PHP_VERSION;
use super::search::{Letters, natural_order};
use super::{Builtin, Invocation, builtin};
use crate::php::{Array, ArrayKey, Evaluated, Halt, Value, meter};

/// They start processes, open connections, write, wait or bear on the process. And `eval`.
const FORBIDDEN: &str = "exec shell_exec system passthru popen pclose proc_open proc_close \
    fsockopen pfsockopen gethostbyname gethostbyaddr get_headers dns_get_record mail syslog \
    file_put_contents fwrite fputs fprintf fputcsv ftruncate flock mkdir rmdir unlink rename copy \
    touch chmod chown chgrp link symlink tempnam tmpfile chdir putenv dl sleep usleep eval \
    phpinfo";

/// The starts of the names of whole families of such functions.
const FORBIDDEN_FAMILIES: &str = "curl_ socket_ stream_ ftp_ ldap_ snmp ssh2_ pcntl_ posix_ \
    mysql_ mysqli_ pg_ sqlite_ oci_ odbc_ rrd_";

pub const FUNCTIONS: &[Builtin] = &[
    builtin("define", |call| {
        Ok(call
            .interpreter
            .define(call.text(0)?, call.value(1)?)
            .into())
    }),
    builtin("defined", |call| {
        Ok(call.interpreter.constant(&call.text(0)?).is_some().into())
    }),
    builtin("constant", |call| {
        Ok(call
            .interpreter
            .constant(&call.text(0)?)
            .unwrap_or_default())
    }),
    builtin("function_exists is_callable", |call| {
        Ok(call.interpreter.is_callable(&call.value(0)?).into())
    }),
    builtin("create_function", |call| {
        call.interpreter
            .closure_from(&call.text(0)?, &call.text(1)?)
    }),
    builtin("method_exists", |call| {
        let class = match call.value(0)? {
            Value::Text(class) => format!("{}::", class.excerpt()),
            _ => "->".into(),
        };
        let name = format!("{class}{}", call.text(1)?.excerpt()).to_lowercase();
        Ok(call.interpreter.surroundings.has(&name).into())
    }),
    builtin("func_num_args", |call| {
        Ok(call.interpreter.arguments.len().into())
    }),
    builtin("func_get_args", |call| {
        Ok(Array::list(call.interpreter.arguments.clone()).into())
    }),
    builtin("func_get_arg", |call| {
        Ok(Value::or_false(
            call.interpreter.arguments.get(call.count(0)?).cloned(),
        ))
    }),
    builtin("compact", compact),
    builtin("extract", extract),
    builtin("phpversion", |_| Ok(PHP_VERSION.into())),
    builtin("version_compare", version_compare),
    builtin("getcwd", |call| Ok(call.interpreter.home().into())),
    // A script learns nothing of the server, whose environment may hold secrets.
    builtin(
        "getenv gethostname php_uname ini_get extension_loaded class_exists",
        |_| Ok(Value::FALSE),
    ),
    builtin("setlocale", |_| Ok("C".into())),
    // These bear only on output and on PHP's log, and a script has neither.
    builtin(
        "printf vprintf var_dump flush header ob_start ob_end_clean ob_end_flush error_log \
         error_reporting trigger_error set_error_handler restore_error_handler ini_set \
         set_time_limit clearstatcache",
        |_| Ok(Value::TRUE),
    ),
];

pub fn is_forbidden(name: &[u8]) -> bool {
    let mut names = FORBIDDEN.split(' ');
    let mut families = FORBIDDEN_FAMILIES.split(' ');

    names.any(|forbidden| forbidden.as_bytes() == name)
        || families.any(|start| name.starts_with(start.as_bytes()))
}

fn compact(call: &mut Invocation) -> Evaluated {
    let mut variables = Array::default();
    for names in call.rest(0) {
        for name in names.to_array().values() {
            meter::step()?;
            if let Some(value) = call.interpreter.find(&name.to_text()) {
                variables.set(name.to_text(), value);
            }
        }
    }
    Ok(variables.into())
}

fn extract(call: &mut Invocation) -> Evaluated {
    let mut count = 0_usize;
    for (key, value) in call.array(0)?.iter() {
        if let ArrayKey::Text(name) = key {
            meter::step()?;
            call.interpreter.set(name.clone(), value.clone());
            count += 1;
        }
    }
    Ok(count.into())
}

/// Words such as `beta` have no rank of their own here.
fn version_compare(call: &mut Invocation) -> Evaluated {
    let order = natural_order(&call.text(0)?, &call.text(1)?, Letters::Exact);
    if !call.has(2) {
        return Ok(Value::Int(order as i64));
    }

    let holds = match &*call.text(2)? {
        b"<" | b"lt" => Ordering::is_lt,
        b"<=" | b"le" => Ordering::is_le,
        b">" | b"gt" => Ordering::is_gt,
        b">=" | b"ge" => Ordering::is_ge,
        b"==" | b"=" | b"eq" => Ordering::is_eq,
        b"!=" | b"<>" | b"ne" => Ordering::is_ne,
        _ => return Err(Halt::WrongType),
    };
    Ok(holds(order).into())
}
