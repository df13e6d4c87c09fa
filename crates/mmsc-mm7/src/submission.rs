//! Validates a provider's form and converts it to a submission for the engine.

use axum::http::StatusCode;
use mmsc_content::presentation::presented;
use mmsc_core::{
    Address, ChargedParty, ExtraHeader, MessageClass, MessageHeaders, Origin, ProviderDetails,
    Recipient, ReplyChargingRequest, Submission, Timestamp, VisibilityRequest,
};
use mmsc_engine::{Body, Engine};
use mmsc_pdu::Content;

use crate::coding;
use crate::fault::{Code, Fault};
use crate::field::Field;
use crate::form::{Addressee, Form, Listed, too_many_recipients};
use crate::settings::Provider;

/// The most addresses that a handset accepts in To and Cc together. If there are more, each copy of
/// the message names only its own recipient.
const MAX_SHOWN_RECIPIENTS: usize = 500;

/// Builds the parts of a submission from a form, within one provider's permissions and limits.
pub(crate) struct SubmissionBuilder<'a> {
    pub(crate) engine: &'a Engine,
    pub(crate) provider: &'a Provider,
    /// The maximum size of the encoded content, in bytes.
    pub(crate) message_size: usize,
}

/// The recipient for a coded address that is not one of our codes. Its address has a type that the
/// server does not serve, so it is unroutable whatever it spells.
fn undecodable(written: &str) -> Recipient {
    let written = mmsc_core::text::one_line(written, 200);
    let address = Address::Other(format!("{written}/TYPE=CODED"));
    Recipient { address, notify: None, original: Some(written) }
}

/// Checks that a text names one of the four actions of TS 23.140. The standard gives them no names, so
/// each plain spelling is taken, and passed on as it is.
fn content_action(written: &str) -> Option<String> {
    let letters =
        written.to_ascii_lowercase().replace([' ', '-', '_', '+', '&'], "").replace("and", "");
    let known = ["none", "noaction", "erase", "apply", "applyerase", "eraseapply"];
    known.contains(&&*letters).then(|| written.into())
}

impl SubmissionBuilder<'_> {
    /// The sender's address, which must be one of the provider's short codes.
    pub(crate) fn sender(&self, form: &Form) -> Result<Address, Fault> {
        let codes = &self.provider.short_codes;
        let Some(written) = form.text(Field::FROM) else {
            return Ok(codes
                .first()
                .cloned()
                .unwrap_or_else(|| Address::ShortCode(self.provider.name.to_string())));
        };
        let named = Address::parse(&written, self.engine.policy().number_plan);
        let own = codes.iter().find(|code| code.as_str().eq_ignore_ascii_case(named.as_str()));
        own.cloned().ok_or_else(|| {
            Code::Restricted
                .in_field(Field::FROM, format_args!("{named} is not one of your short codes"))
        })
    }

    /// Applies the form to `head`. A field that the form omits keeps its value from `head`.
    pub(crate) fn submission(
        &self,
        form: &Form,
        mut head: MessageHeaders,
        now: Timestamp,
    ) -> Result<Submission, Fault> {
        let shared = form.amendment(now)?;
        let class = |name: &str| {
            let is_kept = |class: &MessageClass| class.name().eq_ignore_ascii_case(name);
            Some(MessageClass::named(name))
                .filter(|class| is_kept(class) && mmsc_core::text::is_token(name))
        };
        head.subject = form.text(Field::SUBJECT).or(head.subject);
        head.class = form
            .parse(Field::CLASS, "Personal, Informational, Advertisement or Auto", class)?
            .unwrap_or(head.class);
        head.priority = form.keyword(Field::PRIORITY)?.unwrap_or(head.priority);
        head.delivery_report = form.flag(Field::DELIVERY_REPORT)?.unwrap_or(head.delivery_report);
        head.read_report = shared.read_report.unwrap_or(head.read_report);
        head.date = shared.date.unwrap_or(head.date);
        head.handling.adaptation_allowed = shared.handling.adaptation_allowed;
        if head.sponsor.is_none() {
            (head.handling, head.application) = (shared.handling, shared.application);
            head.sponsor = Some(Box::new(self.provider_details(form)?));
        }
        head.sponsor.iter_mut().for_each(|sponsor| {
            sponsor.service_code = form.text(Field::SERVICE_CODE).or(sponsor.service_code.take())
        });
        let action = form.parse(
            Field::CONTENT_ACTION,
            "None, Erase, Apply or ApplyAndErase",
            content_action,
        )?;
        for (name, value) in [
            (ExtraHeader::CONTENT_STREAM, form.text(Field::CONTENT_STREAM)),
            (ExtraHeader::CONTENT_ACTION, action),
        ] {
            if let Some(value) = value {
                head.remove_extra_header(name);
                head.extra_headers.push(ExtraHeader::Text { name: name.into(), value });
            }
        }
        let offer = ReplyChargingRequest {
            text_only: false,
            deadline: form.requested_time(Field::REPLY_DEADLINE, now)?,
            size: form.parse(Field::REPLY_SIZE, "a number of bytes", |text| text.parse().ok())?,
        };
        let is_offered = form.flag(Field::REPLY_CHARGING)?.unwrap_or(false);
        if !is_offered && (offer.deadline.is_some() || offer.size.is_some()) {
            return Err(Code::FormatCorrupt
                .in_field(Field::REPLY_CHARGING, "a reply's deadline or size needs it"));
        }
        Ok(Submission {
            delivery_time: form.requested_time(Field::DELIVER_AT, now)?,
            expiry: form.requested_time(Field::EXPIRY, now)?,
            reply_charging: is_offered.then_some(offer),
            visibility: form.visibility,
            ..Submission::new(head, Origin::Provider(self.provider.name.clone()))
        })
    }

    fn provider_details(&self, form: &Form) -> Result<ProviderDetails, Fault> {
        let (charged_party, charged_party_id) =
            (form.keyword(Field::CHARGED_PARTY)?, form.text(Field::CHARGED_PARTY_ID));
        if (charged_party == Some(ChargedParty::ThirdParty) || charged_party_id.is_some())
            && !self.provider.may_charge_third_party
        {
            return Err(Code::Restricted
                .in_field(Field::CHARGED_PARTY, "you may not name a third party as the payer"));
        }
        Ok(ProviderDetails {
            provider: self.provider.name.clone(),
            service: form.text(Field::SERVICE),
            service_code: None,
            linked_id: form.text(Field::LINKED_ID),
            charged_party,
            charged_party_id,
            addressed_singly: false,
            digest: None,
        })
    }

    /// Fills in the envelope and the To and Cc headers. Distribution lists are expanded, and coded
    /// addresses are decoded.
    pub(crate) fn add_recipients(
        &self,
        addressees: Vec<Addressee>,
        submission: &mut Submission,
    ) -> Result<(), Fault> {
        let (Provider { lists, coding, max_recipients, .. }, policy) =
            (self.provider, self.engine.policy());
        let (head, mut envelope) = (&mut submission.head, Vec::new());
        for Addressee { written, listed, display_only, is_coded } in addressees {
            let name = written.to_lowercase();
            let decode = || coding.as_ref().and_then(|coding| coding.decode(&written));
            if is_coded && decode().is_none() {
                envelope.extend((!display_only).then(|| undecodable(&written)));
            } else if let Some(members) =
                lists.get(name.strip_suffix(&format!("@{}", policy.domain)).unwrap_or(&name))
            {
                if members.is_empty() {
                    return Err(Code::AddressNotFound
                        .in_field(Field::TO, format_args!("the list {name} is empty")));
                }
                if !display_only {
                    envelope.extend(members.iter().cloned().map(Recipient::from));
                }
            } else {
                let decoded = decode().map(Address::from);
                // A number that the provider wrote in clear is reported back as written. Otherwise
                // the provider would learn which code belongs to that number.
                let original =
                    (coding.is_some() && decoded.is_none() && !coding::is_coded(&written))
                        .then(|| mmsc_core::text::one_line(&written, 254));
                let address = decoded.unwrap_or_else(|| {
                    let recipient = policy.read_recipient(&written, Some(&head.originator));
                    if recipient.hides_sender {
                        submission.visibility = VisibilityRequest::Hide;
                    }
                    policy.without_own_domain(recipient.address)
                });
                match listed {
                    Listed::To => head.to.push(address.clone()),
                    Listed::Cc => head.cc.push(address.clone()),
                    Listed::Bcc => {}
                }
                envelope.extend((!display_only).then_some(Recipient {
                    address,
                    notify: None,
                    original,
                }));
            }
            if envelope.len() > *max_recipients {
                return Err(too_many_recipients(*max_recipients));
            }
        }
        if !(1..=MAX_SHOWN_RECIPIENTS).contains(&(head.to.len() + head.cc.len())) {
            (head.to, head.cc) = Default::default();
            head.sponsor.iter_mut().for_each(|sponsor| sponsor.addressed_singly = true);
        }
        // If a recipient occurs twice, the first entry is used. That must be the one that the
        // provider wrote in clear.
        envelope.sort_by_key(|recipient| recipient.original.is_none());
        submission.envelope = Some(envelope);
        Ok(())
    }

    /// Encodes the content, and checks its size.
    pub(crate) fn body(&self, content: Option<Content>) -> Result<Body, Fault> {
        let refuse = |why: String| Code::ContentRefused.in_field(Field::MEDIA, why);
        let body = Body::new(content.unwrap_or_else(|| presented(Vec::new())).encode())
            .map_err(|error| refuse(error.to_string()))?;
        if body.size() > self.message_size as u64 {
            return Err(refuse(format!("it is larger than {} bytes", self.message_size))
                .with_status(StatusCode::PAYLOAD_TOO_LARGE));
        }
        Ok(body)
    }
}
