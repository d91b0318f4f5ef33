"""A browser without scripts: cookies, forms, and pages as elements and text."""

from html.parser import HTMLParser
from http.cookies import SimpleCookie
from urllib.parse import urlencode

from tests.support.client import Client
from tests.support.servers import ADMIN_PASSWORD


class Page(HTMLParser):
    def __init__(self, answer):
        super().__init__()
        self.elements, self._text = [], []
        self.feed(answer.text)
        self.text = " ".join("".join(self._text).split())

    def handle_starttag(self, tag, attributes):
        self._text.append(" " if tag in ("dd", "td", "p") else "")
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self._text.append(data)

    def values(self, attribute, **having):
        return [
            found[attribute]
            for _, found in self.elements
            if attribute in found and having.items() <= found.items()
        ]

    def field(self, name):
        return self.values("value", name=name)[0]

    @property
    def offered(self):
        """The last word of each address that a form or a button would post to."""
        addresses = self.values("action") + self.values("data-action") + self.values("data-upload")
        return {one.partition("?")[0].rpartition("/")[2] for one in addresses}


class Visitor(Client):
    """Its paths start below /dashboard."""

    def __init__(self, server):
        super().__init__(server)
        self.cookies, self.csrf = {}, ""

    def request(self, method, path, json=None, *, body=None, headers=None):
        sent = {"Cookie": "; ".join(f"{k}={v}" for k, v in self.cookies.items()), **(headers or {})}
        path = "/dashboard" + path.removeprefix("/dashboard")
        answer = super().request(method, path, body=body, headers=sent)
        for header in answer.headers.get_all("Set-Cookie", []):
            self.cookies |= {name: one.coded_value for name, one in SimpleCookie(header).items()}
        return answer

    def page(self, path):
        return Page(self.get(path).expect(200))

    def submit(self, path, headers=None, **fields):
        fields = {"csrf": self.csrf, **fields}
        headers = {"X-CSRF-Token": fields["csrf"], **(headers or {})}
        return self.post(path, body=urlencode(fields, doseq=True), headers=headers)

    def try_sign_in(self, organization, user, password, **fields):
        self.csrf = self.page("/login").field("csrf")
        return self.submit(
            "/login", organization=organization, user=user, password=password, **fields
        )

    def sign_in(self, *who):
        self.try_sign_in(*who).expect(303)
        self.csrf = self.page("").field("csrf")
        return self


OPERATOR = ("Default", "admin", ADMIN_PASSWORD)


def credentials(user):
    return user.organization.name, user.name, user.password


def visitor(user):
    return Visitor(user.server).sign_in(*credentials(user))
