//! Who holds which IP address, from the accounting of the packet core.
//!
//! Records come late, twice, out of order or not at all. Whatever is in doubt, an address must not
//! speak for a former holder: so a session that has ended stays known, and does not come back.

use std::time::Duration;

use crate::{Msisdn, Network, Timestamp};

/// How long an ended session is remembered.
const AFTERMATH: Duration = Duration::from_secs(24 * 3600);

/// The times in a record are whole seconds.
const TOLERANCE: Duration = Duration::from_secs(2);

/// What a gateway says about one session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Accounting {
    pub status: SessionStatus,
    pub gateway: String,
    pub session_id: String,
    /// A Stop may leave this and the networks out.
    pub number: Option<Msisdn>,
    pub networks: Vec<Network>,
    /// When it happened, by our clock.
    pub at: Timestamp,
    /// The same by the gateway's clock, if it says.
    pub gateway_time: Option<Timestamp>,
    /// How long the session had lasted by then.
    pub age: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionStatus {
    Start,
    Interim,
    Stop,
}

/// One session's hold on one network.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Session {
    pub network: Network,
    pub gateway: String,
    pub session_id: String,
    pub number: Option<Msisdn>,
    pub began: Timestamp,
    /// The same by the gateway's clock.
    pub began_there: Option<Timestamp>,
    pub state: SessionState,
    pub forget_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionState {
    Open = 0,
    Ended = 1,
    /// Its gateway has restarted since, and may use the ID again.
    Reset = 2,
}

impl Accounting {
    /// Brings `sessions` up to date. They must include all with the record's networks or its ID.
    pub fn apply(&self, sessions: &mut Vec<Session>, lifetime: Duration) {
        for &network in &self.networks {
            let new = self.session(network, lifetime);
            match sessions.iter().position(|known| known.network == network && self.is_about(known))
            {
                Some(index) if !self.starts_anew(&sessions[index]) => continue,
                Some(index) => _ = sessions.swap_remove(index),
                None => {}
            }
            let is_stale =
                sessions.iter().any(|other| other.network == network && new.began_before(other));
            sessions.push(new);
            let [others @ .., new] = &mut sessions[..] else { continue };
            if is_stale {
                new.end(self.at);
            } else {
                others
                    .iter_mut()
                    .filter(|other| other.network == network)
                    .for_each(|other| other.end(self.at));
            }
        }
        for session in sessions.iter_mut().filter(|known| self.is_about(known)) {
            match (self.status, session.state) {
                (SessionStatus::Stop, _) => session.end(self.at),
                (_, SessionState::Open) => {
                    session.forget_at = session.forget_at.max(self.at + lifetime)
                }
                // While it is heard of, it is not forgotten, or the next record would revive it.
                _ => session.forget_at = session.forget_at.max(self.at + AFTERMATH),
            }
        }
    }

    fn session(&self, network: Network, lifetime: Duration) -> Session {
        Session {
            network,
            gateway: self.gateway.clone(),
            session_id: self.session_id.clone(),
            number: self.number.clone(),
            began: self.at - self.age,
            began_there: self.gateway_time.map(|time| time - self.age),
            state: SessionState::Open,
            forget_at: self.at + lifetime,
        }
    }

    fn is_about(&self, session: &Session) -> bool {
        (&session.gateway, &session.session_id) == (&self.gateway, &self.session_id)
            && (self.number.is_none() && self.status != SessionStatus::Start
                || session.number == self.number)
    }

    /// Whether this starts another session under the ID of `old`, and is no repeat of its Start.
    fn starts_anew(&self, old: &Session) -> bool {
        self.status == SessionStatus::Start
            && match self.gateway_time.zip(old.began_there) {
                Some((now, then)) => now > then + TOLERANCE,
                None => old.state == SessionState::Reset,
            }
    }
}

impl Session {
    fn began_before(&self, other: &Self) -> bool {
        let (own, theirs) = match self.began_there.zip(other.began_there) {
            // A restart may have set the gateway's clock back.
            Some(times) if self.gateway == other.gateway && other.state != SessionState::Reset => {
                times
            }
            _ => (self.began, other.began),
        };
        own + TOLERANCE < theirs
    }

    fn end(&mut self, at: Timestamp) {
        if self.state == SessionState::Open {
            (self.state, self.forget_at) = (SessionState::Ended, at + AFTERMATH);
        }
    }

    /// Who holds an address now, given the sessions of all networks around it.
    pub fn holder(sessions: &[Self], now: Timestamp) -> Option<&Msisdn> {
        let is_open =
            |session: &&Self| session.state == SessionState::Open && now < session.forget_at;
        let latest = sessions.iter().filter(is_open).max_by_key(|session| session.began)?;
        let overlaid = sessions
            .iter()
            .any(|other| other.network != latest.network && latest.began < other.began);
        latest.number.as_ref().filter(|_| !overlaid)
    }
}

#[cfg(test)]
mod tests {
    use SessionStatus::*;
    use proptest::prelude::*;

    use super::*;
    use crate::tests::{DAY, MINUTE, NOW, seeded};

    fn number(holder: u32) -> Msisdn {
        format!("+1202555010{holder}").parse().unwrap()
    }

    /// Holder `n` has the address from minute 10 n, for 9 minutes. The record arrives at `arrival`.
    fn record(holder: u32, status: SessionStatus, arrival: Timestamp) -> Accounting {
        let age = [0, 5, 9][status as usize] * MINUTE;
        Accounting {
            status,
            gateway: "g".into(),
            session_id: holder.to_string(),
            number: Some(number(holder)),
            networks: vec!["10.0.0.1".parse().unwrap()],
            at: arrival,
            gateway_time: Some(NOW + 10 * holder * MINUTE + age),
            age,
        }
    }

    fn holder_after(records: impl IntoIterator<Item = Accounting>) -> Option<Msisdn> {
        let mut sessions = Vec::new();
        records.into_iter().for_each(|record| record.apply(&mut sessions, DAY));
        Session::holder(&sessions, NOW + 60 * MINUTE).cloned()
    }

    #[test]
    fn without_timestamps_a_session_that_was_replaced_or_stopped_does_not_come_back() {
        let bare = |(holder, status)| Accounting {
            gateway_time: None,
            age: Duration::ZERO,
            ..record(holder, status, NOW)
        };
        for late in [Start, Interim, Stop] {
            assert_eq!(
                holder_after([(0, Start), (1, Start), (0, late)].map(bare)),
                Some(number(1))
            );
            assert_eq!(holder_after([(0, Start), (0, Stop), (0, late)].map(bare)), None);
        }
    }

    #[test]
    fn a_session_without_a_number_ends_the_former_and_one_unheard_of_runs_out() {
        let nameless = Accounting { number: None, ..record(1, Start, NOW) };
        assert_eq!(holder_after([record(0, Start, NOW), nameless]), None);
        assert_eq!(holder_after([record(0, Start, NOW - DAY)]), None);
        assert_eq!(
            holder_after([record(0, Start, NOW - DAY), record(0, Interim, NOW)]),
            Some(number(0))
        );
    }

    #[test]
    fn a_later_start_may_use_an_id_again() {
        let again = Accounting { gateway_time: Some(NOW + 20 * MINUTE), ..record(0, Start, NOW) };
        assert_eq!(
            holder_after([record(0, Start, NOW), record(0, Stop, NOW), again]),
            Some(number(0))
        );
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn in_any_order_the_latest_session_that_was_heard_of_decides(
            heard in prop::collection::vec((0..4u32, prop::sample::select(&[Start, Interim, Stop][..])), 1..12),
        ) {
            let latest = heard.iter().map(|&(holder, _)| holder).max().unwrap();
            let expected = (!heard.contains(&(latest, Stop))).then(|| number(latest));
            let records = heard.iter().zip(40..).map(|(&(holder, status), minute)| record(holder, status, NOW + minute * MINUTE));
            prop_assert_eq!(holder_after(records), expected);
        }
    }
}
