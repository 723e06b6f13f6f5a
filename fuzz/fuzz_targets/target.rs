//! No target of Graphite's makes the parser panic, or nests deeper than its limit, and no path
//! outlasts the limits on its wildcards.
#![no_main]

#[allow(dead_code, unused_imports)]
#[path = "../../src/graphite/target/mod.rs"]
mod target;

use target::{PathGlob, Term};

/// How many calls lie within each other. Each path on the way is tried on `name`.
fn depth(term: &Term, name: &str) -> usize {
    match term {
        Term::Call(call) => {
            let named = call.keywords.iter().map(|(_, term)| term);
            let arguments = call.positional.iter().chain(named);
            1 + arguments.map(|term| depth(term, name)).max().unwrap_or(0)
        }
        Term::Path(path) => {
            for node in PathGlob::new(path).map_or(Vec::new(), |glob| glob.nodes) {
                node.matches(name);
                assert!(node.literals().all(|literal| node.matches(literal)));
            }
            0
        }
        Term::Literal(_) => 0,
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let name = &text[..text.floor_char_boundary(255)];
    assert!(text.contains(target::first_path(text)));

    if let Ok(term) = target::parse(text, &[]) {
        assert!(depth(&term, name) <= target::DEEPEST_NESTING);
    }
});
