//! The report of leaks, in LeakSanitizer's words.

use super::graph::{Graph, Node, State};
use crate::base::settings::settings;
use crate::base::sys::SignalsBlocked;
use crate::report::{Colour, Report, Suppressions, Turn, say};
use crate::trace;
use alloc::vec::Vec;
use core::cmp::Reverse;
use rustix::io::Errno;

/// Blocks that were allocated in one place, and are in one state.
struct Group {
    state: State,
    trace: u32,
    bytes: usize,
    count: usize,
}

/// Blocks with the same key make a group.
fn key_of(node: &Node) -> usize {
    (node.state as usize) << 32 | trace::origin_of(node.allocated_by) as usize
}

/// The keys and indices of the blocks that are not reachable, by key.
fn unreachable(graph: &Graph) -> Vec<(usize, usize)> {
    let nodes = graph.nodes.iter().enumerate().filter(|(_, node)| node.state != State::Reachable);
    let mut keyed: Vec<_> = nodes.map(|(index, node)| (key_of(node), index)).collect();
    keyed.sort_unstable();
    keyed
}

fn with_turn(work: &mut dyn FnMut()) {
    let _blocked = SignalsBlocked::begin();
    Turn::take().run(work);
}

/// Counts as reachable each block whose allocation matches a suppression, and all that it leads to.
pub fn apply_suppressions(graph: &mut Graph) {
    if settings().suppressions.is_empty() {
        return;
    }
    let keyed = unreachable(graph);
    with_turn(&mut || {
        let mut suppressions = Suppressions::default();
        for group in keyed.chunk_by(|left, right| left.0 == right.0) {
            let trace = trace::recall(graph.nodes[group[0].1].allocated_by);
            if trace.is_some_and(|(_, backtrace)| suppressions.hides_leak(&backtrace)) {
                group.iter().for_each(|&(_, index)| graph.reach(index));
            }
        }
    });
}

/// The groups of leaks: direct ones first, and the largest first.
fn groups(graph: &Graph) -> Vec<Group> {
    let keyed = unreachable(graph);
    let group_of = |members: &[(usize, usize)]| {
        let Node { state, allocated_by, .. } = graph.nodes[members[0].1];
        let bytes = members.iter().map(|&(_, index)| graph.nodes[index].size).sum();
        Group { state, trace: allocated_by, bytes, count: members.len() }
    };
    let mut groups: Vec<_> = keyed.chunk_by(|left, right| left.0 == right.0).map(group_of).collect();
    groups.sort_unstable_by_key(|group| (group.state == State::IndirectLeak, Reverse(group.bytes)));
    groups
}

/// Reports the leaks of a graph that has been classified.
pub fn report(graph: &Graph) {
    let groups = groups(graph);
    with_turn(&mut || {
        let mut report = Report::begin();
        report.out.text("detected memory leaks\n");
        report.out.text("\n");
        groups.iter().for_each(|group| describe(&mut report, group));
        let (bytes, count) =
            groups.iter().fold((0, 0), |(bytes, count), group| (bytes + group.bytes, count + group.count));
        say!(report.out, "SUMMARY: ld-memtag: {} byte(s) leaked in {} allocation(s).\n", bytes, count);
    });
}

fn describe(report: &mut Report, &Group { state, trace, bytes, count }: &Group) {
    let kind = if state == State::DirectLeak { "Direct" } else { "Indirect" };
    report.out.colour(Colour::Access);
    say!(report.out, "{} leak of {} byte(s) in {} object(s) allocated from:\n", kind, bytes, count);
    if let Some((_, backtrace)) = trace::recall(trace) {
        return report.backtrace(&backtrace);
    }
    let reason = if settings().traces { "there was no room for its trace" } else { "traces are off" };
    say!(report.out, "    an unknown place: {}\n", reason);
    report.out.text("\n");
}

/// Says that the program may have leaks, and why that is not known.
pub fn cannot_search(error: Errno) {
    let reason = match error {
        Errno::TIMEDOUT => "a thread did not stop",
        Errno::NOMEM => "memory has run out",
        _ => "/proc/self/maps cannot be read",
    };
    with_turn(&mut || say!(Report::begin().out, "cannot look for leaks: {}\n", reason));
}
