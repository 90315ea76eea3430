# The official Postgres image, with the extension's files:
#   docker build --build-arg POSTGRES=17 -t atomic_permissions .
ARG POSTGRES=18

FROM rust:1.95-bookworm AS rust
# pgrx formats its bindings.
RUN rustup component add rustfmt

FROM postgres:${POSTGRES}-bookworm AS build
ENV CARGO_HOME=/usr/local/cargo RUSTUP_HOME=/usr/local/rustup
COPY --from=rust /usr/local/cargo /usr/local/cargo
COPY --from=rust /usr/local/rustup /usr/local/rustup
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates make "postgresql-server-dev-$PG_MAJOR"
WORKDIR /source
COPY . .
RUN PG_CONFIG="/usr/lib/postgresql/$PG_MAJOR/bin/pg_config" DESTDIR=/staged make install

FROM postgres:${POSTGRES}-bookworm
COPY --from=build /staged/ /
