"""A plain HTTP client that sends exactly what it is told, and shares no code with the SDK."""

import http.client
import json as jsonlib
import ssl
from dataclasses import dataclass
from urllib.parse import urlsplit


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return jsonlib.loads(self.body)

    @property
    def text(self):
        return self.body.decode()

    @property
    def reason(self):
        """The stable key of an error, on any face."""
        return self.headers["X-Error-Reason"] or self.json["error"]["reason"]

    def expect(self, status):
        assert self.status == status, f"{self.status}, not {status}: {self.body[:500]}"
        return self

    def ok(self):
        assert 200 <= self.status < 300, f"{self.status}: {self.body[:500]}"
        return self


def trusting(cacert):
    """As strict as Python 3.13's default."""
    context = ssl.create_default_context(cafile=cacert)
    context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


class Client:
    def __init__(self, server, token=None):
        self.server, self.token = server, token

    def connect(self):
        url = urlsplit(self.server.url)
        if url.scheme == "http":
            return http.client.HTTPConnection(url.netloc, timeout=30)
        return http.client.HTTPSConnection(
            url.netloc, timeout=30, context=trusting(self.server.cacert)
        )

    def request(self, method, path, json=None, *, body=None, headers=None):
        headers = dict(headers or {})
        if self.token:
            headers.setdefault("X-Auth-Token", self.token)
        if json is not None:
            body = jsonlib.dumps(json).encode()
            headers.setdefault("Content-Type", "application/json")
        connection = self.connect()
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def head(self, path, **options):
        return self.request("HEAD", path, **options)

    def post(self, path, json=None, **options):
        return self.request("POST", path, json, **options)

    def put(self, path, json=None, **options):
        return self.request("PUT", path, json, **options)

    def patch(self, path, json=None, **options):
        return self.request("PATCH", path, json, **options)

    def delete(self, path, **options):
        return self.request("DELETE", path, **options)

    def create(self, kind, **fields):
        """Make a domain, project, user, group, role, sid or sip, and return it."""
        return self.post(f"/v3/{kind}s", {kind: fields}).expect(201).json[kind]
