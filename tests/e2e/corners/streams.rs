//! The action of a content stream, which only a provider may set.

use mmsc_pdu::{Header, Pdu};
use serde_json::json;

use crate::support::site::*;
use crate::support::*;

const ACTION: &str = "X-Mms-Content-Action";

fn actions(message: &Pdu) -> Vec<String> {
    message
        .headers
        .iter()
        .filter(|header| header.name().eq_ignore_ascii_case(ACTION))
        .map(Header::value)
        .collect()
}

fn with_action(action: &str) -> serde_json::Value {
    json!({"to": [BOB], "text": "Hi", "content_stream": "news", "content_action": action})
}

#[tokio::test]
async fn an_action_is_one_of_the_four_and_a_replacement_has_only_its_own() {
    let site = Site::start("").await;
    let bob = site.server.phone(BOB);
    let recipients = format!(
        "<Recipients><To><Number>{BOB}</Number></To></Recipients><ContentAction>Reboot</ContentAction>"
    );
    assert_eq!(site.server.mm7(&soap(LATEST, "SubmitReq", &recipients)).await.code(), 2007);
    says(
        &site.server.post_json(with_action("EraseAll")).await.text,
        "expected None, Erase, Apply or ApplyAndErase",
    );

    let id = site.server.submit_json(with_action("apply-and-erase")).await;
    assert_eq!(actions(&bob.receive().await), ["apply-and-erase"]);
    let elements = format!(
        "<ReplaceID>{id}</ReplaceID><ContentStream>sport</ContentStream><ContentAction>Apply</ContentAction><Content href='cid:content'/>"
    );
    let request = with_content(
        &soap(LATEST, "extendedReplaceReq", &elements),
        "Content-Type: text/plain\r\n\r\nNew",
    );
    assert_eq!(site.server.mm7(&request).await.code(), 1000);
    let replacement = bob.receive().await;
    assert_eq!(
        (actions(&replacement), replacement.text_header("X-Mms-Content-Stream")),
        (vec!["Apply".into()], Some("sport"))
    );
}

#[tokio::test]
async fn nobody_else_can_have_a_handset_erase_a_stream() {
    let site = Site::start("").await;
    let (bob, carol) = (site.server.phone(BOB), site.server.phone(CAROL));
    let line = format!("{ACTION}: Erase\n");
    site.mail_to_bob(format!("{line}\nHi")).await;
    site.forward_to(BOB, &line, "\nHi").await;
    carol.send(mmsc_client::Draft::new().to(BOB).with(text_header(ACTION, "Erase"))).await.unwrap();
    for _ in 0..3 {
        assert_eq!(actions(&bob.receive().await), [""; 0]);
    }
    site.server.submit_json(with_action("Erase")).await;
    bob.forward(&bob.location().await, [to(CAROL), text_header(ACTION, "Erase")]).await.unwrap();
    assert_eq!(actions(&carol.receive().await), [""; 0]);
}
