use mmsc_core::Token;
use mmsc_engine::{Failure, Link, Work};
use mmsc_push::{Bearer, Push};

use crate::{Locations, render};

/// The link to handsets: it makes a PDU of each piece of work, and gives that to a bearer.
pub struct PushLink<B> {
    pub bearer: B,
    pub locations: Locations,
}

impl<B: Bearer> Link for PushLink<B> {
    fn window(&self) -> usize {
        self.bearer.window()
    }

    async fn send(&self, work: &Work, token: &Token) -> Result<(), Failure> {
        self.bearer
            .push(Push { to: work.to(), pdu: &render::push(work, &self.locations), token })
            .await
    }
}
