"""The certificate that the dashboard is served with."""

import ssl
from pathlib import Path

from counterpoise.bot.config.monitoring import WebSettings
from counterpoise.market.errors import InputError


def server_context(settings: WebSettings) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    cert = Path(settings.cert_file).expanduser()
    key = Path(settings.key_file or cert).expanduser()
    for path in (cert, key):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"Cannot read {path}, for TLS: {error.strerror}.") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        # With no passphrase given, OpenSSL would stop to ask for one on the terminal.
        context.load_cert_chain(cert, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"Cannot serve TLS with {cert} and {key}. Under [web], give a PEM certificate as "
            "cert_file, and its own key, with no passphrase, as key_file."
        ) from None
    return context
