//! An operator's day: queues, abuse, traffic, subscribers, users, and commands that say what they did.

mod abuse;
mod export;
mod false_successes;
mod pages;
mod queues;
mod subscribers;
mod traffic;
mod users;

use serde_json::Value;

use crate::support::*;

/// The section of a peer that never responds.
pub(crate) fn peer(name: &str, address: &str, prefix: &str) -> String {
    format!(
        "[[peer]]\nname = '{name}'\ndomain = '{name}.example'\nurl = 'smtp://{address}'\nprefixes = ['{prefix}']\nacknowledge = false\n"
    )
}

/// An address at which nobody listens.
pub(crate) const DEAD: &str = "127.0.0.1:1";

impl Server {
    /// The output of a command that must succeed.
    async fn succeed(&self, line: &str) -> String {
        let (status, output) = self.operate(line).await;
        assert_eq!(status, 0, "{line}: {output}");
        output
    }

    /// A command must fail, and name `cause`.
    async fn fail(&self, line: &str, cause: &str) {
        let (status, output) = self.operate(line).await;
        assert_eq!(status, 1, "{line}: {output}");
        says(&output, cause);
    }

    /// Calls a route under `/api/v1/` with a body.
    async fn api_with(&self, line: &str, body: Value) -> Answer {
        self.with_token(&line.replacen(' ', " /api/v1/", 1), &body.to_string()).await
    }
}

/// A browser that has logged in, and follows redirects.
struct Console<'a> {
    server: &'a Server,
    cookie: String,
    csrf: String,
}

impl<'a> Console<'a> {
    async fn of(server: &'a Server) -> Self {
        let (cookie, csrf) = crate::console::log_in(server).await;
        Self { server, cookie, csrf }
    }

    async fn ask(&self, line: &str, content_type: &str, body: &str) -> Answer {
        let headers = [("Cookie", &*self.cookie), ("Content-Type", content_type)];
        let answer = self.server.ask_admin(line, &headers, body).await;
        match answer.status {
            303 => {
                self.server
                    .ask_admin(&format!("GET {}", answer.header("location")), &headers, "")
                    .await
            }
            _ => answer,
        }
    }

    async fn get(&self, path: &str) -> String {
        self.ask(&format!("GET {path}"), "text/plain", "").await.text
    }

    async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Answer {
        let mut form = url::form_urlencoded::Serializer::new(String::new());
        let body = form.append_pair("csrf", &self.csrf).extend_pairs(fields).finish();
        self.ask(&format!("POST {path}"), "application/x-www-form-urlencoded", &body).await
    }
}

/// The value of a hidden field in a page.
fn hidden(page: &str, name: &str) -> String {
    let (_, rest) = page.split_once(&format!("name=\"{name}\" value=\"")).unwrap();
    rest.split('"').next().unwrap().replace("&quot;", "\"").replace("&amp;", "&")
}
