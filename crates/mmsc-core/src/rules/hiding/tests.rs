//! Tests of how a request to hide is read, and of what is left of a hidden message.

use proptest::prelude::*;

use super::VisibilityRequest::{Hide, Show, Unstated};
use super::*;
use crate::tests::{NOW, accept, address, policy, submission};
use crate::{PreviousSender, Refusal};

const FIELD: &str = "X-Mms-Sender-Visibility";

#[test]
fn only_a_clear_show_shows() {
    let read = |values: &[&str]| VisibilityRequest::of_fields(values.iter().map(|v| (FIELD, v)));
    assert_eq!(read(&[]), Unstated);
    assert_eq!(read(&["Show", " show ", "\"SHOW\""]), Show);
    for odd in ["Hide", "Yes", "No", "", "0x82", "Show, Hide", "Shown"] {
        assert_eq!([read(&[odd]), read(&["Show", odd]), read(&[odd, "Show"])], [Hide; 3], "{odd}");
    }
    for name in ["x-mms-sender-visibility ", "Sender-Visibility", "SenderVisibility"] {
        assert_eq!(VisibilityRequest::of_fields([(name, "Hide")]), Hide, "{name}");
    }
    assert_eq!(VisibilityRequest::of_fields([("Visibility", "Hide"), ("To", "Hide")]), Unstated);
}

#[test]
fn a_from_field_may_say_that_the_sender_is_hidden() {
    for hidden in [
        "(anonymous sender)",
        "zoe@b.example (Anonymous)",
        "\"Anonymous Sender\" <zoe@b.example>",
        "=?utf-8?q?=28anonymous_sender=29?=",
        "(nadawca ukryty)",
        "Anonymous <>",
        "undisclosed-sender:;",
        "<anonymous@anonymous.invalid>",
    ] {
        assert_eq!(VisibilityRequest::of_mail_from(hidden), Hide, "{hidden}");
    }
    for shown in [
        "zoe@b.example (private)",
        "Anonymous_2 <zoe@b.example>",
        "(Zoe) anonymous@b.example",
        "root (Cron Daemon)",
        "+12025550101/TYPE=PLMN",
    ] {
        assert_eq!(VisibilityRequest::of_mail_from(shown), Unstated, "{shown}");
    }
}

#[test]
fn a_hidden_sender_who_is_a_recipient_gets_a_copy_and_is_not_listed() {
    let hidden = Submission { visibility: Hide, ..submission(&["+12025550102", "+12025550101"]) };
    let plan = accept(&policy(), hidden.clone()).unwrap();
    assert_eq!(plan.deliveries.len(), 2);
    let shown = ShownMessage::of(plan.message);
    assert_eq!(shown.head.to, [address("+12025550102")]);
    assert_eq!(shown.originator_for(HiddenSenderPolicy::Anonymous), None);
    assert_eq!(shown.originator_for(HiddenSenderPolicy::Trust), Some(&address("+12025550101")));

    let mut policy = policy();
    policy.services.address_hiding = false;
    assert_eq!(accept(&policy, hidden).unwrap_err(), Refusal::HidingOff);
}

/// A sender's address, a spelling of it, and the text that must be gone afterwards.
fn sender_and_spelling() -> impl Strategy<Value = (String, String, &'static str)> {
    let number = "(Al <)?(\\+1|1|001|0)?[- ]?(202)?[-. ]?555[-. ]?0199(/TYPE=PLMN)?(@localhost)?>?";
    let mailbox = "(Z <)?(\"[Zz]oltan\"|[Zz][Oo]ltan(\\+news)?)@[Bb]\\.example>?";
    prop_oneof![
        ("\\+12025550199(@gateway\\.example)?", number, Just("0199")),
        ("[Zz]oltan@b\\.example", mailbox, Just("oltan")),
    ]
}

proptest! {
    #![proptest_config(crate::tests::seeded())]

    /// The record is built directly, as an earlier release may have stored it.
    #[test]
    fn no_spelling_of_a_hidden_sender_is_left_in_any_field(
        (sender, spelling, trace) in sender_and_spelling(),
        header in "X-Mms-Content-Stream|MIME-Version|Reply-To|X-[A-Z]{3}",
    ) {
        let plan = accept(&policy(), submission(&["+12025550102"])).unwrap();
        let (spelt, other) = (address(&spelling), address("+12025550102"));
        let mut head = MessageHeaders {
            visibility: Visibility::Hidden,
            to: vec![spelt.clone(), other.clone()],
            cc: vec![spelt.clone()],
            class: MessageClass::Other(spelling.clone()),
            foreign_id: Some(format!("1.{spelling}")),
            hops: vec![format!("from {spelling}; 1 Jan"), format!("by a; {spelling}")],
            extra_headers: vec![
                ExtraHeader::Text { name: header.clone(), value: text::as_words(&spelling) },
                ExtraHeader::Text { name: header, value: spelling.clone() },
                ExtraHeader::Binary { field: 0xF0, value: spelling.into() },
            ],
            ..MessageHeaders::new(address(&sender), NOW)
        };
        head.history.add(PreviousSender { address: spelt, date: NOW, number: None });
        let shown = ShownMessage::of(Arc::new(Message { head, ..Message::clone(&plan.message) }));
        let left = format!("{:?}", shown.head).to_lowercase();
        prop_assert!(!left.contains(trace) && shown.head.extra_headers.is_empty(), "{}", left);
        prop_assert_eq!((&shown.head.to, shown.head.hops.len()), (&vec![other], 2));
    }
}
