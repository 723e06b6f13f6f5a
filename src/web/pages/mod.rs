//! The routes that people read: HTML pages, their assets, and PDF.

pub mod assets;
mod collections;
pub mod graphs;
pub mod html;
mod links;
mod members;
pub mod message;
pub mod mobile;
mod paging;
pub mod pdf;
pub mod search;
