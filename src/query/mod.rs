//! Reading the data folder: what is there, and its rows over a range of time.
//!
//! A [`Catalog`](catalog::Catalog) is the open data folder. It leads to a [`Host`](catalog::Host),
//! which is one folder in it, and on to a [`Service`](catalog::Service), which is one XML file.
//! For each of its data sources, a service gives the [`Column`](catalog::Column) that holds the
//! values: an RRD file, and a name in that file.
//!
//! There are three ways to read columns over a [`Range`](range::Range) of time:
//!
//! - An [`Export`](export::Export) brings several columns to one step. It yields a
//!   [`Table`](export::Table), which [`formats`] spells as CSV, JSON or XML.
//! - A [`History`](history::History) has all that is left of one column, from all its archives.
//! - An [`Excerpt`](excerpt::Excerpt) has a part of that. It needs no librrd, and so is quick enough
//!   for a [`Ranking`](ranking::Ranking) of all series.
//!
//! A [`MetricTree`](tree::MetricTree) shows all that a catalog has as Graphite's paths.
//!
//! Samples may wait for their files. A [`Flusher`](flusher::Flusher) has them written, and a catalog
//! that is given one uses it before it reads a host's services.
//!
//! Exports and graphs are librrd's work. They reach it through [`Librrd`](engine::Librrd), so the
//! caller decides in which process that happens.

pub mod catalog;
pub mod engine;
pub mod excerpt;
pub mod export;
pub mod flusher;
pub mod formats;
pub mod history;
pub mod range;
pub mod ranking;
pub mod selector;
pub mod tree;
