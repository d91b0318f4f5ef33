import random
import re

import pytest

from miniiaas.cli.screen import Screen


def shown(*pieces):
    return "".join(map(Screen().safe, pieces))


def splits(output):
    yield [bytes([byte]) for byte in output]
    yield from ([output[:at], output[at:]] for at in range(len(output)))


def test_what_draws_passes():
    drawing = "\x1b[1;38;5;208mÝ✜\x1b[0m\x1b[2J\x1b[3;4H\x1b[?25l\x1b7\x1b(0q\x1b(B\b\t\a\r\n"
    assert {shown(*pieces) for pieces in splits(drawing.encode())} == {drawing}


@pytest.mark.parametrize(
    "sequence",
    [
        b"\x1b]52;c;aGk=\x07",
        b"\x1b]0;title\x1b\\",
        b"\x1bP$qm\x1b\\",
        b"\x1b_Gfile\x1b\\",
        b"\x1b^private\x1b\\",
        b"\x1bXstring\x18",
        b"\x1bktitle\x1b\\",
        *(bytes([c1]) + b"0;x\x9c" for c1 in b"\x90\x98\x9d\x9e\x9f"),
        *(f"{c1}0;x\x9c".encode() for c1 in "\x90\x98\x9d\x9e\x9f"),
        b"\x1b\x1b]0;x\x07",
        b"\x1b[21t\x9b5i\x1b[6n\x1b[c\x05\x1b[3J\x1b[03J\x1b[?1000h\x1b[>4;2m\x1b%@\x1bc",
        b"\x1b[" + b"1" * 300 + b"m",
    ],
    ids=lambda sequence: ascii(sequence[:12]),
)
def test_what_reaches_further_is_dropped_however_it_is_split(sequence):
    assert {shown(*pieces) for pieces in splits(b"a" + sequence + b"z")} == {"az"}


def test_a_string_without_an_end_hides_only_its_line():
    assert shown(b"\x1b]0;", b"x" * 100_000, b"\nprompt") == "\nprompt"


def test_leftovers_never_join_up():
    chance, parts = random.Random(0), b"\x1b\x1b\x1b[]P_^\\0;m\x00\x07\x18\n\x9d\x9b\xc2\x7f"
    for _ in range(2000):
        pieces = [bytes(chance.choices(parts, k=3)) for _ in range(4)]
        assert shown(*pieces) == shown(b"".join(pieces))
        assert not re.search(r"[\x80-\x9f]|\x1b(?!\[[0;]*[mP])", shown(*pieces))


def test_the_second_screen_is_left_only_if_it_was_entered():
    screen = Screen()
    assert "1049" not in screen.reset()
    screen.safe(b"\x1b[?1049h")
    assert "\x1b[?1049l" in screen.reset()
