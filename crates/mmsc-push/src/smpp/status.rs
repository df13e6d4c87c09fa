//! The names of SMPP's status codes (SMPP 3.4, section 5.1.3), and what they mean for an operator.

use rusmpp::CommandStatus;

/// Each code with its name, and with its meaning or the key to look at.
const STATUSES: &[(u32, &str, &str)] = &[
    (0x01, "RINVMSGLEN", "the length is not accepted; look at push.smpp.long_pushes"),
    (0x02, "RINVCMDLEN", "the length of the PDU is not accepted"),
    (0x03, "RINVCMDID", "it does not know the request"),
    (0x04, "RINVBNDSTS", "we are not bound"),
    (0x05, "RALYBND", "already bound"),
    (0x06, "RINVPRTFLG", "the priority is not accepted"),
    (0x07, "RINVREGDLVFLG", "it gives no receipts; set push.smpp.receipts = false"),
    (0x08, "RSYSERR", "a system error of its own"),
    (0x0A, "RINVSRCADR", "push.smpp.source, or its TON or NPI, is not accepted"),
    (0x0B, "RINVDSTADR", "it does not know the number, or the phone is off"),
    (0x0C, "RINVMSGID", "it does not know the message"),
    (0x0D, "RBINDFAIL", "the bind is refused; look at the account and push.smpp.mode"),
    (0x0E, "RINVPASWD", "the password in push.url is wrong"),
    (0x0F, "RINVSYSID", "the system ID in push.url is wrong"),
    (0x11, "RCANCELFAIL", "it cannot cancel the message"),
    (0x13, "RREPLACEFAIL", "it cannot replace the message"),
    (0x14, "RMSGQFUL", "its queue is full"),
    (0x15, "RINVSERTYP", "the service type is not accepted"),
    (0x33, "RINVNUMDESTS", "the number of destinations is not accepted"),
    (0x34, "RINVDLNAME", "it does not know the distribution list"),
    (0x40, "RINVDESTFLAG", "the kind of destination is not accepted"),
    (0x42, "RINVSUBREP", "it cannot replace a message"),
    (0x43, "RINVESMCLASS", "it takes no header, or not this push.smpp.messaging_mode"),
    (0x44, "RCNTSUBDL", "it cannot submit to the distribution list"),
    (0x45, "RSUBMITFAIL", "the submit has failed; the account may lack credit or a route"),
    (0x48, "RINVSRCTON", "push.smpp.source_ton is not accepted"),
    (0x49, "RINVSRCNPI", "push.smpp.source_npi is not accepted"),
    (0x50, "RINVDSTTON", "push.smpp.destination_ton is not accepted"),
    (0x51, "RINVDSTNPI", "push.smpp.destination_npi is not accepted"),
    (0x53, "RINVSYSTYP", "push.smpp.system_type is wrong"),
    (0x54, "RINVREPFLAG", "the flag for replacing is not accepted"),
    (0x55, "RINVNUMMSGS", "the number of messages is not accepted"),
    (0x58, "RTHROTTLED", "too fast; look at push.smpp.rate"),
    (0x61, "RINVSCHED", "the delivery time is not accepted"),
    (0x62, "RINVEXPIRY", "push.smpp.validity is not accepted"),
    (0x63, "RINVDFTMSGID", "it does not know the predefined message"),
    (0x64, "RX_T_APPN", "the receiver has a temporary error"),
    (0x65, "RX_P_APPN", "the receiver has a permanent error"),
    (0x66, "RX_R_APPN", "the receiver rejects the message"),
    (0x67, "RQUERYFAIL", "it cannot answer the query"),
    (0xC0, "RINVOPTPARSTREAM", "it cannot read the optional parameters"),
    (0xC1, "ROPTPARNOTALLWD", "it takes no message_payload; look at push.smpp.long_pushes"),
    (0xC2, "RINVPARLEN", "the length of a parameter is not accepted"),
    (0xC3, "RMISSINGOPTPARAM", "it needs an optional parameter"),
    (0xC4, "RINVOPTPARAMVAL", "an optional parameter is not accepted"),
    (0xFE, "RDELIVERYFAILURE", "it could not deliver to the phone"),
    (0xFF, "RUNKNOWNERR", "it gives no reason"),
    // SMPP 5.0 adds these, and SMSCs send them on a 3.4 bind too.
    (0x100, "RSERTYPUNAUTH", "the account may not use the service type"),
    (0x101, "RPROHIBITED", "the account may not do this"),
    (0x102, "RSERTYPUNAVAIL", "the service type is not available"),
    (0x103, "RSERTYPDENIED", "the service type is denied"),
    (0x104, "RINVDCS", "push.smpp.data_coding is not accepted"),
];

/// A status by its name and its number, with what it means.
pub(super) fn describe(status: CommandStatus) -> String {
    let code = u32::from(status);
    match STATUSES.iter().find(|&&(known, ..)| known == code) {
        Some((_, name, meaning)) => format!("ESME_{name} 0x{code:02X}: {meaning}"),
        None => format!("0x{code:02X}: a code of its own, which its manual explains"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_is_the_one_that_rusmpp_has_for_the_code() {
        for &(code, name, _) in STATUSES {
            let theirs = format!("{:?}", CommandStatus::from(code)).to_uppercase();
            // SMPP 5.0, which rusmpp follows, has renamed optional parameters to TLVs.
            let name = name
                .replace("OPTPARAM", "TLV")
                .replace("OPTPAR", "TLV")
                .replace("PARLEN", "TLVLEN");
            assert_eq!(theirs, format!("ESME{}", name.replace('_', "")));
        }
    }
}
