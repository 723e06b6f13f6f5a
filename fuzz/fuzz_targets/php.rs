//! No script makes the interpreter panic, overflow its stack, or outlast its limits.
#![no_main]

use std::path::Path;

#[allow(dead_code)]
#[path = "../../src/base"]
mod base {
    pub mod error;
    pub mod text;
    pub mod threads;
}

#[allow(dead_code, unused_imports)]
#[path = "../../src/php/mod.rs"]
mod php;

libfuzzer_sys::fuzz_target!(|code: &[u8]| {
    let script = [b"<?php ", code].concat();

    let ended = php::confined(|| {
        let mut surroundings = php::Bare;
        let mut interpreter = php::Interpreter::new(php::Walls::default(), &mut surroundings);
        let _ = interpreter.run_text(Path::new("fuzz.php"), &script);
    });
    assert_eq!(ended, Ok(()));
});
