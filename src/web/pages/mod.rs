//! The routes that people read: HTML pages, their assets, and PDF.

pub mod assets;
pub mod basket;
mod collections;
mod core_links;
pub mod graphs;
pub mod html;
mod links;
mod members;
pub mod message;
pub mod mobile;
pub mod overview;
mod paging;
pub mod pdf;
mod rows;
pub mod search;
mod status;
pub mod top;
pub mod zones;
