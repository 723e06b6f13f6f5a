//! The names and values that Icinga 2's GraphiteWriter would have sent.

use compact_str::CompactString;

use super::nodes::respell;

/// Each stands for the next power of 1000, or of 1024.
const LARGE_PREFIXES: &str = "kmgtpezy";

/// The writer's spelling of a host, a service or a command.
pub fn name_node(name: &str) -> CompactString {
    respell(name, |c| !matches!(c, ' ' | '.' | '\\' | '/'))
}

/// Its spelling of a label, which can be several nodes.
pub fn label_nodes(label: &str) -> CompactString {
    let spelled = label.replace([' ', '\\', '/'], "_").replace("::", ".");

    // Graphite makes folders of the nodes, so an empty one vanishes.
    let nodes: Vec<&str> = spelled.split('.').filter(|node| !node.is_empty()).collect();
    if nodes.is_empty() {
        return "_".into();
    }
    nodes.join(".").into()
}

/// The spelling in which Icinga Web's module asks for a name. It replaces more than the writer,
/// and does so byte by byte.
pub fn module_node(name: &str) -> CompactString {
    let mut node = CompactString::default();
    for byte in name.bytes() {
        let is_kept = byte.is_ascii_alphanumeric() || b"*-:^[]$#%'".contains(&byte);
        node.push(if is_kept { byte.into() } else { '_' });
    }
    node
}

/// What Icinga multiplies a value in this unit by. Unlike PNP, it takes a kB for 1000 bytes.
pub fn base_unit_factor(unit: &str) -> f64 {
    if let Some(factor) = data_factor(unit).or_else(|| electric_factor(unit)) {
        return factor;
    }

    match unit.to_ascii_lowercase().as_str() {
        "ns" | "ng" => 1e-9,
        "us" | "ug" => 1e-6,
        "ms" | "mg" | "ml" => 1e-3,
        "m" => 60.0,
        "h" => 3600.0,
        "d" => 86_400.0,
        "hl" => 100.0,
        "kg" => 1e3,
        "t" => 1e6,
        _ => 1.0,
    }
}

fn data_factor(unit: &str) -> Option<f64> {
    let prefix = unit.strip_suffix(['b', 'B'])?;

    match prefix.strip_suffix(['i', 'I']) {
        Some(binary) => Some(1024_f64.powi(large_power(binary)?)),
        None => Some(1000_f64.powi(large_power(prefix)?)),
    }
}

/// Amperes, ohms, volts and watts, and the first and the last over a time.
fn electric_factor(unit: &str) -> Option<f64> {
    const ENDINGS: [(&str, f64); 10] = [
        ("a", 1.0),
        ("o", 1.0),
        ("v", 1.0),
        ("w", 1.0),
        ("as", 1.0),
        ("am", 60.0),
        ("ah", 3600.0),
        ("ws", 1.0 / 3600.0),
        ("wm", 1.0 / 60.0),
        ("wh", 1.0),
    ];

    let lower_case = unit.to_ascii_lowercase();
    let (ending, factor) = ENDINGS
        .iter()
        .find(|(ending, _)| lower_case.ends_with(ending))?;

    let power = match &unit[..unit.len() - ending.len()] {
        "" => 0,
        "n" | "N" => -3,
        "u" | "U" => -2,
        "m" => -1,
        large => large_power(large)?,
    };
    Some(factor * 1000_f64.powi(power))
}

fn large_power(prefix: &str) -> Option<i32> {
    if prefix.len() != 1 {
        return None;
    }
    Some(LARGE_PREFIXES.find(&prefix.to_ascii_lowercase())? as i32 + 1)
}

/// Turns a counter's rates into what it read at the end of each row, given that for the last.
///
/// Nothing is known of its rise during a gap, where it may also have started anew. So the totals
/// before a gap only have the right differences, and are lifted where they would be negative. A
/// coarse archive averages a short gap away, and a restart then shows only by such totals.
pub fn to_running_totals(rates: &mut [f64], step: i64, last_total: f64) {
    let mut total = last_total;

    for (age, mut stretch) in rates.rsplit_mut(|rate| rate.is_nan()).enumerate() {
        for value in stretch.iter_mut().rev() {
            let rise = *value * step as f64;
            *value = total;
            total -= rise;
        }
        if last_total < 0.0 {
            continue;
        }

        if age == 0 {
            let restart = stretch.iter().rposition(|total| *total < 0.0);
            stretch = &mut stretch[..restart.map_or(0, |position| position + 1)];
        }
        let lowest = stretch.iter().copied().fold(0.0, f64::min);
        for value in stretch {
            *value -= lowest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_restart_without_a_gap_leaves_the_newer_totals_true() {
        let mut values = [1.0; 5];

        to_running_totals(&mut values, 10, 15.0);

        assert_eq!(values, [0.0, 10.0, 20.0, 5.0, 15.0]);
    }

    #[test]
    fn totals_keep_their_differences_and_are_never_negative() {
        let mut values = [1.0, 2.0, 3.0, f64::NAN, 0.5, 0.5];

        to_running_totals(&mut values, 10, 10.0);

        assert_eq!(format!("{values:?}"), "[0.0, 20.0, 50.0, NaN, 5.0, 10.0]");
    }
}
