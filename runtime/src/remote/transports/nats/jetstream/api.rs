//! JetStream's requests and the meaning of their answers. Nothing here retries.

use std::fmt;
use std::time::Duration;

use async_nats::client::RequestErrorKind;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::RawMessage;
use async_nats::{Client, HeaderMap, Message, Request, Subscriber};
use bytes::Bytes;
use futures_util::StreamExt;
use serde_json::{Value, json};

/// How long the first attempt at a request waits for its answer.
pub(crate) const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);

/// JetStream's error code for "no message found".
const NO_MESSAGE: u64 = 10037;

/// JetStream's error code for "stream not found".
const NO_STREAM: u64 = 10059;

/// JetStream's error codes for a cluster that is forming, electing a leader or catching up. Zero stands for an error
/// from its Raft layer, which has no code.
const TRANSIENT_CODES: [u64; 7] = [0, 10004, 10008, 10009, 10040, 10118, 10167];

/// A replica that its leader has not heard from for this long counts as lost. A healthy one answers every second.
const MAX_REPLICA_LAG: Duration = Duration::from_millis(2500);

/// A message's position in a JetStream stream. All subjects of the stream share one numbering.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sequence(pub u64);

impl Sequence {
    pub const FIRST: Self = Self(1);

    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

/// The name of a stream, and the JetStream domain that holds it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StreamLocation {
    pub stream: String,
    pub domain: Option<String>,
}

/// A request to JetStream, with the subject to send it to.
pub(crate) struct ApiRequest {
    pub subject: String,
    request: Request,
}

/// Why one attempt at a request failed.
#[derive(Clone)]
pub(crate) enum RequestError {
    /// The connection or the stream's leader changed, so no answer will come.
    Interrupted,
    /// No answer came in time.
    Unanswered {
        subject: String,
    },
    /// The broker says that nothing listens on the subject.
    NoResponders {
        subject: String,
    },
    /// An error that is likely to pass, such as an election.
    Transient(String),
    NoStream,
    /// An error that is likely to stay, such as an exceeded limit.
    Refused(String),
}

impl fmt::Display for RequestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Interrupted => f.write_str("the broker has not answered"),
            // The broker reports a missing permission only to the client's `event_callback`, so it looks like silence.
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

/// The parts of a stream's settings and state that the transport depends on.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct StreamInfo {
    /// How long the stream keeps a message. Zero means for ever.
    pub max_age: Duration,
    /// The stream's limit on the bytes of one message.
    pub max_message: Option<usize>,
    /// Whether the stream keeps a message even though no consumer wants it.
    pub retains_messages: bool,
    /// The name of a setting, such as `max_bytes`, at whose limit the stream drops its oldest messages.
    pub discards_at: Option<&'static str>,
    /// The name of the node that leads the stream, in a cluster.
    pub leader: Option<String>,
    /// How many replicas are offline or lagging.
    pub lost_replicas: usize,
}

impl StreamInfo {
    /// Reads the answer to [`StreamLocation::info`] or [`StreamLocation::create`].
    pub fn parse(info: &Value) -> Self {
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
    fn request(&self, verb: &str, body: &Value) -> ApiRequest {
        let subject = match &self.domain {
            Some(domain) => format!("$JS.{domain}.API.STREAM.{verb}.{}", self.stream),
            None => format!("$JS.API.STREAM.{verb}.{}", self.stream),
        };
        ApiRequest { subject, request: Request::new().payload(body.to_string().into()) }
    }

    pub fn info(&self) -> ApiRequest {
        self.request("INFO", &json!({}))
    }

    /// Asks which subjects match `filter` and hold a message.
    pub fn list_subjects(&self, filter: &str) -> ApiRequest {
        self.request("INFO", &json!({ "subjects_filter": filter }))
    }

    pub fn create(&self, max_age: Duration) -> ApiRequest {
        let (name, nanos) = (&self.stream, max_age.as_nanos() as u64);
        self.request("CREATE", &json!({ "name": name, "subjects": [format!("{name}.>")], "max_age": nanos }))
    }

    /// Asks for the first message on `subject` whose sequence number is at least `from`. Only the stream's leader
    /// answers, so the answer is never stale.
    pub fn next_message(&self, subject: &str, from: Sequence) -> ApiRequest {
        self.request("MSG.GET", &json!({ "seq": from.0, "next_by_subj": subject }))
    }

    /// Asks to delete the messages on `subject`: all of them, or those with a sequence number below `before`.
    pub fn purge(&self, subject: &str, before: Option<Sequence>) -> ApiRequest {
        self.request("PURGE", &json!({ "filter": subject, "seq": before.map_or(0, |before| before.0) }))
    }
}

impl ApiRequest {
    pub fn publish(subject: &str, payload: Bytes) -> Self {
        Self { subject: subject.into(), request: Request::new().payload(payload) }
    }

    pub fn headers(self, headers: HeaderMap) -> Self {
        Self { request: self.request.headers(headers), ..self }
    }

    pub fn payload_len(&self) -> usize {
        self.request.payload.as_ref().map_or(0, Bytes::len)
    }

    /// Sends the request and returns its answer, which is `null` for "no message found". The wait has no time limit, so
    /// the caller must add one.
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

/// Reads the answer to [`ApiRequest::publish`], which has the sequence number of the stored message.
pub(super) fn acknowledged_sequence(answer: &Value) -> Result<Sequence, RequestError> {
    answer["seq"]
        .as_u64()
        .map(Sequence)
        .ok_or_else(|| RequestError::Transient("its answer is no acknowledgement".into()))
}

/// Reads the answer to [`StreamLocation::next_message`].
pub(super) fn stored_message(mut answer: Value) -> Result<Option<StreamMessage>, RequestError> {
    let Some(message) = answer.get_mut("message") else { return Ok(None) };
    let raw: RawMessage = serde_json::from_value(message.take()).map_err(unreadable)?;
    raw.try_into().map(Some).map_err(unreadable)
}

fn unreadable(error: impl fmt::Display) -> RequestError {
    RequestError::Transient(format!("its answer cannot be read: {error}"))
}

/// A plain NATS subscription, used only to learn of messages sooner than polling the stream would. If it cannot be made
/// or it ends, it just stays quiet.
pub(crate) struct Subscription(Option<Subscriber>);

impl Subscription {
    pub async fn new(client: &Client, subject: String) -> Self {
        Self(client.subscribe(subject).await.ok())
    }

    pub async fn next(&mut self) -> Message {
        if let Some(subscriber) = &mut self.0
            && let Some(message) = subscriber.next().await
        {
            return message;
        }
        std::future::pending().await
    }
}
