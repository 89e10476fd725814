# From the repository's root: docker build -f deploy/Dockerfile -t taktd .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /installed

FROM debian:bookworm-slim
# The bridge and the other clients trust the system's authorities.
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -r /var/lib/apt/lists
RUN useradd --uid 10001 --no-create-home taktd && install -d -o taktd -m 700 /var/lib/taktd
COPY --from=build /installed/bin/taktd /usr/local/bin/taktd
USER 10001
WORKDIR /var/lib/taktd
VOLUME /var/lib/taktd
# The daemon refuses these addresses until it has TLS and credentials, or TAKTD_INSECURE=true.
ENV TAKTD_LISTEN=0.0.0.0:50051 TAKTD_HTTP_LISTEN=0.0.0.0:8051 TAKTD_LOG_FORMAT=json
EXPOSE 50051 8051
HEALTHCHECK --interval=15s CMD ["taktd", "health", "--local"]
ENTRYPOINT ["taktd"]
CMD ["serve"]
