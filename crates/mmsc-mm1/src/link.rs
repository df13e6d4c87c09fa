use mmsc_engine::{Failure, Link, Work};
use mmsc_push::Bearer;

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

    async fn send(&self, work: &Work) -> Result<(), Failure> {
        self.bearer.push(work.to(), &render::push(work, &self.locations)).await
    }
}
