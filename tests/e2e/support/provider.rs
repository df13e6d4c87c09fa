//! Calling the server as a provider does.

use serde_json::Value;

use super::{Server, Web};

pub(crate) const LATEST: &str = "REL-6-MM7-1-4";
pub(crate) const NEWS: (&str, &str) = ("news", "hunter2");

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) headers: reqwest::header::HeaderMap,
    pub(crate) text: String,
    pub(crate) bytes: bytes::Bytes,
}

impl Answer {
    pub(crate) async fn to(request: reqwest::RequestBuilder, headers: &[(&str, &str)]) -> Self {
        let request =
            headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let bytes = response.bytes().await.unwrap();
        Self { status, headers, text: String::from_utf8_lossy(&bytes).into(), bytes }
    }

    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap()
    }

    /// The StatusCode of MM7.
    pub(crate) fn code(&self) -> u16 {
        element(&self.text, "StatusCode").parse().unwrap()
    }
}

/// The text of the first element of this name.
#[track_caller]
pub(crate) fn element(xml: &str, name: &str) -> String {
    let start =
        xml.split_once(&format!("</{name}>")).unwrap_or_else(|| panic!("no {name} in {xml}")).0;
    start.rsplit('>').next().unwrap().into()
}

/// A request, written from the schema, with a TransactionID of its own.
pub(crate) fn soap(schema: &str, operation: &str, elements: &str) -> String {
    let namespace =
        format!("http://www.3gpp.org/ftp/Specs/archive/23_series/23.140/schema/{schema}");
    format!(
        "<?xml version='1.0'?><e:Envelope xmlns:e='http://schemas.xmlsoap.org/soap/envelope/'><e:Header>\
         <m:TransactionID xmlns:m='{namespace}' e:mustUnderstand='1'>\n T{} </m:TransactionID></e:Header>\
         <e:Body><{operation} xmlns='{namespace}'><MM7Version>5.3.0</MM7Version>{elements}</{operation}></e:Body></e:Envelope>",
        uuid::Uuid::now_v7().simple()
    )
}

/// `content` is the headers and the body of the part `<content>`.
pub(crate) fn with_content(envelope: &str, content: &str) -> String {
    format!(
        "--outer\r\nContent-Type: text/xml\r\n\r\n{envelope}\r\n--outer\r\nContent-ID: <content>\r\n{content}\r\n--outer--\r\n"
    )
}

impl Server {
    /// With the providers `news`, at 40404 and with the keys `own`, and `other`. The web server is that of `news`.
    pub(crate) async fn with_providers(config: &str, own: &str) -> (Self, Web) {
        let web = Web::start().await;
        let url = web.url.replace("//", "//mmsc:ours@");
        let config = format!(
            "mm7.listen = '127.0.0.1:0'\n{config}\n[[vasp]]\nid = 'other'\npassword = 'theirs'\nshort_codes = ['50505']\nurl = 'http://127.0.0.1:1'\n\
             [[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['40404', '+12025550199']\nurl = '{url}/mms'\n{own}"
        );
        (Self::start(&config).await, web)
    }

    /// `line` is a method and a path.
    pub(crate) async fn call(
        &self,
        (user, password): (&str, &str),
        line: &str,
        headers: &[(&str, &str)],
        body: impl Into<Vec<u8>>,
    ) -> Answer {
        let (method, path) = line.split_once(' ').unwrap();
        let client = super::http_client();
        let request = client
            .request(method.parse().unwrap(), self.listener("mm7") + path)
            .basic_auth(user, Some(password))
            .body(body.into());
        Answer::to(request, headers).await
    }

    pub(crate) async fn mm7_as(&self, who: (&str, &str), body: &str) -> Answer {
        let kind = if body.starts_with("--outer") {
            "multipart/related; boundary=outer"
        } else {
            "text/xml"
        };
        self.call(who, "POST /mm7", &[("Content-Type", kind)], body).await
    }

    pub(crate) async fn mm7(&self, body: &str) -> Answer {
        self.mm7_as(NEWS, body).await
    }

    pub(crate) async fn post_json(&self, body: Value) -> Answer {
        self.call(
            NEWS,
            "POST /v1/messages",
            &[("Content-Type", "application/json")],
            body.to_string(),
        )
        .await
    }

    /// Posts a message that must be accepted, and gives its ID.
    pub(crate) async fn submit_json(&self, body: Value) -> String {
        let answer = self.post_json(body).await;
        assert_eq!(answer.status, 202, "{}", answer.text);
        answer.json()["id"].as_str().unwrap().into()
    }

    pub(crate) async fn state_of(&self, id: &str) -> Value {
        self.call(NEWS, &format!("GET /v1/messages/{id}"), &[], "").await.json()
    }
}
