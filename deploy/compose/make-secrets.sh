#!/bin/sh
# Makes the secrets that compose.yaml needs, and keeps those that exist.
set -eu
cd "$(dirname "$0")"
# Each container has its own user, so the files are readable and their folder keeps others out.
mkdir -p secrets
chmod 700 secrets
for name in web-token mqtt-bot mqtt-desk grafana-admin; do
    [ -s "secrets/$name" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' > "secrets/$name"
    chmod 644 "secrets/$name"
done
