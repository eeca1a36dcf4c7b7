//! IP addresses and networks.

use std::net::IpAddr;
use std::sync::Arc;

use super::definition::Parameter::{Constant, Text};
use super::definition::{Arguments, BadArgument, Definition, Prepared, Returns};
use crate::event::Value;
use crate::language::fault::quote;
use crate::language::list_file::ListFile;
use crate::language::literal::Literal;

pub(super) const FUNCTIONS: &[Definition] =
    &[Definition::new("CIDR_MATCH", &[Text, Constant], Returns::Boolean, cidr_match)
        .doc(
            "CIDR_MATCH(x, '10.0.0.0/8' | FILE 'path', …)",
            "whether the address is in one of the networks",
        )
        .last_repeats()
        .prepared_by(networks)
        .known_as(&["CIDR", "IN_SUBNET", "IP_IN_RANGE"])];

const NETWORK_HELP: &str = "write a network as 10.0.0.0/8 or fd00::/8, or a single address";

/// The first and last address of a network. Every IPv4 address sorts before every IPv6 one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Range {
    first: IpAddr,
    last: IpAddr,
}

impl Range {
    /// Bits past the prefix are ignored, so an interface's `10.1.2.3/8` is its network.
    fn parse(text: &str) -> Option<Self> {
        let (address, prefix) = text.split_once('/').map_or((text, None), |(a, p)| (a, Some(p)));
        let address: IpAddr = address.parse().ok()?;
        let width: u32 = if address.is_ipv4() { 32 } else { 128 };
        let host_bits = width.checked_sub(prefix.map_or(Some(width), |bits| bits.parse().ok())?)?;
        let hosts = u128::MAX.checked_shr(128 - host_bits).unwrap_or(0);
        let [first, last] = match address {
            IpAddr::V4(v4) => [v4.to_bits() & !hosts as u32, v4.to_bits() | hosts as u32]
                .map(|bits| IpAddr::V4(bits.into())),
            IpAddr::V6(v6) => {
                [v6.to_bits() & !hosts, v6.to_bits() | hosts].map(|bits| IpAddr::V6(bits.into()))
            }
        };
        Some(Self { first, last })
    }
}

/// Whether `text` is an address with a prefix length.
pub(crate) fn is_network(text: &str) -> bool {
    text.contains('/') && Range::parse(text).is_some()
}

/// Sorted ranges that do not overlap, so that one binary search finds an address.
struct Networks(Vec<Range>);

impl Networks {
    fn new(mut ranges: Vec<Range>) -> Self {
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let overlaps = next.first <= kept.last;
            if overlaps {
                kept.last = kept.last.max(next.last);
            }
            overlaps
        });
        ranges.shrink_to_fit();
        Self(ranges)
    }

    fn of_file(list: &ListFile) -> Result<Self, String> {
        let range = |(line, text)| {
            let refusal = || format!("{}:{line}: {} is not a network", list.path(), quote(text));
            Range::parse(text).ok_or_else(refusal)
        };
        list.numbered_values().map(range).collect::<Result<_, _>>().map(Self::new)
    }

    fn contains(&self, address: IpAddr) -> bool {
        let at = self.0.partition_point(|range| range.last < address);
        self.0.get(at).is_some_and(|range| range.first <= address)
    }
}

/// The networks of each file, and those that the call lists.
fn networks(constants: &[Option<&Literal>]) -> Result<Prepared, BadArgument> {
    let (mut sets, mut listed) = (Vec::new(), Vec::new());
    for (position, constant) in constants.iter().enumerate().skip(1) {
        let refusal = |message: String| BadArgument::new(position, message).help(NETWORK_HELP);
        match constant {
            Some(Literal::Text(text)) => {
                let range = Range::parse(text.trim());
                listed.push(
                    range.ok_or_else(|| refusal(format!("{} is not a network", quote(text))))?,
                );
            }
            Some(Literal::File(list)) => sets.push(list.index(Networks::of_file).map_err(refusal)?),
            _ => {
                return Err(refusal(
                    "expected a network in single quotes, or `FILE 'path'`".into(),
                ));
            }
        }
    }
    if !listed.is_empty() {
        sets.push(Arc::new(Networks::new(listed)));
    }
    Ok(Arc::new(sets))
}

fn cidr_match<'s>(args: &Arguments<'s, '_>) -> Option<Value<'s>> {
    let text = args.text(0)?;
    // A link-local IPv6 address can name its interface after a `%`.
    let without_interface = || text.split_once('%')?.0.parse().ok().filter(IpAddr::is_ipv6);
    let address: IpAddr = text.parse().ok().or_else(without_interface)?;
    // A dual-stack server logs an IPv4 client as `::ffff:10.0.0.1`.
    let unmapped = address.to_canonical();
    let holds = |set: &Arc<Networks>| {
        set.contains(address) || unmapped != address && set.contains(unmapped)
    };
    Some(Value::Bool(args.prepared::<Vec<Arc<Networks>>>().iter().any(holds)))
}
