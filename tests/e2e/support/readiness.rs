//! Asking a server about its store's health, in each of the places that show it.

use super::{Server, eventually, has_lines, says};

impl Server {
    /// The status and the text of `/readyz`.
    pub(crate) async fn readiness(&self) -> (u16, String) {
        let answer = self.ask_admin("GET /readyz", &[], "").await;
        (answer.status, answer.text)
    }

    /// Waits until `/readyz` gives `status` and says `words`. The metrics must then name `cause`,
    /// and the Overview and the log must have the words too.
    pub(crate) async fn reports_problem(&self, status: u16, cause: &str, words: &str) {
        eventually(&format!("/readyz gives {status} and says {words:?}"), async || {
            let answer = self.readiness().await;
            answer.0 == status && answer.1.contains(words)
        })
        .await;
        let up = u8::from(status == 200);
        let metrics = format!("mmsc_store_up {up}\nmmsc_store_problem{{cause=\"{cause}\"}} 1");
        let (cookie, _) = crate::console::log_in(self).await;
        has_lines(&self.metrics().await, &metrics);
        says(&self.ask_admin("GET /", &[("Cookie", &cookie)], "").await.text, words);
        self.logs(words).await;
    }

    /// `mmsc check` must fail for the store, and say `words`.
    pub(crate) async fn check_fails(&self, words: &str) {
        let (status, output) = self.operate("check").await;
        says(&output, "FAIL  store");
        says(&output, words);
        assert_eq!(status, 1);
    }

    /// Waits until the store has no problem at all.
    pub(crate) async fn becomes_healthy(&self) {
        eventually("it is ready", async || self.readiness().await == (200, "ready\n".into())).await;
        has_lines(&self.metrics().await, "mmsc_store_up 1");
    }
}
