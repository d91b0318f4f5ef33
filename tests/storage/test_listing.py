import sqlite3
from contextlib import closing

from hypothesis import given, settings
from hypothesis import strategies as st

from storage import objects
from storage.database import Tx
from storage.objects import CONTAINERS, Container, Window

text = st.text("ab/\x01é\ud7ff\U0010ffff", max_size=4)


def by_definition(names, window):
    after, before = window.marker, window.end_marker
    if window.reverse:
        after, before = before, after
    found = []
    for name in sorted(names, key=str.encode, reverse=window.reverse):
        if name.startswith(window.prefix) and name > after and (not before or name < before):
            cut = name.find(window.delimiter, len(window.prefix)) if window.delimiter else -1
            entry = name if cut < 0 else name[: cut + len(window.delimiter)]
            if entry not in (*found, window.marker):
                found.append(entry)
    return found[: window.limit]


@settings(max_examples=400)
@given(
    st.sets(text.filter(bool), max_size=25),
    st.builds(
        Window,
        st.integers(0, 12),
        st.just("") | text.map(lambda prefix: prefix[:2]),
        st.sampled_from(["", "/", "ab", "\U0010ffff"]),
        st.just("") | text,
        st.just("") | text,
        st.booleans(),
    ),
)
def test_a_page_is_what_its_definition_says(names, window):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"CREATE TABLE containers ({', '.join(Container.__struct_fields__)})")
        tx = Tx(connection)
        CONTAINERS.insert_all(tx, [Container(name, "p", name, "u", 0, {}) for name in names])
        page = objects.list_containers(tx, "p", window)
    assert [getattr(entry, "name", entry) for entry in page] == by_definition(names, window)
