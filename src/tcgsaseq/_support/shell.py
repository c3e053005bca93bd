"""Commands as users paste them into a shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """Join the words of a command so that it can be pasted. Double quotes serve every shell, and single ones not cmd.exe."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w./:=+-]+", word):
            return word
        if sys.platform == "win32":
            return '"' + word.replace('"', '""') + '"'
        return shlex.quote(word) if re.search(r'[$`"\\!]', word) else f'"{word}"'

    return " ".join(map(quoted, words))
