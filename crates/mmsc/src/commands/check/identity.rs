//! Trying the sources that say which phone has an IP address.

use std::io;
use std::net::Ipv4Addr;

use anyhow::{Result, anyhow};
use mmsc_core::Imsi;
use mmsc_http::TrustedCas;
use mmsc_mm1::{PacketCore, Sessions, Smf, SourceError};
use mmsc_store::Store;

use super::Findings;
use crate::config::Config;
use crate::show::say;

/// This address is reserved for documentation, so the question concerns nobody.
const NOBODYS_ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);

/// The number of IMSIs that are looked for among the subscribers in one query.
const IMSIS_PER_QUERY: usize = 500;

impl Findings {
    pub(super) async fn try_packet_core(
        &mut self,
        config: &Config,
        trust: &TrustedCas,
        store: Option<&Store>,
    ) -> io::Result<()> {
        let core = match PacketCore::new(&config.mm1.identity, trust) {
            Ok(core) => core,
            Err(error) => return self.report("lookup", Err(error.into())),
        };
        if let Some(smf) = &core.smf {
            match list_sessions(smf).await {
                Ok(sessions) => {
                    self.report(
                        "smf",
                        Ok(format!(
                            "the SMF answers; addresses in its sessions: {}",
                            sessions.addresses()
                        )),
                    )?;
                    let notes = notes_on(&sessions, config, store).await;
                    notes.iter().try_for_each(|note| say!("note  {note}"))?;
                }
                Err(error) => self.report("smf", Err(error))?,
            }
        }
        let Some(lookup) = &core.lookup else { return Ok(()) };
        let finding = match lookup.ask(NOBODYS_ADDRESS.into(), config.policy.number_plan).await {
            Ok(_) => Ok("identity.lookup.url answers".into()),
            Err(error) => Err(anyhow!(
                "identity.lookup.url: {error}; it must answer a GET with ip=ADDRESS by 200 and the \
                 number as text, or by 204 for an address that nobody has"
            )),
        };
        self.report("lookup", finding)
    }
}

async fn list_sessions(smf: &Smf) -> Result<Sessions> {
    smf.list().await.map_err(|error| {
        let advice = match error {
            SourceError::Unavailable(_) => {
                "it needs the address and the port under metrics in the SMF's smf.yaml"
            }
            _ => "the path is /pdu-info, which the SMF has from Open5GS 2.7.7 on",
        };
        anyhow!("identity.open5gs.url: {error}; {advice}")
    })
}

/// Says why some or all of the SMF's phones would not be identified.
async fn notes_on(sessions: &Sessions, config: &Config, store: Option<&Store>) -> Vec<String> {
    let mut notes: Vec<_> =
        sessions.flaw.iter().map(|flaw| format!("in the SMF's list, {flaw}")).collect();
    let has_dnns = config.mm1.identity.open5gs.as_ref().is_some_and(|smf| !smf.dnns.is_empty());
    if has_dnns && sessions.addresses() == 0 {
        notes.push("no phone has a session on identity.open5gs.dnn; if one is attached, look at the spelling".into());
    }
    if let unclear @ 1.. = sessions.addresses() - sessions.imsis().count() {
        notes.push(format!(
            "{unclear} addresses are listed for two phones or for no IMSI; if two DNNs overlap, set identity.open5gs.dnn"
        ));
    }
    if let Some((store, first)) = store.zip(sessions.imsis().next())
        && knows_none(store, sessions).await
    {
        notes.push(format!("none of the SMF's IMSIs, such as {first}, is a subscriber's; import them with an imsi column"));
    }
    notes
}

async fn knows_none(store: &Store, sessions: &Sessions) -> bool {
    let credentials: Vec<_> = sessions.imsis().map(Imsi::credential).collect();
    for some in credentials.chunks(IMSIS_PER_QUERY) {
        if !matches!(store.owner_of(some.into()).await, Ok(None)) {
            return false;
        }
    }
    true
}
