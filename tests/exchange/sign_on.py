"""The token service."""

import base64
import json
import secrets
import time

from aiohttp import web


class SignOn:
    username = "rehearsal"
    password = "sim-pass w&rd+"
    client_id = "client_intraday_api"
    client_secret = "sim-client-secret"

    def __init__(self, quirks):
        self.expiries = {}
        self.requests = 0
        self.failing = False
        self._quirks = quirks

    def is_valid(self, token):
        return self.expiries.get(token, 0) > time.time()

    def revoke_all(self):
        self.expiries = dict.fromkeys(self.expiries, 0)

    async def grant(self, request):
        self.requests += 1
        if self.failing:
            return web.Response(status=503, text="Down for maintenance")
        form = await request.post()
        client = base64.b64encode(f"{self.client_id}:{self.client_secret}".encode()).decode()
        if request.headers.get("Authorization") != f"Basic {client}":
            return web.json_response({"error": "invalid_client"}, status=401)
        expected = {"username": self.username, "password": self.password}
        if dict(form) != {"grant_type": "password", "scope": "global", **expected}:
            # A careless server's echo, which a client must keep out of its logs.
            return web.json_response({"error": "invalid_grant", "got": dict(form)}, status=400)
        life_s = self._quirks.token_life_s
        claims = {"sub": self.username, "exp": time.time() + life_s}
        token = ".".join([_segment({"alg": "none"}), _segment(claims), secrets.token_urlsafe(12)])
        self.expiries[token] = claims["exp"]
        grant = {"access_token": token, "expires_in": life_s, "token_type": "Bearer"}
        return web.json_response(grant)


def _segment(content):
    return base64.urlsafe_b64encode(json.dumps(content).encode()).decode().rstrip("=")
