"""Connections to the broker."""

import asyncio
import socket
import ssl
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import aiomqtt

from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.market.errors import InputError


class Client(aiomqtt.Client):
    """aiomqtt 2 does not expose paho's manual acknowledgement."""

    def hold_acknowledgements(self) -> None:
        self._client.manual_ack_set(True)

    def acknowledge(self, message: aiomqtt.Message) -> None:
        self._client.ack(message.mid, message.qos)

    def _on_message(self, *arguments: Any, **options: Any) -> None:
        super()._on_message(*arguments, **options)
        self._hurry_tcp()

    def _on_publish(self, *arguments: Any, **options: Any) -> None:
        super()._on_publish(*arguments, **options)
        self._hurry_tcp()

    def _hurry_tcp(self) -> None:
        """With no reply to carry it, TCP's own acknowledgement would come 40 ms late.

        A broker with Nagle's algorithm on, as Mosquitto has, holds its next message that long.
        """
        if sys.platform == "linux" and isinstance(link := self._client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


class Broker:
    """Reads the password and the certificates once, so that a fault in them shows at the start."""

    def __init__(self, settings: Mqtt) -> None:
        self._settings = settings
        self._password = settings.password.read("the MQTT password") if settings.password else None
        self._tls = _tls_context(settings) if settings.uses_tls else None

    def __str__(self) -> str:
        return "the broker at {}:{}".format(*self._settings.address)

    def client(
        self,
        identifier: str,
        *,
        will: aiomqtt.Will | None = None,
        receive: Callable[[aiomqtt.Message], None] | None = None,
    ) -> Client:
        """A client that receives has a persistent session, and must acknowledge each message."""
        client = Client(
            *self._settings.address,
            identifier=identifier,
            username=self._settings.username,
            password=self._password,
            tls_context=self._tls,
            keepalive=self._settings.keepalive_seconds,
            clean_session=receive is None,
            will=will,
            queue_type=_handing_to(receive) if receive else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        if receive:
            client.hold_acknowledgements()
        return client


def _handing_to(
    receive: Callable[[aiomqtt.Message], None],
) -> type[asyncio.Queue[aiomqtt.Message]]:
    class Direct(asyncio.Queue[aiomqtt.Message]):
        """Handles a message as it is read, so that no backlog builds up here."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(item)

    return Direct


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    def path(text: str | None) -> Path | None:
        return Path(text).expanduser() if text else None

    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=path(settings.ca_file))
        if certificate := path(settings.cert_file):
            key = "cert_file or key_file"
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate, path(settings.key_file), password="")
    except OSError as error:
        raise InputError(
            f"Cannot use feeds.mqtt.{key}: {error.strerror or error}. Give an unencrypted PEM file."
        ) from None
    return context
