//! A bucket on the S3 server of the script, which asks for no signature.

pub(super) struct Bucket {
    name: String,
    client: reqwest::Client,
}

impl Bucket {
    pub(super) async fn create() -> Self {
        let client = crate::support::http_client();
        let bucket = Self { name: format!("b{}", uuid::Uuid::now_v7().simple()), client };
        bucket.client.put(bucket.url()).send().await.unwrap().error_for_status().unwrap();
        bucket
    }

    fn url(&self) -> String {
        format!("{}/{}", super::variable("AWS_ENDPOINT"), self.name)
    }

    pub(super) fn place(&self) -> String {
        format!("s3://{}/bodies", self.name)
    }

    pub(super) fn config(&self) -> String {
        format!("store.bodies = '{}'", self.place())
    }

    pub(super) async fn objects(&self) -> usize {
        let listing = self.client.get(self.url()).send().await.unwrap().error_for_status().unwrap();
        listing.text().await.unwrap().matches("<Key>").count()
    }
}
