//! How to reach a cluster. Nothing here implements `Debug`, because properties hold secrets.

use std::collections::BTreeMap;
use std::time::Duration;

use cep_core::{Error, Result};
use rdkafka::ClientConfig;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::error::KafkaError;
use serde_json::{Map, Value};

use super::given::{is_name, scalar};
use super::{Context, Given};

pub(crate) type Properties<'a> = &'a [(&'a str, &'a str)];

/// A property is secret if its name has one of these.
const SECRET_NAMES: &[&str] =
    &["pass", "secret", "token.value", "key.pem", "jaas", "oauthbearer.config"];

/// Other names of properties that cep sets. Given both, librdkafka would take either.
const ALIASES: Properties = &[
    ("metadata.broker.list", "bootstrap.servers"),
    ("queue.buffering.max.ms", "linger.ms"),
    ("delivery.timeout.ms", "message.timeout.ms"),
    // The one name with an underscore.
    ("log.level", "log_level"),
];

const DEFAULTS: Properties = &[
    ("client.id", "cep"),
    ("allow.auto.create.topics", "false"),
    ("socket.keepalive.enable", "true"),
];

/// The longest pause between two tries to connect, unless the user makes the first one longer.
const RECONNECT_MILLIS: u64 = 2000;

#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) brokers: String,
    pub(crate) connect_timeout: Duration,
    pub(crate) max_outage: Duration,
    properties: BTreeMap<String, String>,
    secrets: Vec<String>,
}

impl Connection {
    /// Takes the options. The user may not contradict the `fixed` properties.
    pub(crate) fn take(given: &mut Given, fixed: Properties) -> Result<Self> {
        let is_address = |text: &str| {
            let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"._-:[]/%".contains(&byte);
            !text.is_empty() && text.bytes().all(fits)
        };
        let expected = "addresses such as localhost:9092; credentials go in `properties`";
        let brokers = given.list("brokers", expected, is_address)?.join(",");
        let mut properties = BTreeMap::new();
        match given.0.shift_remove("properties") {
            Some(Value::Object(table)) => flatten("", table, &mut properties)?,
            None | Some(Value::Null) => {}
            Some(_) => return Err(Error::config("`properties` takes a table of names and values")),
        }
        if brokers.is_empty() || properties.contains_key("bootstrap.servers") {
            return Err(Error::config("name the brokers in `brokers`, as in localhost:9092"));
        }
        for (name, value) in fixed {
            if properties.remove(*name).is_some_and(|wish| wish != *value) {
                return Err(Error::config(format!(
                    "cep's guarantees need the property `{name}` to be `{value}`; leave it out"
                )));
            }
        }
        let is_secret = |name: &str| SECRET_NAMES.iter().any(|part| name.contains(part));
        let secret = properties.iter().filter(|(name, value)| is_secret(name) && !value.is_empty());
        let mut secrets: Vec<_> = secret.map(|(_, value)| value.clone()).collect();
        // One secret may be part of another.
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Ok(Self {
            brokers,
            connect_timeout: given.duration("connect_timeout", Duration::from_secs(15))?,
            max_outage: given.duration("max_outage", Duration::from_secs(600))?,
            properties,
            secrets,
        })
    }

    /// Takes a property out, so that not every client gets it.
    pub(crate) fn remove(&mut self, name: &str) -> Option<String> {
        self.properties.remove(name)
    }

    pub(crate) fn number(&self, name: &str) -> Option<u64> {
        self.properties.get(name)?.parse().ok()
    }

    /// A client with the user's properties, over `defaults` and under `fixed`.
    pub(crate) fn client<T: FromClientConfigAndContext<Context>>(
        &self,
        defaults: Properties,
        fixed: Properties,
    ) -> Result<T> {
        let given = self.properties.iter().map(|(name, value)| (&**name, &**value));
        let all =
            DEFAULTS.iter().chain(defaults).copied().chain(given).chain(fixed.iter().copied());
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.brokers).set_log_level(RDKafkaLogLevel::Debug);
        let first_pause = self.number("reconnect.backoff.ms").unwrap_or(0);
        config.set("reconnect.backoff.max.ms", first_pause.max(RECONNECT_MILLIS).to_string());
        for (name, value) in all {
            config.set(name, value);
        }
        let context = || Context::new(self.secrets.clone());
        config.create_with_context(context()).map_err(|error| {
            let reason = match error {
                // The error's own text would end with the value.
                KafkaError::ClientConfig(_, reason, name, _) => format!("`{name}`: {reason}"),
                other => other.to_string(),
            };
            Error::config(format!("properties: {}", context().redacted(&reason)))
        })
    }
}

/// TOML makes tables of dotted names, and the environment has `_` for a dot.
fn flatten(
    prefix: &str,
    table: Map<String, Value>,
    properties: &mut BTreeMap<String, String>,
) -> Result<()> {
    for (name, value) in table {
        if !is_name(&name) {
            return Err(Error::config("a name in `properties` has more than letters and dots"));
        }
        let name = format!("{prefix}{}", name.to_lowercase().replace('_', "."));
        if let Value::Object(inner) = value {
            flatten(&format!("{name}."), inner, properties)?;
            continue;
        }
        let value = scalar(&value).ok_or_else(|| {
            Error::config(format!("the property `{name}` takes text, a number, true or false"))
        })?;
        let usual = ALIASES.iter().find(|(alias, _)| *alias == name);
        properties.insert(usual.map_or(name, |(_, usual)| (*usual).into()), value);
    }
    Ok(())
}
