//! A stretch of network between the server and one of its links, which can be spoilt.

use std::time::Duration;

use tokio::io::{AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Debug, Clone, Copy)]
pub(super) enum Condition {
    Good,
    Down,
    Slow,
    Nonsense,
}

pub(super) struct Hop {
    pub(super) address: String,
    condition: watch::Sender<Condition>,
}

impl Hop {
    /// `target` is an address, or a URL without a path.
    pub(super) async fn to(target: &str) -> Self {
        let target = target.rsplit('/').next().unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (condition, changes) = watch::channel(Condition::Good);
        let address = listener.local_addr().unwrap().to_string();
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                let (mut changes, target) = (changes.clone(), target.clone());
                tokio::spawn(async move {
                    let condition = *changes.borrow_and_update();
                    let is_cut = async {
                        while changes.changed().await.is_ok()
                            && matches!(*changes.borrow(), Condition::Good)
                        {
                        }
                    };
                    // A slow connection lives to bring its answer, however late.
                    tokio::select! {
                        _ = carry(near, target, condition) => {}
                        () = is_cut, if !matches!(condition, Condition::Slow) => {}
                    }
                });
            }
        });
        Self { address, condition }
    }

    /// A fault cuts the open connections, wherever they are.
    pub(super) fn set(&self, condition: Condition) {
        self.condition.send_replace(condition);
    }
}

async fn carry(mut near: TcpStream, target: String, condition: Condition) -> std::io::Result<()> {
    match condition {
        Condition::Down => return socket2::SockRef::from(&near).set_linger(Some(Duration::ZERO)),
        Condition::Nonsense => return near.write_all(b"\xFF\x00 200 250 what\r\n\r\n<a").await,
        Condition::Slow => tokio::time::sleep(Duration::from_secs(3)).await,
        Condition::Good => {}
    }
    let mut far = TcpStream::connect(target).await?;
    near.set_nodelay(true).and(far.set_nodelay(true))?;
    copy_bidirectional(&mut near, &mut far).await.map(drop)
}
