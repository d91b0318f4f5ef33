"""Debian's Chromium, kept from reaching anything but loopback."""

from contextlib import contextmanager

_ARGUMENTS = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
DESK, PHONE = {"width": 1320, "height": 840}, {"width": 375, "height": 740}


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright  # which the default run does not install

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path="/usr/bin/chromium", args=_ARGUMENTS)
        yield browser
        browser.close()


def window(browser, server, complaints):
    """With cookies of its own. Script errors, policy breaches and stray requests are noted."""
    page = browser.new_context(base_url=server.url, viewport=DESK).new_page()
    page.set_default_timeout(20_000)

    def logged(message):
        if (
            message.type == "error"
            and "the server responded with a status of 4" not in message.text
        ):
            complaints.append(message.text)

    page.on("console", logged)
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda one: one.url.startswith(server.url) or complaints.append(one.url))
    return page


def sign_in(page, organization, user, password):
    """By keyboard alone."""
    page.goto("/dashboard")
    page.get_by_label("Organization").focus()
    for text, key in [(organization, "Tab"), (user, "Tab"), (password, "Enter")]:
        page.keyboard.insert_text(text)
        page.keyboard.press(key)
    page.wait_for_url("**/dashboard")
    return page
