//! An interpreter for the PHP of PNP's templates and config.php, by the rules of PHP 5.
//!
//! `syntax` turns a file into a tree, and the [`Interpreter`] walks it. `value` has PHP's types
//! and what the operators make of them, and `library` has its functions. What PNP adds to the
//! language comes in through [`Surroundings`].
//!
//! # A script is not trusted
//!
//! - No function here starts a process, opens a connection or writes a file. PHP's functions that
//!   do so exist by name alone: they return null, and leave a [`Remark`].
//! - Every path passes the [`Walls`].
//! - [`confined`] bounds a script's steps, time, depth and memory.
//!
//! # Where it differs from PHP
//!
//! - Notices and warnings are not reported, and output is discarded.
//! - A script cannot declare classes. An object is an array of its properties, so it is copied
//!   where PHP would share it.
//! - A reference is the way to a variable or to an element. An array cannot hold one.

mod halt;
mod interpreter;
mod library;
mod meter;
mod syntax;
#[cfg(test)]
mod tests;
mod value;
mod walls;

pub use self::halt::{Evaluated, Halt, Remark, ScriptError, ScriptLine};
pub use self::interpreter::{Bare, Interpreter, Surroundings};
pub use self::library::{
    date, dump, escape_html, hexdec, is_found, round, sprintf, strip_tags, without_entities,
};
pub use self::meter::{confined, step};
pub use self::value::{Array, ArrayKey, Bytes, Portable, Value};
pub use self::walls::{Screen, Walls, normalized};
