//! The deliveries whose notifications have run out, which a request from their handset revives.

use mmsc_core::{Event, HandsetActivity, Msisdn, Timestamp, Token};

use crate::sql::Sql;
use crate::{Result, Store};

/// The most deliveries that one request revives. The handset's next request takes the next ones.
const MAX_REMINDERS: usize = 100;

impl Store {
    /// Tells the unanswered deliveries of `number`, other than the one with the token `except`, that
    /// its handset has made a request. For most subscribers the cache knows that there are none.
    pub async fn note_activity(
        &self,
        number: &Msisdn,
        activity: HandsetActivity,
        except: Option<&Token>,
        now: Timestamp,
    ) -> Result<()> {
        if !self.subscriber(number, now).await?.has_unanswered {
            return Ok(());
        }
        self.context.subscribers.invalidate(number);
        let sql = Sql::new(
            "SELECT token FROM deliveries WHERE recipient = ? AND unanswered IS NOT NULL LIMIT ?",
        );
        for row in self.database.read(&sql.bind(number).bind(MAX_REMINDERS)).await? {
            let token = row.token(0)?;
            if Some(&token) != except {
                self.apply_nowait(token, Event::HandsetSeen(activity), now).await;
            }
        }
        Ok(())
    }
}
