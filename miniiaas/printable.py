"""Others' text, made inert for a terminal, a page or an XML file."""


def printable(text: str, keep: str = "") -> str:
    """With an escape in place of whatever a terminal would obey, hide or reorder."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)
