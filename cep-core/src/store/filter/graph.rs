//! The formulas of all filters as one graph, in which equal parts are one node.

use foldhash::HashMap;

use super::dictionary::Dictionary;
use super::formula::{Formula, Key, Range};
use crate::Result;
use crate::condition::Code;

/// A node's position in its [`Graph`].
pub(super) type NodeId = usize;
/// A subject's position in its [`Graph`].
pub(super) type SubjectId = usize;

/// A part of a [`Formula`], or the types that a view takes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// Events of these kinds; empty for all.
    Kinds(Vec<u32>),
    Keys(SubjectId, Vec<Key>),
    Range(SubjectId, Range),
    Test(Code),
    Not(NodeId),
    All(Vec<NodeId>),
    Any(Vec<NodeId>),
}

pub(super) struct Subject {
    pub(super) code: Code,
    /// The owners of its keys are nodes.
    pub(super) dictionary: Dictionary,
    /// How many nodes are ranges of it.
    pub(super) ranges: usize,
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    /// For each node, how many filters and other nodes refer to it.
    pub(super) uses: Vec<usize>,
    pub(super) subjects: Vec<Subject>,
}

impl Graph {
    /// Some `Keys` nodes of which one must hold for `node` to hold, if there are such.
    ///
    /// Of a conjunction it takes the part that fewest filters share: a key that many rules name, such
    /// as an event code, is likely to be common in the stream too.
    pub(super) fn triggers(&self, node: NodeId) -> Option<Vec<NodeId>> {
        match &self.nodes[node] {
            Node::Keys(..) => Some(vec![node]),
            Node::All(parts) => {
                let uses = |nodes: &Vec<NodeId>| nodes.iter().map(|&it| self.uses[it]).max();
                parts.iter().filter_map(|&part| self.triggers(part)).min_by_key(uses)
            }
            Node::Any(parts) => {
                let each: Option<Vec<_>> = parts.iter().map(|&part| self.triggers(part)).collect();
                each.map(|triggers| triggers.concat())
            }
            Node::Kinds(_) | Node::Range(..) | Node::Test(_) | Node::Not(_) => None,
        }
    }
}

#[derive(Default)]
pub(super) struct GraphBuilder<'a> {
    graph: Graph,
    node_ids: HashMap<Node, NodeId>,
    subject_ids: HashMap<&'a Code, SubjectId>,
}

impl<'a> GraphBuilder<'a> {
    /// Adds a filter's formula.
    pub(super) fn filter(&mut self, formula: Formula<'a>) -> NodeId {
        let node = self.formula(formula);
        self.graph.uses[node] += 1;
        node
    }

    pub(super) fn kinds(&mut self, kinds: &[u32]) -> NodeId {
        self.node(Node::Kinds(kinds.to_vec()))
    }

    fn formula(&mut self, formula: Formula<'a>) -> NodeId {
        let node = match formula {
            Formula::Keys(subject, mut keys) => {
                keys.sort_unstable();
                keys.dedup();
                Node::Keys(self.subject(subject), keys)
            }
            Formula::Range(subject, range) => Node::Range(self.subject(subject), range),
            Formula::Test(code) => Node::Test(code),
            Formula::Not(inner) => Node::Not(self.formula(*inner)),
            Formula::All(parts) => Node::All(parts.into_iter().map(|x| self.formula(x)).collect()),
            Formula::Any(parts) => Node::Any(parts.into_iter().map(|x| self.formula(x)).collect()),
        };
        self.node(node)
    }

    fn node(&mut self, node: Node) -> NodeId {
        let Graph { nodes, uses, subjects } = &mut self.graph;
        *self.node_ids.entry(node).or_insert_with_key(|node| {
            match node {
                Node::Not(part) => uses[*part] += 1,
                Node::All(parts) | Node::Any(parts) => parts.iter().for_each(|&it| uses[it] += 1),
                Node::Range(subject, _) => subjects[*subject].ranges += 1,
                Node::Kinds(_) | Node::Keys(..) | Node::Test(_) => {}
            }
            nodes.push(node.clone());
            uses.push(0);
            nodes.len() - 1
        })
    }

    fn subject(&mut self, code: &'a Code) -> SubjectId {
        let subjects = &mut self.graph.subjects;
        *self.subject_ids.entry(code).or_insert_with(|| {
            subjects.push(Subject { code: code.clone(), dictionary: <_>::default(), ranges: 0 });
            subjects.len() - 1
        })
    }

    /// The graph, with the keys moved from their nodes to their subjects' dictionaries.
    pub(super) fn build(self) -> Result<Graph> {
        let mut graph = self.graph;
        let mut keys_of = vec![Vec::new(); graph.subjects.len()];
        for (owner, node) in graph.nodes.iter_mut().enumerate() {
            if let Node::Keys(subject, keys) = node {
                keys_of[*subject].extend(std::mem::take(keys).into_iter().map(|key| (key, owner)));
            }
        }
        for (subject, keys) in graph.subjects.iter_mut().zip(keys_of) {
            subject.dictionary = Dictionary::new(keys)?;
        }
        Ok(graph)
    }
}
