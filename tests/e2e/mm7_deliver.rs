//! Handsets' messages to a provider.

use mmsc_client::{Attachment, Draft};
use mmsc_pdu::{Header, SenderVisibility, Status};

use crate::mm7::{TO_BOB, with_text};
use crate::support::*;

fn response(code: u16) -> String {
    soap(
        LATEST,
        "DeliverRsp",
        &format!("<Status><m:StatusCode xmlns:m='x'> {code} </m:StatusCode></Status>"),
    )
}

#[tokio::test]
async fn a_picture_is_delivered_and_the_provider_answers_with_its_linked_id() {
    let (server, mut web) = Server::with_providers("", "").await;
    web.answer_with(200, &response(1000));
    let draft = Draft::new()
        .to("40404")
        .cc(CAROL)
        .subject("<Café>")
        .attach(Attachment::new("sunset.jpg", PICTURE));
    let bob = server.phone(BOB);
    let id = bob.send(draft.with(Header::DeliveryReport(true))).await.unwrap().message_id;
    let request = web.next_request().await;
    let entity = request.entity();
    let (envelope, picture) = (String::from_utf8_lossy(entity.leaves()[0].1), entity.leaves()[2].1);
    assert_eq!(
        ["LinkedID", "Number", "ShortCode", "Subject"].map(|name| element(&envelope, name)),
        [&*id, BOB, "40404", "&#60;Caf&#233;&#62;"]
    );
    says(&envelope, "<Cc>\r\n<Number displayOnly=\"true\">+12025550103<");
    assert_eq!(
        (&picture[..], request.header("content-length")),
        (PICTURE, &*request.body.len().to_string())
    );
    bob.expect_report(&id, "40404", Status::Retrieved).await;

    let answer = with_text("SubmitReq", &format!("{TO_BOB}<LinkedID>{id}</LinkedID>"), "Thanks");
    assert_eq!(
        (
            server.mm7_as(("other", "theirs"), &answer).await.code(),
            server.mm7(&answer).await.code()
        ),
        (2006, 1000)
    );
    assert_eq!(parts(&bob.receive().await)[0].1, b"Thanks");
}

#[tokio::test]
async fn a_delivery_is_repeated_until_it_is_taken_or_refused_and_a_dead_provider_delays_no_other() {
    let (server, mut web) = Server::with_providers("", "").await;
    let bob = server.phone(BOB);
    bob.text("50505", []).await;
    web.answer_with(500, &response(3000));
    let id = bob.text("+12025550199", []).await;
    let first = web.next_request().await;
    for (status, body) in
        [(200, "<html>Welcome</html>".into()), (503, String::new()), (500, response(2004))]
    {
        web.answer_with(status, &body);
        assert_eq!(web.next_request().await.body, first.body);
    }
    bob.expect_report(&id, "+12025550199", Status::Rejected).await;
}

#[tokio::test]
async fn a_coded_address_is_stable_can_be_answered_and_gives_no_number_away() {
    let (server, mut web) = Server::with_providers("", "coding_secret = 's'").await;
    let (bob, mut codes) = (server.phone(BOB), Vec::new());
    for _ in 0..2 {
        bob.send(Draft::new().to("40404").to(CAROL).text("Hi")).await.unwrap();
        let request = web.next_request().await.text();
        assert!(
            !request.contains("202555") && request.contains("addressCoding=\"obfuscated\""),
            "{request}"
        );
        codes.push(element(&request, "Number"));
    }
    assert_eq!(codes[0], codes[1]);
    for written in [&*codes[0], BOB] {
        server
            .mm7(&with_text(
                "SubmitReq",
                &(TO_BOB.replace(BOB, written) + "<DeliveryReport>true</DeliveryReport>"),
                "Back",
            ))
            .await;
        bob.receive().await;
        assert_eq!(element(&web.next_request().await.text(), "Number"), written);
    }
    bob.text("40404", [Header::SenderVisibility(SenderVisibility::Hide)]).await;
    let hidden = web.next_request().await.text();
    assert!(
        element(&hidden, "RFC2822Address") == "anonymous@localhost" && !hidden.contains(&codes[0])
    );
}
