fn main() {
    // `sqlx::migrate!` embeds the files, and Cargo cannot see that it does.
    println!("cargo::rerun-if-changed=migrations");
}
