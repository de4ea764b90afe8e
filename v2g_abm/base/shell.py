"""Commands as they are printed, for the user to paste into a shell."""

import os
import re
import shlex

WINDOWS = os.name == "nt"


def command_line(*words: object) -> str:
    """`v2g-abm` with these arguments. Where it can be, it is quoted so that both sh and cmd.exe read it."""
    return " ".join(["v2g-abm", *(_quoted(str(word)) for word in words)])


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w./:=+\\-]+" if WINDOWS else r"[\w./:=+-]+", word):
        return word
    if not WINDOWS:
        return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'
    # cmd.exe expands %NAME% even between quotes, and programs take a backslash before a quote for an escape.
    pieces = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", piece) for piece in word.split("%"))
    return "^%".join(f'"{piece}"' for piece in pieces)
