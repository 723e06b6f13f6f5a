//! Reading the data folder: what is there, and its rows over a range of time.

pub mod catalog;
pub mod engine;
pub mod export;
pub mod formats;
pub mod history;
pub mod range;
