//! The far ends of the four links. They write what arrives into the ledger.

use std::sync::Arc;

use mmsc_client::{Error, Reporting};
use mmsc_content::mime::Entity;
use mmsc_pdu::{MessageType, Pdu, Status};

use super::hop::Hop;
use super::ledger::MEDIA_TYPE;
use super::world::{PUBLIC_URL, World};
use crate::support::*;

/// Starts them, and gives the way to each and a configuration that takes those.
pub(super) async fn start(world: &Arc<World>) -> (Vec<Hop>, String) {
    let (sendsms, web) = (Sendsms::start().await, Web::start().await);
    let (relay, peer) = (MailServer::start("8BITMIME").await, MailServer::start("8BITMIME").await);
    let hops = [&sendsms.address, &relay.address, &peer.address, &web.url].map(|to| Hop::to(to));
    let hops = futures_util::future::join_all(hops).await;
    let [to_sendsms, to_relay, to_peer, to_web] = [0, 1, 2, 3].map(|index| &hops[index].address);
    let config = format!(
        "mm1.public_url = '{PUBLIC_URL}'\nlimits.submits_per_minute = 0\nlog.level = 'warn'\n\
         delivery.refetch = '1s'\ncharging = {{ folder = 'cdr', rotate = '200ms' }}\n\
         mm7.listen = '127.0.0.1:0'\n\
         push = {{ bearer = 'kannel', url = 'http://{to_sendsms}/' }}\n\
         smtp = {{ listen = '127.0.0.1:0', relay = 'smtp://{to_relay}', messages_per_minute = 0 }}\n\
         [[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = 'smtp://{to_peer}'\n\
         allow = ['127.0.0.1']\nprefixes = ['+44']\nacknowledge = false\n\
         [[vasp]]\nid = 'news'\npassword = 'hunter2'\nshort_codes = ['40404']\nurl = 'http://{to_web}'"
    );
    tokio::spawn(handsets(world.clone(), sendsms));
    tokio::spawn(mailboxes(world.clone(), relay, "Message-ID"));
    tokio::spawn(mailboxes(world.clone(), peer, "X-Mms-Message-ID"));
    tokio::spawn(provider(world.clone(), web));
    (hops, config)
}

async fn handsets(world: Arc<World>, mut sendsms: Sendsms) {
    while let Some(sms) = sendsms.requests.recv().await {
        let push = sms.pdu();
        if push.message_type == MessageType::NotificationInd {
            tokio::spawn(fetch(world.clone(), push));
        } else if matches!(push.status(), Some(Status::Expired | Status::Unreachable)) {
            world.ledger().reported_as_failed.insert(push.message_id().unwrap().into());
        }
    }
}

async fn fetch(world: Arc<World>, notification: Pdu) {
    let (location, notification) = (notification.content_location().unwrap(), &notification);
    let message = world.insist(|node| async move {
        match node.bob.fetch(&location.replace(PUBLIC_URL, &node.mm1)).await {
            Ok(message) => Some(Some(message)),
            Err(gone @ Error::NotRetrieved { .. }) if !gone.is_transient() => Some(None),
            Err(_) => None,
        }
    });
    let Some(message) = message.await else { return };
    let data =
        parts(&message).into_iter().find(|(kind, _)| kind == MEDIA_TYPE).unwrap_or_default().1;
    world.ledger().deliver(&data, &format!("{} at {location}", message.message_id().unwrap()));
    let acknowledged = world.insist(|node| async move {
        node.bob.respond(notification, Status::Retrieved, Reporting::Allowed).await.ok()
    });
    acknowledged.await
}

async fn mailboxes(world: Arc<World>, mut server: MailServer, identity: &'static str) {
    while let Some(mail) = server.mails.recv().await {
        let entity = mail.entity();
        take(&world, &entity, || entity.headers.get(identity).unwrap().into());
    }
}

async fn provider(world: Arc<World>, mut web: Web) {
    while let Some(request) = web.requests.recv().await {
        take(&world, &request.entity(), || element(&request.text(), "LinkedID"));
    }
}

/// A report has no such part.
fn take(world: &World, entity: &Entity, identity: impl Fn() -> String) {
    for (_, data) in
        entity.leaves().into_iter().filter(|(part, _)| part.content_type.is(MEDIA_TYPE))
    {
        world.ledger().deliver(data, &identity());
    }
}
