//! Tests of reading and validating the configuration.

use std::path::Path;
use std::time::Duration;

use super::*;

fn source(file: &[u8], environment: &[(&str, &str)]) -> Result<Source> {
    let mut source = Source::default();
    source.add_file(Path::new("m.toml"), &mmsc_config::file::text(file)?)?;
    source.add_environment(environment.iter().map(|&(name, value)| (name.into(), value.into())));
    Ok(source)
}

fn read(file: &[u8], environment: &[(&str, &str)]) -> Result<Config, String> {
    source(file, environment).and_then(Config::read).map_err(|error| error.to_string())
}

#[test]
fn a_fault_is_told_with_its_place() {
    let cases = [
        ("pickup.listen = '0.0.0.0:1'", "m.toml:1: pickup.listen: on every address, it needs"),
        ("[mm1]\n\nlisen = 1", "m.toml:3: unknown key mm1.lisen; the nearest is mm1.listen"),
        (
            "[server]\nexpiry = '1d'",
            "m.toml:2: unknown key server.expiry; the nearest is limits.expiry",
        ),
        (
            "[Push]\nBearer = 'poll'",
            "m.toml:2: unknown key Push.Bearer; the nearest is push.bearer",
        ),
        (
            "[push]\nbearer = 'pigeon'",
            "m.toml:2: push.bearer: expected one of poll, smpp, sip, kannel, pap, webhook, not \"pigeon\"",
        ),
        ("[push]\nbearer = 'kannel'", "m.toml:2: push.bearer: it needs push.url"),
        (
            "[push]\nbearer = 'webhook'\nurl = 'http://a'",
            "m.toml:2: push.bearer: it needs push.secret",
        ),
        (
            "[push]\nbearer = 'smpp'\nurl = 'smpp://a:nine%00chars@b'",
            "m.toml:3: push.url: expected a system ID and a password of up to 255",
        ),
        ("[identity.radius]", "m.toml:1: identity.radius: it needs identity.radius.secret"),
        ("[mm1]\ntls_key = 'k.pem'", "m.toml:2: mm1.tls_key: it needs mm1.tls_certificate"),
        ("[store]\nurl_file = 'missing'", "m.toml:2: store.url_file: cannot read ***: "),
        ("[push]\nretry = ['2m', 10]", "m.toml:2: push.retry: expected a time with its unit"),
        ("[push]\nretry = ['2M']", "m.toml:2: push.retry: expected a time with its unit"),
        ("[limits]\nrecipients = 0", "m.toml:2: limits.recipients: expected a number from 1"),
        ("[limits]\nexpiry = ['1d']", "m.toml:2: limits.expiry: expected a single value"),
        ("[limits]\nmessage_size = '1GiB'", "m.toml:2: limits.message_size: expected at most"),
        ("\n[server\n", "m.toml:2: "),
        ("[peer]\nname = 'a'", "m.toml:2: peer: write each under a heading [[peer]]"),
        ("\n[[peer]]\nname = 'a'\ndomain = 'a'", "m.toml:2: peer.0: it needs peer.0.url"),
        ("[routing]\ndefault_peer = 'a'", "m.toml:2: routing.default_peer: no peer has this name"),
        ("[push.smpp]\nvalidity = '60d'", "m.toml:2: push.smpp.validity: expected at most 30d"),
        ("[nothing]", "m.toml:1: unknown key nothing"),
    ];
    for (file, expected) in cases {
        let error = read(file.as_bytes(), &[]).err().unwrap();
        assert!(error.starts_with(expected), "{error}");
    }
    let pasted = read("[server]\nregion = “GB”".as_bytes(), &[]).err().unwrap();
    assert!(pasted.starts_with("m.toml:2: ") && pasted.contains("curly"), "{pasted}");
}

/// Has every section that is a list, so that reading it asks for every key.
const ALL_SECTIONS: &[u8] =
    b"[[peer]]\n[[smtp.user]]\n[[vasp]]\n[[vasp.list]]\n[[adaptation.profile]]\n[[admin.user]]";

fn all_keys() -> Vec<String> {
    let mut source = source(ALL_SECTIONS, &[]).unwrap();
    Config::read_keys(&mut source).ok().unwrap();
    source.known().cloned().collect()
}

/// The ways in which a line may be written, rightly or wrongly.
const LINES: [&str; 12] = [
    r#"KEY = "VALUE""#,
    r#"KEY = ["VALUE"]"#,
    r#"KEY = [["VALUE"], 1]"#,
    r#"KEY = { value = "VALUE" }"#,
    r#"KEYx = "VALUE""#,
    r#"KEY_file = "VALUE""#,
    r#"KEY = VALUE"#,
    r#"KEY = "VALUE"#,
    r#"KEY = "VALUE\q""#,
    r#"KEY = 'VALUE'x'"#,
    r#"KEY "VALUE""#,
    "KEY = 'VALUE'\nKEY = 'VALUE'",
];

/// The errors for `value` under `key`, in each of `lines` and in an environment variable.
fn errors_for(key: &str, value: &str, lines: &[&str]) -> Vec<String> {
    let (section, name) = key.rsplit_once('.').unwrap();
    let heading = match section {
        "vasp.0.list.0" => "[[vasp]]\n[[vasp.list]]".into(),
        _ if section.ends_with(".0") => format!("[[{}]]", section.trim_end_matches(".0")),
        _ => format!("[{section}]"),
    };
    let lines = lines.iter().map(|line| line.replace("KEY", name).replace("VALUE", value));
    let in_file = lines.map(|line| read(format!("{heading}\n{line}").as_bytes(), &[]));
    let variable = format!("MMSC_{}", key.to_uppercase().replace('.', "__"));
    let bearers = ["smpp", "kannel"].map(|bearer| ("MMSC_PUSH__BEARER", bearer));
    let in_variable = bearers.map(|bearer| read(heading.as_bytes(), &[bearer, (&variable, value)]));
    in_file.chain(in_variable).filter_map(Result::err).collect()
}

/// URLs with a secret that no key accepts.
const BAD_URLS: [&str; 2] = ["s3://key:hunter2@bucket", "http://h:port/send?password=hunter2"];

#[test]
fn no_error_repeats_the_value_of_a_key_that_holds_a_secret() {
    let is_secret = |key: &String| {
        ["url", "relay", "bodies", "password", "secret", "token"]
            .iter()
            .any(|end| key.ends_with(end))
    };
    let keys: Vec<_> = all_keys().into_iter().filter(is_secret).collect();
    assert!(keys.len() >= 17, "{keys:?}");
    let too_long = "hunter2".repeat(200);
    for key in &keys {
        for value in ["hunter2", "$argon2id$hunter2", "whsec_hunter2!", &too_long, BAD_URLS[0]] {
            let errors = errors_for(key, value, &LINES);
            assert!(errors.len() >= 8, "{key}: {errors:?}");
            assert!(!errors.concat().contains("hunter2"), "{key}: {errors:?}");
        }
    }
}

#[test]
fn no_error_repeats_a_url_with_a_secret_under_any_key() {
    for key in all_keys() {
        for url in BAD_URLS {
            let errors = errors_for(&key, url, &LINES[..3]).concat();
            assert!(errors.contains("m.toml:") && !errors.contains("hunter2"), "{key}: {errors}");
        }
    }
}

/// Each of these values could be parsed, and its secret would then be shown as a host or a path.
#[test]
fn a_secret_is_not_taken_for_a_part_that_is_shown() {
    for (key, value) in [
        ("store.bodies", "s3:/key:hunter2@bucket"),
        ("store.bodies", "key:hunter2@bucket"),
        ("store.url", "postgres://u:1/hunter2@db/m"),
        ("store.url", "postgres://u@db/m&password=hunter2"),
        ("smtp.relay", "smtp://u:p@hunter2/x@relay"),
        ("push.url", "smpp://u:p@hunter2#x@smsc"),
        ("mm1.public_url", "http://:hunter2@mms"),
        ("mm1.tls_key", "-----BEGIN PRIVATE KEY-----\nhunter2"),
    ] {
        let mut source = source(b"push = { bearer = 'smpp', url = 'smpp://smsc' }", &[]).unwrap();
        source.set(key, value);
        let error = Config::read(source).err().unwrap().to_string();
        assert!(
            error.contains(&format!("{key}: expected")) && !error.contains("hunter2"),
            "{error}"
        );
    }
}

#[test]
fn the_environment_overrides_the_file() {
    let variables = [
        ("MMSC_LIMITS__RECIPIENTS", "7"),
        ("MMSC_PUSH__RETRY", "[\"1s\", \"2s\"]"),
        ("MMSC_CORPUS", "x"),
    ];
    let policy = read(b"[limits]\nrecipients = 5", &variables).ok().unwrap().policy;
    assert_eq!(policy.max_recipients, 7);
    assert_eq!(policy.delivery.retry, [1, 2].map(Duration::from_secs));
    let error = read(b"", &[("MMSC_STORE__URI", "x")]).err().unwrap();
    assert_eq!(error, "MMSC_STORE__URI: unknown key store.uri; the nearest is store.url");
}

#[test]
fn a_secret_may_come_from_a_file_unless_a_variable_overrides_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "\u{FEFF}hunter2\r\n").unwrap();
    let config = format!("[identity.radius]\nsecret_file = '{}'", file.path().display());
    let secret = |variables| {
        read(config.as_bytes(), variables).ok().unwrap().radius.unwrap().settings.secrets[0]
            .reveal()
            .to_owned()
    };
    assert_eq!(secret(&[]), "hunter2");
    assert_eq!(secret(&[("MMSC_IDENTITY__RADIUS__SECRET", "other")]), "other");
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let text = "\u{FEFF}# café\r\n[admin]\r\n[limits]\r\nrecipients = 5\r\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let (little, big) = (utf16(u16::to_le_bytes), utf16(u16::to_be_bytes));
    for file in [text.as_bytes(), text.replace('\n', "").as_bytes(), &little, &little[2..], &big] {
        assert_eq!(read(file, &[]).ok().unwrap().policy.max_recipients, 5);
    }
    assert_eq!(
        read(b"\n# caf\xE9", &[]).err().unwrap(),
        "line 2 is not UTF-8; save the file as UTF-8"
    );
}

#[test]
fn the_example_and_the_manual_have_every_key() {
    let example = include_str!("../../../../config/mmsc.toml");
    assert!(read(example.as_bytes(), &[]).is_ok());
    let manual = include_str!("../../../../docs/configuration.md");
    for key in all_keys().iter().map(|key| key.replace(".0.", ".")) {
        let (section, name) = key.rsplit_once('.').unwrap();
        let section = example
            .split(&format!("[{section}]"))
            .skip(1)
            .map(|rest| rest.split("\n[").next().unwrap())
            .collect::<String>();
        assert!(section.contains(&format!("{name} = ")), "{key} in the example");
        assert!(manual.contains(&format!("`{key}`")), "{key} in the manual");
    }
}

#[test]
fn a_password_in_one_url_may_hold_a_comma() {
    assert!(read(b"push.bearer = 'smpp'", &[("MMSC_PUSH__URL", "smpp://a:b,c@d")]).is_ok());
}

#[test]
fn a_default_from_the_environment_gives_way_to_the_file_and_to_an_ordinary_variable() {
    let port = |file: &str, names: &[&str]| {
        let mut source = Source::default();
        source.add_file("mmsc.toml".as_ref(), file).unwrap();
        let variable = |name: &&str| {
            let port = if name.contains("DEFAULT") { 1 } else { 2 };
            (format!("{name}MM1__LISTEN"), format!("127.0.0.1:{port}"))
        };
        source.add_environment(names.iter().map(variable));
        Config::read(source).unwrap().mm1.listen.address.port()
    };
    assert_eq!(port("", &["MMSC_DEFAULT__"]), 1);
    assert_eq!(port("", &["MMSC_DEFAULT__", "MMSC_"]), 2);
    assert_eq!(port("", &["MMSC_", "MMSC_DEFAULT__"]), 2);
    assert_eq!(port("mm1.listen = '127.0.0.1:3'", &["MMSC_DEFAULT__"]), 3);
}
