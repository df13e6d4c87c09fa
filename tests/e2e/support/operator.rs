//! Calling the admin listener.

use serde_json::Value;

use super::{Answer, Server, eventually, http_client};

pub(crate) async fn get_as(url: &str, headers: &[(&str, &str)]) -> Answer {
    Answer::to(http_client().get(url), headers).await
}

impl Server {
    /// The one that it has made for itself.
    pub(crate) fn token(&self) -> String {
        std::fs::read_to_string(self.database.folder().join("mmsc-data/admin-token"))
            .unwrap()
            .trim()
            .into()
    }

    /// `line` is a method and a path.
    pub(crate) async fn ask_admin(
        &self,
        line: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Answer {
        let (method, path) = line.split_once(' ').unwrap();
        let request = http_client().request(method.parse().unwrap(), self.listener("admin") + path);
        Answer::to(request.body(body.to_owned()), headers).await
    }

    pub(crate) async fn with_token(&self, line: &str, body: &str) -> Answer {
        self.ask_admin(line, &[("Authorization", &format!("Bearer {}", self.token()))], body).await
    }

    /// The answer of a route under `/api/v1/`, which must succeed.
    pub(crate) async fn api(&self, line: &str) -> Value {
        let answer = self.with_token(&line.replacen(' ', " /api/v1/", 1), "").await;
        assert_eq!(answer.status, 200, "{line}: {}", answer.text);
        answer.json()
    }

    /// Has it change to a configuration that must be good, and gives the API's answer.
    pub(crate) async fn reload(&self, config: &str) -> Value {
        self.configure(config);
        self.api("POST reload").await
    }

    pub(crate) async fn metrics(&self) -> String {
        self.with_token("GET /metrics", "").await.text
    }

    pub(crate) async fn has_metric(&self, line: &str) {
        eventually(line, async || self.metrics().await.lines().any(|found| found == line)).await;
    }

    /// Waits until the metrics count this many bad inputs of a kind.
    pub(crate) async fn has_faults(&self, kind: &str, count: usize) {
        self.has_metric(&format!("mmsc_faults_total{{kind=\"{kind}\"}} {count}")).await;
    }

    /// What the API says of a link. It is null if the link is not listed.
    pub(crate) async fn link(&self, name: &str) -> Value {
        let links = self.api("GET links").await;
        let mut all = links["links"].as_array().unwrap().iter();
        all.find(|link| link["name"] == name).cloned().unwrap_or_default()
    }

    /// What the API says of a message's first recipient.
    pub(crate) async fn recipient_of(&self, id: &str) -> Value {
        self.api(&format!("GET messages/{id}")).await["recipients"][0].take()
    }
}
