FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group mmsc \
    && install -d -m 700 -o mmsc -g mmsc /var/lib/mmsc
COPY --from=build /source/target/release/mmsc /usr/local/bin/
USER 10001
WORKDIR /var/lib/mmsc
VOLUME /var/lib/mmsc
# Callers of a published port are not on loopback, so their identity headers count for nothing.
# This is only a default: mm1.listen in a mounted file overrides it, and so does MMSC_MM1__LISTEN.
ENV MMSC_DEFAULT__MM1__LISTEN=0.0.0.0:8080
EXPOSE 8080
# The check asks the default admin.listen. It must not go through a proxy that http_proxy names.
HEALTHCHECK --interval=10s --timeout=5s \
    CMD ["curl", "-fsS", "--noproxy", "*", "http://127.0.0.1:8081/readyz"]
ENTRYPOINT ["mmsc"]
CMD ["serve"]
