//! Assigned numbers of content types and header names.

/// The last content type of encoding version 1.3, to which MMS is fixed. Later ones are read,
/// and written as text.
const LAST_WRITTEN_MEDIA_TYPE: usize = 0x36;

#[rustfmt::skip]
const MEDIA_TYPES: [&str; 0x53] = [
    /* 0x00 */ "*/*", "text/*",
    /* 0x02 */ "text/html", "text/plain",
    /* 0x04 */ "text/x-hdml", "text/x-ttml",
    /* 0x06 */ "text/x-vCalendar", "text/x-vCard",
    /* 0x08 */ "text/vnd.wap.wml", "text/vnd.wap.wmlscript",
    /* 0x0A */ "text/vnd.wap.wta-event", "multipart/*",
    /* 0x0C */ "multipart/mixed", "multipart/form-data",
    /* 0x0E */ "multipart/byteranges", "multipart/alternative",
    /* 0x10 */ "application/*", "application/java-vm",
    /* 0x12 */ "application/x-www-form-urlencoded", "application/x-hdmlc",
    /* 0x14 */ "application/vnd.wap.wmlc", "application/vnd.wap.wmlscriptc",
    /* 0x16 */ "application/vnd.wap.wta-eventc", "application/vnd.wap.uaprof",
    /* 0x18 */ "application/vnd.wap.wtls-ca-certificate", "application/vnd.wap.wtls-user-certificate",
    /* 0x1A */ "application/x-x509-ca-cert", "application/x-x509-user-cert",
    /* 0x1C */ "image/*", "image/gif",
    /* 0x1E */ "image/jpeg", "image/tiff",
    /* 0x20 */ "image/png", "image/vnd.wap.wbmp",
    /* 0x22 */ "application/vnd.wap.multipart.*", "application/vnd.wap.multipart.mixed",
    /* 0x24 */ "application/vnd.wap.multipart.form-data", "application/vnd.wap.multipart.byteranges",
    /* 0x26 */ "application/vnd.wap.multipart.alternative", "application/xml",
    /* 0x28 */ "text/xml", "application/vnd.wap.wbxml",
    /* 0x2A */ "application/x-x968-cross-cert", "application/x-x968-ca-cert",
    /* 0x2C */ "application/x-x968-user-cert", "text/vnd.wap.si",
    /* 0x2E */ "application/vnd.wap.sic", "text/vnd.wap.sl",
    /* 0x30 */ "application/vnd.wap.slc", "text/vnd.wap.co",
    /* 0x32 */ "application/vnd.wap.coc", "application/vnd.wap.multipart.related",
    /* 0x34 */ "application/vnd.wap.sia", "text/vnd.wap.connectivity-xml",
    /* 0x36 */ "application/vnd.wap.connectivity-wbxml", "application/pkcs7-mime",
    /* 0x38 */ "application/vnd.wap.hashed-certificate", "application/vnd.wap.signed-certificate",
    /* 0x3A */ "application/vnd.wap.cert-response", "application/xhtml+xml",
    /* 0x3C */ "application/wml+xml", "text/css",
    /* 0x3E */ "application/vnd.wap.mms-message", "application/vnd.wap.rollover-certificate",
    /* 0x40 */ "application/vnd.wap.locc+wbxml", "application/vnd.wap.loc+xml",
    /* 0x42 */ "application/vnd.syncml.dm+wbxml", "application/vnd.syncml.dm+xml",
    /* 0x44 */ "application/vnd.syncml.notification", "application/vnd.wap.xhtml+xml",
    /* 0x46 */ "application/vnd.wv.csp.cir", "application/vnd.oma.dd+xml",
    /* 0x48 */ "application/vnd.oma.drm.message", "application/vnd.oma.drm.content",
    /* 0x4A */ "application/vnd.oma.drm.rights+xml", "application/vnd.oma.drm.rights+wbxml",
    /* 0x4C */ "application/vnd.wv.csp+xml", "application/vnd.wv.csp+wbxml",
    /* 0x4E */ "application/vnd.syncml.ds.notification", "audio/*",
    /* 0x50 */ "video/*", "application/vnd.oma.dd2+xml",
    /* 0x52 */ "application/mikey",
];

#[rustfmt::skip]
const HEADER_NAMES: [&str; 0x4B] = [
    /* 0x00 */ "Accept", "Accept-Charset", "Accept-Encoding", "Accept-Language",
    /* 0x04 */ "Accept-Ranges", "Age", "Allow", "Authorization",
    /* 0x08 */ "Cache-Control", "Connection", "Content-Base", "Content-Encoding",
    /* 0x0C */ "Content-Language", "Content-Length", "Content-Location", "Content-MD5",
    /* 0x10 */ "Content-Range", "Content-Type", "Date", "ETag",
    /* 0x14 */ "Expires", "From", "Host", "If-Modified-Since",
    /* 0x18 */ "If-Match", "If-None-Match", "If-Range", "If-Unmodified-Since",
    /* 0x1C */ "Location", "Last-Modified", "Max-Forwards", "Pragma",
    /* 0x20 */ "Proxy-Authenticate", "Proxy-Authorization", "Public", "Range",
    /* 0x24 */ "Referer", "Retry-After", "Server", "Transfer-Encoding",
    /* 0x28 */ "Upgrade", "User-Agent", "Vary", "Via",
    /* 0x2C */ "Warning", "WWW-Authenticate", "Content-Disposition", "X-Wap-Application-ID",
    /* 0x30 */ "X-Wap-Content-URI", "X-Wap-Initiator-URI", "Accept-Application", "Bearer-Indication",
    /* 0x34 */ "Push-Flag", "Profile", "Profile-Diff", "Profile-Warning",
    /* 0x38 */ "Expect", "TE", "Trailer", "Accept-Charset",
    /* 0x3C */ "Accept-Encoding", "Cache-Control", "Content-Range", "X-Wap-Tod",
    /* 0x40 */ "Content-ID", "Set-Cookie", "Cookie", "Encoding-Version",
    /* 0x44 */ "Profile-Warning", "Content-Disposition", "X-WAP-Security", "Cache-Control",
    /* 0x48 */ "Expect", "X-Wap-Loc-Invocation", "X-Wap-Loc-Delivery",
];

pub(crate) fn media_type(number: u64) -> Option<&'static str> {
    MEDIA_TYPES.get(usize::try_from(number).ok()?).copied()
}

pub(crate) fn media_type_number(name: &str) -> Option<u8> {
    let written = &MEDIA_TYPES[..=LAST_WRITTEN_MEDIA_TYPE];
    written.iter().position(|known| known.eq_ignore_ascii_case(name))?.try_into().ok()
}

pub(crate) fn header_name(number: u8) -> Option<&'static str> {
    HEADER_NAMES.get(usize::from(number)).copied()
}
