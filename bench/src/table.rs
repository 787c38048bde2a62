//! Markdown tables, printed a row at a time.

use crate::peer::Peer;

/// A table whose heading appears with its first row.
pub struct Table {
    heading: Option<String>,
}

impl Table {
    pub fn new(title: &str, columns: &[&str]) -> Self {
        let rule = "|---".repeat(columns.len() + 1);
        Self { heading: Some(format!("\n| {title} | {} |\n{rule}|", columns.join(" | "))) }
    }

    pub fn of_peers(title: &str, peers: &[Peer]) -> Self {
        Self::new(title, &peers.iter().map(|peer| peer.name()).collect::<Vec<_>>())
    }

    pub fn row(&mut self, name: &str, cells: &[String]) {
        if let Some(heading) = self.heading.take() {
            println!("{heading}");
        }
        println!("| `{name}` | {} |", cells.join(" | "));
    }
}

/// A ratio of ours to a peer's, and what it should be.
pub struct Target {
    name: String,
    ours: f64,
    peer: Peer,
    theirs: f64,
    /// The ratio that must be reached, and the one to aim for.
    goals: [f64; 2],
}

impl Target {
    pub fn new(name: &str, ours: f64, peer: Peer, theirs: f64, goals: [f64; 2]) -> Self {
        Self { name: name.into(), ours, peer, theirs, goals }
    }
}

pub fn print_targets(targets: &[Target]) {
    let mut table = Table::new("Target", &["ld-memtag", "Peer", "Ratio", "Must reach", "Aim"]);
    for Target { name, ours, peer, theirs, goals } in targets {
        let ratio = ours / theirs;
        let [reach, aim] = goals.map(|goal| format!("{goal:.2}, {}", if ratio <= goal { "met" } else { "missed" }));
        let theirs = format!("{} ({})", count(*theirs), peer.name());
        table.row(name, &[count(*ours), theirs, format!("**{ratio:.2}**"), reach, aim]);
    }
}

/// A number, to about three figures.
pub fn count(value: f64) -> String {
    let units = [(1e9, " G"), (1e6, " M"), (1e3, " k")];
    let Some((scale, unit)) = units.into_iter().find(|&(scale, _)| value >= f64::max(scale, 1e4)) else {
        return format!("{value:.0}");
    };
    let scaled = value / scale;
    format!("{scaled:.*}{unit}", usize::from(scaled < 100.0) + usize::from(scaled < 10.0))
}

pub fn mebibytes(bytes: f64) -> String {
    format!("{:.1} MiB", bytes / f64::from(1 << 20))
}
