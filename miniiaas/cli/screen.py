"""A guest's output, cut down to what only draws on the screen.

Whole sequences that are known to be harmless pass, and nothing else that a terminal obeys. So
nothing that is left over can join up into a sequence, however the output was split.
"""

import codecs
import re

# A C1 control means ESC and a letter. It comes as UTF-8, or as a lone byte and so as a surrogate.
_PLAINER = {
    **{base + c: f"\x1b{chr(c - 0x40)}" for base in (0, 0xDC00) for c in range(0x80, 0xA0)},
    **dict.fromkeys(range(0xDCA0, 0xDD00), "\N{REPLACEMENT CHARACTER}"),
}
_CONTROL = re.compile(
    r"""
      # OSC, DCS, SOS, PM, APC and screen's title. A line ends one too, or noise would hide all.
      (?P<string> \x1b [\]PX^_k] ) [^\x07\x18\x1a\x1b\n]* (?P<bell> \x07 )?
    | \x1b (?: \[ [\x20-?]* (?P<command> [@-~] )? | [\x20-/]* (?P<final> [0-~] )? )
    | [\x00-\x06\x10-\x1a\x1c-\x1f\x7f]
    """,
    re.VERBOSE,
)
_MODE = r"(?: 1 | 7 | 12 | 25 | 47 | 104[789] | 2004 )"
_HARMLESS = re.compile(
    rf"""
    \x1b (?:
        [78DEM=>] | [()] [0AB]                    # cursor, keypad, line drawing
      | \[ [0-9;:]{{0,128}} [@A-IKLMPSTXZ`abdefmrsu]  # cursor, editing, scrolling, colour
      | \[ [012]? J                               # 3 would erase the scrollback
      | \[ 4 [hl]                                 # inserting
      | \[ \? {_MODE} (?: ; {_MODE} ){{0,8}} [hl]   # keys, wrapping, cursor, second screen, paste
    )
    """,
    re.VERBOSE,
)
_SECOND_SCREEN = re.compile(r"\x1b\[\?.*(?:47|1049).*([hl])")
_LONGEST = 256  # more than any harmless sequence, so one that is cut to this never passes
_USUAL = "\x1b7\x1b[r\x1b8\x1b[0m\x1b(B\x0f\x1b>\x1b[4l\x1b[?1;2004l\x1b[?7;25h"


class Screen:
    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._unfinished = ""
        self._on_second_screen = False

    def safe(self, output: bytes) -> str:
        """A sequence that is not finished yet is held back for the next call."""
        text = self._unfinished + self._decoder.decode(output).translate(_PLAINER)
        self._unfinished = ""
        return _CONTROL.sub(self._judge, text)

    def reset(self) -> str:
        """What undoes any modes and colours that the guest has left set."""
        return ("\x1b[?1049l" if self._on_second_screen else "") + _USUAL

    def _judge(self, found: re.Match[str]) -> str:
        sequence = found[0]
        if _HARMLESS.fullmatch(sequence):
            if switch := _SECOND_SCREEN.fullmatch(sequence):
                self._on_second_screen = switch[1] == "h"
            return sequence
        finished = sequence[0] != "\x1b" or any(found.group("bell", "command", "final"))
        if not finished and found.end() == len(found.string):
            self._unfinished = found["string"] or sequence[:_LONGEST]
        return ""
