//! Tracks which subscriber has which IP address, from the accounting records of the packet core.
//!
//! Records may arrive late, twice, out of order or not at all. Even so, an address must never
//! identify its former holder. A session that has ended is therefore remembered, so that a late
//! record cannot reopen it. One subscriber may have several sessions on an address, such as one for
//! each bearer, and holds the address until the last of them ends.

use std::time::Duration;

use crate::{Msisdn, Network, Timestamp};

/// How long an ended session is remembered.
const ENDED_RETENTION: Duration = Duration::from_secs(24 * 3600);

/// The tolerance when times are compared, since the times in a record are whole seconds.
const TOLERANCE: Duration = Duration::from_secs(2);

/// A session counts as live once its reported age has advanced with our clock for this long. Its
/// records are then not just delayed copies of old ones.
const MIN_LIVE_TIME: Duration = Duration::from_secs(60);

/// One accounting record, in which a gateway reports the start, continuation or end of a session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AccountingRecord {
    pub status: SessionStatus,
    pub gateway: String,
    pub session_id: String,
    /// The subscriber's number. A Stop record may leave out the number and the networks.
    pub number: Option<Msisdn>,
    pub networks: Vec<Network>,
    /// The time of the event, by our clock.
    pub at: Timestamp,
    /// The time of the event by the gateway's clock, if the record has it.
    pub gateway_time: Option<Timestamp>,
    /// How long the session had lasted by then.
    pub age: Duration,
}

/// The type of an accounting record (Acct-Status-Type in RADIUS).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionStatus {
    Start,
    Interim,
    Stop,
}

/// The assignment of one IP address or prefix to one data session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Session {
    pub network: Network,
    pub gateway: String,
    pub session_id: String,
    pub number: Option<Msisdn>,
    /// The start of the session, by our clock.
    pub began: Timestamp,
    /// The start of the session, by the gateway's clock.
    pub began_there: Option<Timestamp>,
    /// The time of the first record of this session, by our clock.
    pub first_heard: Timestamp,
    pub state: SessionState,
    /// The time at which the session expires, unless another record extends it.
    pub forget_at: Timestamp,
}

/// Whether a session still has its network, or why it no longer does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionState {
    Open = 0,
    Ended = 1,
    /// Its gateway has restarted since, and may use the ID again.
    Reset = 2,
    /// Another session has its network, and no Stop has come.
    Displaced = 3,
}

impl AccountingRecord {
    /// Updates `sessions` with this record. They must include every session that has one of the
    /// record's networks or its session ID.
    pub fn apply(&self, sessions: &mut Vec<Session>, lifetime: Duration) {
        self.networks.iter().for_each(|&network| self.claim(network, sessions, lifetime));
        for session in sessions.iter_mut().filter(|known| self.belongs_to(known)) {
            match (self.status, session.state) {
                (SessionStatus::Stop, _) => session.end(SessionState::Ended, self.at),
                (_, SessionState::Open) => {
                    session.forget_at = session.forget_at.max(self.at + lifetime)
                }
                // A closed session is kept while records for it arrive. If it were forgotten, the
                // next record would reopen it.
                _ => session.forget_at = session.forget_at.max(self.at + ENDED_RETENTION),
            }
        }
    }

    /// Gives `network` to this record's session, unless another subscriber's later session has it.
    fn claim(&self, network: Network, sessions: &mut Vec<Session>, lifetime: Duration) {
        let mut new = self.session(network, lifetime);
        let competes = |other: &Session| {
            other.network == network
                && !self.belongs_to(other)
                && !other.is_of(self.number.as_ref())
        };
        let competitors = || sessions.iter().filter(|other| competes(other));
        let known =
            sessions.iter().position(|known| known.network == network && self.belongs_to(known));
        let is_latest = |old: &Session| competitors().all(|other| other.began < old.began);
        let wins = match known.map(|index| &sessions[index]) {
            Some(old) if self.proves_live(old) && is_latest(old) => true,
            Some(old) if !self.reuses_id_of(old, is_latest(old)) => return,
            // The record does not say when its session began, so it may be an old session's Stop.
            None if self.status == SessionStatus::Stop
                && self.gateway_time.is_none()
                && self.age.is_zero() =>
            {
                new.began = Timestamp::default();
                false
            }
            _ => !competitors().any(|other| new.began_before(other)),
        };
        known.into_iter().for_each(|index| _ = sessions.swap_remove(index));
        if wins {
            let was_left = |other: &Session| {
                self.belongs_to(other)
                    && other.network.has_same_size(network)
                    && !self.networks.contains(&other.network)
            };
            for other in sessions.iter_mut() {
                if competes(other) {
                    other.end(SessionState::Displaced, self.at);
                } else if was_left(other) {
                    other.end(SessionState::Ended, self.at);
                }
            }
        } else {
            // This late record shows that the address has changed hands. So the sessions that are
            // older and still open have lost their Stop.
            for other in sessions.iter_mut() {
                if competes(other) && other.began_before(&new) {
                    other.end(SessionState::Displaced, self.at);
                }
            }
            new.end(SessionState::Displaced, self.at);
        }
        sessions.push(new);
    }

    /// Whether this record shows that the displaced session `old` is in fact live. That happens
    /// after a gateway's clock was set back, when a new session looks older than the one before it.
    fn proves_live(&self, old: &Session) -> bool {
        (self.status, old.state) == (SessionStatus::Interim, SessionState::Displaced)
            && self.at >= old.first_heard + MIN_LIVE_TIME
            && (old.began - TOLERANCE..=old.began + TOLERANCE).contains(&(self.at - self.age))
    }

    fn session(&self, network: Network, lifetime: Duration) -> Session {
        Session {
            network,
            gateway: self.gateway.clone(),
            session_id: self.session_id.clone(),
            number: self.number.clone(),
            began: self.at - self.age,
            began_there: self.gateway_time.map(|time| time - self.age),
            first_heard: self.at,
            state: SessionState::Open,
            forget_at: self.at + lifetime,
        }
    }

    fn belongs_to(&self, session: &Session) -> bool {
        (&session.gateway, &session.session_id) == (&self.gateway, &self.session_id)
            && (self.number.is_none() && self.status != SessionStatus::Start
                || session.number == self.number)
    }

    /// Whether this record starts a new session that reuses the ID of `old`, instead of repeating
    /// the Start of `old`.
    fn reuses_id_of(&self, old: &Session, is_latest: bool) -> bool {
        self.status == SessionStatus::Start
            && match self.gateway_time.zip(old.began_there) {
                Some((now, then)) => now > then + TOLERANCE,
                None if old.state == SessionState::Ended => {
                    is_latest && self.at > old.began + TOLERANCE
                }
                None => old.state == SessionState::Reset,
            }
    }
}

impl Session {
    fn is_of(&self, number: Option<&Msisdn>) -> bool {
        number.is_some() && self.number.as_ref() == number
    }

    fn began_before(&self, other: &Self) -> bool {
        // The gateway's times are compared only if its clock was not set back between the two
        // sessions, as a restart or a correction may do.
        let has_same_clock = self.gateway == other.gateway
            && other.state != SessionState::Reset
            && (other.has_accurate_clock() || !self.has_accurate_clock());
        match self.began_there.zip(other.began_there).filter(|_| has_same_clock) {
            Some((own, theirs)) => own < theirs,
            None => self.began + TOLERANCE < other.began,
        }
    }

    /// Whether the gateway's clock agreed with ours.
    fn has_accurate_clock(&self) -> bool {
        self.began_there
            .is_some_and(|time| (time - 5 * TOLERANCE..time + 5 * TOLERANCE).contains(&self.began))
    }

    fn end(&mut self, state: SessionState, at: Timestamp) {
        if matches!(
            (self.state, state),
            (SessionState::Open, _) | (SessionState::Displaced, SessionState::Ended)
        ) {
            (self.state, self.forget_at) = (state, at + ENDED_RETENTION);
        }
    }

    /// Returns the subscriber who has an address now, given the sessions of all networks that
    /// contain the address.
    pub fn holder(sessions: &[Self], now: Timestamp) -> Option<&Msisdn> {
        let is_open =
            |session: &&Self| session.state == SessionState::Open && now < session.forget_at;
        let latest = sessions.iter().filter(is_open).max_by_key(|session| session.began)?;
        let overlaid = sessions.iter().any(|other| {
            other.network != latest.network
                && latest.began < other.began
                && !other.is_of(latest.number.as_ref())
        });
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
    fn record(holder: u32, status: SessionStatus, arrival: Timestamp) -> AccountingRecord {
        let age = [0, 5, 9][status as usize] * MINUTE;
        AccountingRecord {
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

    fn holder_after(records: impl IntoIterator<Item = AccountingRecord>) -> Option<Msisdn> {
        let mut sessions = Vec::new();
        records.into_iter().for_each(|record| record.apply(&mut sessions, DAY));
        Session::holder(&sessions, NOW + 60 * MINUTE).cloned()
    }

    #[test]
    fn without_timestamps_a_session_that_was_replaced_or_stopped_does_not_come_back() {
        let bare = |(holder, status)| AccountingRecord {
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
        let nameless = AccountingRecord { number: None, ..record(1, Start, NOW) };
        assert_eq!(holder_after([record(0, Start, NOW), nameless]), None);
        assert_eq!(holder_after([record(0, Start, NOW - DAY)]), None);
        assert_eq!(
            holder_after([record(0, Start, NOW - DAY), record(0, Interim, NOW)]),
            Some(number(0))
        );
    }

    #[test]
    fn a_later_start_may_use_an_id_again() {
        let again =
            AccountingRecord { gateway_time: Some(NOW + 20 * MINUTE), ..record(0, Start, NOW) };
        assert_eq!(
            holder_after([record(0, Start, NOW), record(0, Stop, NOW), again]),
            Some(number(0))
        );
    }

    #[test]
    fn a_clock_that_is_set_back_does_not_keep_the_former_holder() {
        let at = |holder, status, arrival, time| AccountingRecord {
            gateway_time: Some(time),
            ..record(holder, status, arrival)
        };
        let later = NOW + MINUTE;
        assert_eq!(
            holder_after([at(0, Start, NOW, NOW + DAY), at(1, Start, later, later)]),
            Some(number(1))
        );
        let wrong = [
            at(0, Start, NOW, NOW),
            at(1, Start, later, later - DAY),
            at(1, Interim, later + 5 * MINUTE, later - DAY + 5 * MINUTE),
        ];
        assert_eq!(holder_after(wrong), Some(number(1)));
        // A gateway that goes on reporting a session whose address it has given away.
        assert_eq!(
            holder_after([
                at(0, Start, NOW, NOW),
                at(1, Start, later, later),
                at(0, Interim, NOW + 5 * MINUTE, NOW + 5 * MINUTE)
            ]),
            Some(number(1))
        );
        let second = Duration::from_secs(1);
        assert_eq!(
            holder_after([at(1, Start, NOW, NOW), at(0, Start, NOW + second, NOW - second)]),
            Some(number(1))
        );
    }

    #[test]
    fn the_rightful_holder_is_not_locked_out_by_a_stray_stop_or_a_reused_id() {
        let bare = |holder, status, at| AccountingRecord {
            gateway_time: None,
            age: Duration::ZERO,
            ..record(holder, status, at)
        };
        assert_eq!(
            holder_after([bare(1, Start, NOW), bare(0, Stop, NOW + MINUTE)]),
            Some(number(1))
        );
        assert_eq!(
            holder_after([bare(0, Start, NOW), bare(0, Stop, NOW), bare(0, Start, NOW + MINUTE)]),
            Some(number(0))
        );
    }

    #[test]
    fn a_session_that_moves_leaves_its_old_address() {
        let moved = AccountingRecord {
            networks: vec!["10.0.0.2".parse().unwrap()],
            ..record(0, Interim, NOW)
        };
        let mut sessions = Vec::new();
        [record(0, Start, NOW), moved].iter().for_each(|record| record.apply(&mut sessions, DAY));
        assert_eq!(
            sessions.iter().map(|session| session.state).collect::<Vec<_>>(),
            [SessionState::Ended, SessionState::Open]
        );
    }

    /// The record of session `index`, which is the subscriber `holder`'s.
    fn record_of(holder: u32, index: u32, status: SessionStatus) -> AccountingRecord {
        AccountingRecord {
            number: Some(number(holder)),
            ..record(index, status, NOW + 40 * MINUTE)
        }
    }

    #[test]
    fn a_subscriber_holds_an_address_until_their_last_session_on_it_ends() {
        let after = |records: &[(u32, SessionStatus)]| {
            holder_after(records.iter().map(|&(index, status)| record_of(7, index, status)))
        };
        for stopped in [0, 1] {
            assert_eq!(after(&[(0, Start), (1, Start), (stopped, Stop)]), Some(number(7)));
        }
        assert_eq!(after(&[(1, Stop), (0, Start)]), Some(number(7)));
        assert_eq!(after(&[(0, Start), (1, Start), (1, Stop), (0, Stop)]), None);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn an_address_is_held_while_a_session_is_open_that_nobody_elses_has_followed(
            holders in prop::array::uniform4(0..2u32),
            received in prop::collection::vec((0..4u32, prop::sample::select(&[Start, Interim, Stop][..])), 1..12),
        ) {
            let holder = |index: u32| holders[index as usize];
            let holds = |index: &u32| {
                let is_followed = received.iter().any(|&(later, _)| later > *index && holder(later) != holder(*index));
                !received.contains(&(*index, Stop)) && !is_followed
            };
            let expected = received.iter().map(|&(index, _)| index).find(holds).map(|index| number(holder(index)));
            let records = received.iter().map(|&(index, status)| record_of(holder(index), index, status));
            prop_assert_eq!(holder_after(records), expected);
        }

        #[test]
        fn in_any_order_the_latest_session_that_was_heard_of_decides(
            received in prop::collection::vec((0..4u32, prop::sample::select(&[Start, Interim, Stop][..])), 1..12),
        ) {
            let latest = received.iter().map(|&(holder, _)| holder).max().unwrap();
            let expected = (!received.contains(&(latest, Stop))).then(|| number(latest));
            let records = received.iter().zip(2400..).map(|(&(holder, status), second)| record(holder, status, NOW + Duration::from_secs(second)));
            prop_assert_eq!(holder_after(records), expected);
        }
    }
}
