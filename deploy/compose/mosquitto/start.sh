#!/bin/sh
# Hashes the passwords afresh, so that a changed secret needs only a restart.
set -eu
umask 077
for user in bot desk; do
    printf '%s:%s\n' "$user" "$(cat "/run/secrets/mqtt-$user")"
done > /mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
cp /mosquitto/config/acl /mosquitto/data/acl
exec mosquitto -c /mosquitto/config/mosquitto.conf
