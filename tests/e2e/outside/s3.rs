//! A bucket on the S3 server of the script, which asks for no signature.

use crate::support::{element, http_client, s3_variables};

pub(super) struct Bucket {
    name: String,
    client: reqwest::Client,
}

impl Bucket {
    pub(super) async fn create() -> Self {
        // A store that a test opens in its own process reads this process's variables.
        for (name, value) in s3_variables() {
            assert_eq!(super::variable(name), value);
        }
        let client = http_client();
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

    async fn listing(&self) -> String {
        let listing = self.client.get(self.url() + "?max-keys=100000").send().await.unwrap();
        listing.error_for_status().unwrap().text().await.unwrap()
    }

    pub(super) async fn objects(&self) -> usize {
        self.listing().await.matches("<Key>").count()
    }

    /// Overwrites the objects of these sizes, of which there must be one.
    pub(super) async fn damage(&self, sizes: std::ops::Range<usize>) {
        let listing = self.listing().await;
        let mut objects: Vec<_> = listing.split("<Contents>").skip(1).collect();
        objects.retain(|object| sizes.contains(&element(object, "Size").parse().unwrap()));
        assert!(!objects.is_empty());
        for object in objects {
            let put = self.client.put(format!("{}/{}", self.url(), element(object, "Key")));
            let put =
                put.header("Authorization", "AWS test:unsigned").header("Content-Type", "a/b");
            put.body("cut").send().await.unwrap().error_for_status().unwrap();
        }
    }
}
