//! A stand-in for the `/pdu-info` of Open5GS's SMF, as of its version 2.7.7.
//!
//! Like the real one, it counts pages from 0, puts 100 phones on each, and adds `next` while more
//! follow. A 5G phone has `imsi-` before its IMSI and a `dnn`. A 4G phone has neither, but an `apn`.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::extract::Query;
use axum::http::StatusCode;
use axum::routing::get;
use serde_json::{Value, json};
use tokio::net::TcpListener;

const PAGE_SIZE: usize = 100;

pub(crate) struct Smf {
    pub(crate) url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
pub(crate) struct State {
    pub(crate) phones: Vec<Value>,
    /// The answer to every request, in place of the pages.
    pub(crate) fault: Option<(StatusCode, String)>,
    /// The first phone leaves just after the next page 0 has been written.
    pub(crate) first_leaves: bool,
    pub(crate) listings: usize,
}

impl Smf {
    pub(crate) async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/pdu-info", listener.local_addr().unwrap());
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        let page = move |Query(query): Query<HashMap<String, usize>>| {
            std::future::ready(shared.lock().unwrap().page(query.get("page").copied().unwrap_or(0)))
        };
        let router = axum::Router::new().route("/pdu-info", get(page));
        let router = router.fallback(async || (StatusCode::BAD_REQUEST, "Bad Request\n"));
        tokio::spawn(axum::serve(listener, router).into_future());
        Self { url, state }
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// A phone with one session. It is in 5G if `supi` starts with `imsi-`.
    pub(crate) fn phone(supi: &str, dnn: &str, address: &str) -> Value {
        let mut session = match supi.starts_with("imsi-") {
            true => json!({
                "psi": 1, "dnn": dnn, "snssai": {"sst": 1, "sd": "ffffff"},
                "qos_flows": [{"qfi": 1, "5qi": 9}], "pdu_state": "inactive",
                "n3": {"upf": {"teid": 2, "addr": "[192.0.2.7]:2152", "pdr_id": 2}},
            }),
            false => json!({
                "ebi": 5, "apn": dnn, "snssai": {"sst": 0, "sd": "000000"},
                "qos_flows": [{"ebi": 5, "qci": 9}], "pdu_state": "unknown",
            }),
        };
        session[if address.contains(':') { "ipv6" } else { "ipv4" }] = address.into();
        json!({"supi": supi, "pdu": [session], "ue_activity": "idle"})
    }
}

impl State {
    fn page(&mut self, page: usize) -> (StatusCode, String) {
        self.listings += usize::from(page == 0);
        let items: Vec<_> = self.phones.iter().skip(page * PAGE_SIZE).take(PAGE_SIZE).collect();
        let mut pager = json!({"page": page, "page_size": PAGE_SIZE, "count": items.len()});
        if page > 0 {
            pager["prev"] = format!("/pdu-info?page={}", page - 1).into();
        }
        if self.phones.len() > (page + 1) * PAGE_SIZE {
            pager["next"] = format!("/pdu-info?page={}", page + 1).into();
        }
        let body = json!({"items": items, "pager": pager}).to_string();
        if page == 0 && std::mem::take(&mut self.first_leaves) {
            self.phones.remove(0);
        }
        self.fault.clone().unwrap_or((StatusCode::OK, body))
    }
}
