//! JetStream's requests, each tried once, and what their answers mean.

use std::fmt;
use std::time::Duration;

use async_nats::client::RequestErrorKind;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::RawMessage;
use async_nats::{Client, HeaderMap, Request};
use bytes::Bytes;
use serde_json::{Value, json};

/// JetStream's own error codes.
const NO_MESSAGE: u64 = 10037;
const NO_STREAM: u64 = 10059;

/// Those of a cluster that is forming, electing or catching up. An error of Raft's has no code.
const TRANSIENT_CODES: [u64; 7] = [0, 10004, 10008, 10009, 10040, 10118, 10167];

/// A replica answers its leader every second.
const MAX_REPLICA_LAG: Duration = Duration::from_millis(2500);

/// Which stream, and where.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StreamLocation {
    pub stream: String,
    pub domain: Option<String>,
}

/// A request, and whom it is for.
pub(crate) struct ApiRequest {
    pub subject: String,
    pub request: Request,
}

/// Why a request came to nothing.
#[derive(Clone)]
pub(crate) enum RequestError {
    /// The connection or the stream's leader changed, so no answer will come.
    Interrupted,
    Unanswered {
        subject: String,
    },
    NoResponders {
        subject: String,
    },
    Transient(String),
    NoStream,
    Refused(String),
}

impl fmt::Display for RequestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Interrupted => f.write_str("the broker has not answered"),
            // The broker tells only the client's `event_callback` of a missing permission.
            Self::Unanswered { subject } => write!(
                f,
                "the broker is there but does not answer: either the stream has no leader, or the user lacks \
                 permission to publish on `{subject}` or to subscribe to its inbox"
            ),
            Self::NoResponders { subject } => write!(
                f,
                "nothing serves `{subject}`: JetStream is off or has no leader, or the domain or the stream's \
                 subjects are wrong"
            ),
            Self::Transient(cause) => write!(f, "the broker is not ready: {cause}"),
            Self::NoStream => f.write_str("the broker refused: stream not found"),
            Self::Refused(cause) => write!(f, "the broker refused: {cause}"),
        }
    }
}

/// What matters here of a stream's settings and state.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct StreamInfo {
    pub max_age: Duration,
    pub max_message: Option<usize>,
    /// Whether it keeps a message that no consumer wants.
    pub retains_messages: bool,
    /// A limit at which it drops old messages.
    pub discards_at: Option<&'static str>,
    pub leader: Option<String>,
    /// The replicas that the leader does not hear.
    pub lost_replicas: usize,
}

impl StreamInfo {
    pub fn of(info: &Value) -> Self {
        let (config, cluster) = (&info["config"], &info["cluster"]);
        let limit = |name: &str| config[name].as_u64().filter(|&limit| limit > 0);
        let is_lost = |replica: &&Value| {
            replica["offline"] == true
                || replica["active"]
                    .as_u64()
                    .is_some_and(|nanos| Duration::from_nanos(nanos) > MAX_REPLICA_LAG)
        };
        Self {
            max_age: Duration::from_nanos(limit("max_age").unwrap_or_default()),
            max_message: limit("max_msg_size").and_then(|size| size.try_into().ok()),
            retains_messages: config["retention"] != "interest",
            discards_at: ["max_bytes", "max_msgs", "max_msgs_per_subject"]
                .into_iter()
                .find(|name| config["discard"] == "old" && limit(name).is_some()),
            leader: cluster["leader"].as_str().map(String::from),
            lost_replicas: cluster["replicas"].as_array().into_iter().flatten().filter(is_lost).count(),
        }
    }
}

impl StreamLocation {
    fn api_request(&self, verb: &str, body: &Value) -> ApiRequest {
        let subject = match &self.domain {
            Some(domain) => format!("$JS.{domain}.API.STREAM.{verb}.{}", self.stream),
            None => format!("$JS.API.STREAM.{verb}.{}", self.stream),
        };
        ApiRequest { subject, request: Request::new().payload(body.to_string().into()) }
    }

    pub fn info(&self) -> ApiRequest {
        self.api_request("INFO", &json!({}))
    }

    /// The answer lists the subjects that match and hold a message.
    pub fn subjects(&self, filter: &str) -> ApiRequest {
        self.api_request("INFO", &json!({ "subjects_filter": filter }))
    }

    pub fn create(&self, max_age: Duration) -> ApiRequest {
        let (name, nanos) = (&self.stream, max_age.as_nanos() as u64);
        self.api_request(
            "CREATE",
            &json!({ "name": name, "subjects": [format!("{name}.>")], "max_age": nanos }),
        )
    }

    /// The first message on a subject, from a place in the stream on. Only the leader answers.
    pub fn next(&self, subject: &str, from: u64) -> ApiRequest {
        self.api_request("MSG.GET", &json!({ "seq": from, "next_by_subj": subject }))
    }

    pub fn purge(&self, subject: &str, before: Option<u64>) -> ApiRequest {
        self.api_request("PURGE", &json!({ "filter": subject, "seq": before.unwrap_or_default() }))
    }
}

impl ApiRequest {
    pub fn publish(subject: &str, payload: Bytes) -> Self {
        Self { subject: subject.into(), request: Request::new().payload(payload) }
    }

    pub fn headers(self, headers: HeaderMap) -> Self {
        Self { request: self.request.headers(headers), ..self }
    }

    /// It waits for ever, and needs a timeout around it.
    pub async fn send(self, client: &Client) -> Result<Value, RequestError> {
        let Self { subject, request } = self;
        let reply = match client.send_request(subject.clone(), request.timeout(None)).await {
            Ok(reply) => reply,
            Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                return Err(RequestError::NoResponders { subject });
            }
            Err(error) if error.kind() == RequestErrorKind::MaxPayloadExceeded => {
                return Err(RequestError::Refused(error.to_string()));
            }
            Err(error) => return Err(RequestError::Transient(error.to_string())),
        };
        let answer: Value = serde_json::from_slice(&reply.payload).map_err(unreadable)?;
        let Some(error) = answer.get("error") else { return Ok(answer) };
        let cause = error["description"].as_str().unwrap_or("it gave no reason");
        match error["err_code"].as_u64().unwrap_or_default() {
            NO_MESSAGE => Ok(Value::Null),
            NO_STREAM => Err(RequestError::NoStream),
            code if TRANSIENT_CODES.contains(&code) => Err(RequestError::Transient(cause.into())),
            code => Err(RequestError::Refused(format!("{cause} (JetStream error {code})"))),
        }
    }
}

/// The answer to [`StreamLocation::next`].
pub(crate) fn stored_message(mut answer: Value) -> Result<Option<StreamMessage>, RequestError> {
    let Some(message) = answer.get_mut("message") else { return Ok(None) };
    let raw: RawMessage = serde_json::from_value(message.take()).map_err(unreadable)?;
    raw.try_into().map(Some).map_err(unreadable)
}

fn unreadable(error: impl fmt::Display) -> RequestError {
    RequestError::Transient(format!("its answer cannot be read: {error}"))
}
