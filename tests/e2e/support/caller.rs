use mmsc_client::{Draft, Handset};

use super::{DAVE, Server, refused};

impl Server {
    /// Whom the server takes a handset for that sends `headers` to `path`. `None` if it refuses.
    pub(crate) async fn sender_of(&self, path: &str, headers: &[(&str, &str)]) -> Option<String> {
        let unnamed =
            Handset::builder(format!("{}{path}", self.url), "").identity_headers(None::<&str>);
        let handset =
            headers.iter().fold(unnamed, |builder, &(name, value)| builder.header(name, value));
        match handset.build().unwrap().send(Draft::new().to(DAVE).text("Who am I?")).await {
            Ok(sent) => {
                let line = format!("accepted message_id={} from=\"", sent.message_id);
                self.logs(&line).await;
                Some(self.log().split(&line).nth(1).unwrap().split('"').next().unwrap().into())
            }
            refusal => {
                assert_eq!(refused(refusal).0, 0xE1);
                None
            }
        }
    }

    /// The same for a handset at `address`, behind a proxy.
    pub(crate) async fn holder_of(&self, address: &str) -> Option<String> {
        self.sender_of("/", &[("X-Forwarded-For", address)]).await
    }
}
