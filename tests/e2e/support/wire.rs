use std::sync::{Arc, Mutex};

use tokio::net::{TcpListener, TcpStream};

/// An address that is known before its server starts, and stays when that restarts.
pub(crate) struct Wire {
    pub(crate) address: String,
    target: Arc<Mutex<Option<String>>>,
}

impl Wire {
    pub(crate) async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let wire =
            Self { address: listener.local_addr().unwrap().to_string(), target: Arc::default() };
        let target = wire.target.clone();
        tokio::spawn(async move {
            while let Ok((mut near, _)) = listener.accept().await {
                let Some(target) = target.lock().unwrap().clone() else { continue };
                tokio::spawn(async move {
                    tokio::io::copy_bidirectional(&mut near, &mut TcpStream::connect(target).await?)
                        .await
                });
            }
        });
        wire
    }

    /// Without a URL, connections are closed at once.
    pub(crate) fn lead_to(&self, url: Option<&str>) {
        *self.target.lock().unwrap() = url.map(|url| url.split_once("://").unwrap().1.into());
    }
}
