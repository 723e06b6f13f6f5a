//! The routes that people read: HTML pages, their assets, and PDF.

pub mod assets;
pub mod collections;
pub mod graphs;
pub mod html;
pub mod message;
pub mod pdf;
pub mod search;
