//! Tests of reading and writing the subscribers' file.

use std::io::Cursor;

use mmsc_core::NumberPlan;

use super::*;

/// Returns each row as its line, number and name, or as its error.
fn read(file: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    let rows = || {
        let mut reader =
            Reader::open(Box::new(Cursor::new(file.as_ref().to_vec())), NumberPlan::default())?;
        let mut rows = Vec::new();
        while let Some(row) = reader.next()? {
            rows.push(row.map_or_else(
                |why| why,
                |row| format!("{} {} {}", row.line, row.number, row.profile.name),
            ));
        }
        anyhow::Ok(rows)
    };
    rows().map_err(|error| error.to_string())
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let text = "Our subscribers, May\n\n Name ;NUMBER;Notes\n\"Zoë;\nA\";+12025550101\n;;\nB;(202) 555-0102;x;";
    let expected = ["4 +12025550101 Zoë; A", "7 +12025550102 B"].map(String::from).to_vec();
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let (little, big) = (utf16(u16::to_le_bytes), utf16(u16::to_be_bytes));
    let texts = [format!("\u{FEFF}{text}\n"), text.replace('\n', "\r\n"), text.replace('\n', "\r")];
    for file in
        texts.iter().map(String::as_bytes).chain([&little[..], &little[2..], &big, text.as_bytes()])
    {
        assert_eq!(read(file), Ok(expected.clone()), "{}", file.escape_ascii());
    }
    assert_eq!(read("MSISDN,\nnumber,name\n2025550101,a").unwrap(), ["3 +12025550101 a"]);
    for separator in [",", "\t", "|"] {
        assert_eq!(
            read(format!("number{separator}name\n2025550101{separator}a;b")).unwrap(),
            ["2 +12025550101 a;b"]
        );
    }
}

#[test]
fn a_number_survives_what_spreadsheets_do_to_it_or_is_refused() {
    for cell in [
        "12025550101",
        "'+12025550101",
        "\"=\"\"+12025550101\"\"\"",
        "12025550101.0",
        "\"2025550101,00\"",
        "\u{A0}202.555.0101",
    ] {
        assert_eq!(read(format!("number\n{cell}")).unwrap(), ["2 +12025550101 "], "{cell}");
    }
    for (cell, cause) in [
        ("1.2E+10", "rounded"),
        ("1,20256e+10", "rounded"),
        ("-2025549", "7 to 15 digits"),
        ("", "7 to 15 digits"),
    ] {
        let rows = read(format!("number;name\n{cell};A")).unwrap();
        assert!(
            rows[0].starts_with(&format!("line 2: number is {cell:?}")) && rows[0].contains(cause),
            "{rows:?}"
        );
    }
}

#[test]
fn a_fault_names_its_cause() {
    let long = format!("number,name\n1,\"{}", "a\n".repeat(200_000));
    let cases: [(&[u8], &str); _] = [
        (
            b"number,name\n2025550101,\"a\n2025550102,\"b\"\n",
            "line 2: a quotation mark is not closed",
        ),
        (b"number,blocked_senders\n2025550101,40404 50505", "a bar between two senders"),
        (b"number;blocked_senders\n2025550101;12,025,550,199", "expected a phone number"),
        (b"number,bar_receive", "is it bar_receiving?"),
        (b"number,quota_bytes\n2025550101,1.000 MB", "expected a size"),
        (b"number,secret\n2025550101,1.23456789E11", "rounded"),
        (b"", "no row has the heading"),
        (b"PK\x03\x04", "workbook"),
        (b"number,Number", "two columns"),
        (b"number,bar_sendng", "is it bar_sending?"),
        (b"number,name\n2025550101,\"a\n2025550102,b\n", "line 2: a quotation mark"),
        (long.as_bytes(), "line 2: a quotation mark"),
        (b"number,name\n2025550101,a,b", "line 2: it has more cells"),
        (b"number;quota_messages\n2025550101;1.000", "without separators"),
        (b"number;blocked_senders\n2025550101;1,2E+10", "rounded"),
        (b"number,secret\n2025550101,short", "line 2: secret: expected 12"),
    ];
    for (file, cause) in cases {
        let fault = read(file).map_or_else(|fault| fault, |rows| rows.concat());
        assert!(fault.contains(cause), "{cause}: {fault}");
    }
}

#[test]
fn no_exported_cell_is_a_formula_and_each_comes_back_as_it_was() {
    for name in
        ["=1+1", "+a", "-a", "@a", "'a", "'=a", "'1", "=\"a\"", "a,\"b\"", "007", "a;=1;'b;1"]
    {
        let mut writer = Writer::new(Vec::new()).unwrap();
        writer
            .write(
                &"+12025550101".parse().unwrap(),
                &Profile { name: name.into(), ..Profile::default() },
            )
            .unwrap();
        let file = writer.finish().unwrap();
        let row = csv::Reader::from_reader(&file[..]).into_records().next().unwrap().unwrap();
        assert!(
            !row.iter()
                .flat_map(|cell| cell.split(';'))
                .any(|cell| cell.starts_with(['=', '+', '-', '@', '0'])),
            "{row:?}"
        );
        assert_eq!(read(file).unwrap(), [format!("2 +12025550101 {name}")]);
    }
}
