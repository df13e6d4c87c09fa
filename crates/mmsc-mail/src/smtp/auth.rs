//! AUTH (RFC 4954), with PLAIN and LOGIN.

use std::io;

use base64::prelude::*;
use smtp_proto::{AUTH_LOGIN, AUTH_PLAIN};

use super::Reply;
use super::session::Session;

impl Session {
    pub(super) fn offers_auth(&self) -> bool {
        self.is_encrypted && !self.settings().users.is_empty()
    }

    pub(super) async fn authenticate(
        &mut self,
        mechanism: u64,
        initial: &str,
    ) -> io::Result<Reply> {
        if !self.offers_auth() {
            return Ok(Reply::new(
                "538 5.7.11",
                "AUTH is offered after STARTTLS, if there are accounts",
            ));
        } else if self.caller.is_authenticated || self.envelope.is_some() {
            return Ok(Reply::new("503 5.5.1", "AUTH comes once, before MAIL"));
        }
        let credentials = match mechanism {
            AUTH_PLAIN => self.read_auth_response("", initial).await?.and_then(|text| {
                let (user, password) = text.split_once('\0')?.1.split_once('\0')?;
                Some((user.to_owned(), password.to_owned()))
            }),
            AUTH_LOGIN => match self.read_auth_response("Username:", initial).await? {
                Some(user) => {
                    self.read_auth_response("Password:", "").await?.map(|password| (user, password))
                }
                None => None,
            },
            _ => return Ok(Reply::new("504 5.5.4", "the mechanisms are PLAIN and LOGIN")),
        };
        let Some((user, password)) = credentials else {
            return Ok(Reply::new("501 5.5.2", "that is no answer in Base64"));
        };
        Ok(self.log_in(user, password).await)
    }

    /// Gives the client the rights of an account, if the password is that account's. The result
    /// is the reply to AUTH.
    pub(super) async fn log_in(&mut self, user: String, password: String) -> Reply {
        let account = self.settings().users.iter().find(|(name, _)| *name == user);
        let is_accepted = match account {
            Some((_, own)) => own.accepts(self.caller.address, &password).await,
            None => Ok(false),
        };
        match is_accepted {
            Ok(true) => {
                self.caller.grant_account();
                self.login = Some((user, password));
                Reply::new("235 2.7.0", "welcome")
            }
            Ok(false) => {
                // This counts so much that three wrong passwords end the connection.
                self.errors += 7;
                Reply::new("535 5.7.8", "the user or the password is wrong")
            }
            Err(exhausted) => Reply::new("454 4.7.0", exhausted),
        }
    }

    /// Decodes the client's answer to `challenge`. The challenge is sent only if `given` is empty.
    async fn read_auth_response(
        &mut self,
        challenge: &str,
        given: &str,
    ) -> io::Result<Option<String>> {
        let mut answer = given.as_bytes().to_vec();
        if answer.is_empty() {
            self.send_reply(Reply::new("334", BASE64_STANDARD.encode(challenge))).await?;
            answer = self.line().await?;
        }
        Ok(BASE64_STANDARD
            .decode(answer.trim_ascii())
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok()))
    }
}
