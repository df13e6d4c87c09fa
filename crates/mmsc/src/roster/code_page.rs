//! The code page in which a spreadsheet on Windows saves CSV, unless it is told to use UTF-8.

use encoding_rs::*;
use mmsc_core::NumberPlan;

/// The usual code page of the country that the server is in.
pub(super) fn of_region(plan: NumberPlan) -> &'static Encoding {
    match &*plan.to_string() {
        "AL" | "BA" | "CZ" | "HR" | "HU" | "ME" | "PL" | "RO" | "SI" | "SK" => WINDOWS_1250,
        "BG" | "BY" | "KG" | "KZ" | "MK" | "MN" | "RS" | "RU" | "TJ" | "UA" => WINDOWS_1251,
        "CY" | "GR" => WINDOWS_1253,
        "AZ" | "TR" => WINDOWS_1254,
        "IL" => WINDOWS_1255,
        "AE" | "BH" | "DZ" | "EG" | "IQ" | "IR" | "JO" | "KW" | "LB" | "LY" | "OM" | "QA"
        | "SA" | "SY" | "YE" => WINDOWS_1256,
        "EE" | "LT" | "LV" => WINDOWS_1257,
        "VN" => WINDOWS_1258,
        "TH" => WINDOWS_874,
        "JP" => SHIFT_JIS,
        "CN" => GBK,
        "KR" => EUC_KR,
        "HK" | "MO" | "TW" => BIG5,
        _ => WINDOWS_1252,
    }
}
