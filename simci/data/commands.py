"""Whole commands and calls, which a user can paste."""

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simci.results import Refusal


@dataclass(frozen=True)
class Command:
    """What the user typed. `flags` go by their Python names."""

    words: Sequence[str]  # such as ["analyze", "runs.csv"]; none stands for `simci.analyze(data)`
    flags: Mapping[str, Any]

    def spelt(self, changes: Mapping[str, Any]) -> str:
        """With these flags changed. None takes one away."""
        flags = {name: v for name, v in {**self.flags, **changes}.items() if _is_set(v)}
        if self.words:
            return f"simci {quoted_line([*self.words, *arguments(flags)])}"
        return f"simci.analyze({', '.join(['data', *(f'{k}={v!r}' for k, v in flags.items())])})"

    def readings(self, refusal: Refusal | None) -> list[tuple[str, str]]:
        """Each reading's condition, and the whole command for it."""
        readings = refusal.readings if refusal else ()
        return [(f"If {one.meaning}:", self.spelt(one.options)) for one in readings]


def arguments(flags: Mapping[str, Any]) -> list[str]:
    """The flags that give these values."""
    words = []
    for name, value in flags.items():
        flag = f"--{name.replace('_', '-')}"
        several = [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else value
        for one in filter(_is_set, several if isinstance(several, list | tuple) else [several]):
            text = str(one).removesuffix(".0") if isinstance(one, float) else str(one)
            if one is True:
                words.append(flag)
            elif re.fullmatch(r"-(?![\d.]+$).*", text):  # it would pass for a flag
                words.append(f"{flag}={text}")
            else:
                words += [flag, text]
    return words


def quoted_line(words: Sequence[str]) -> str:
    return " ".join(map(_shell_word, words))


def _shell_word(text: str) -> str:
    """In double quotes, which sh, cmd and PowerShell share, unless something would expand."""
    windows = sys.platform == "win32"
    if re.fullmatch(r"[\w./:=+%\\-]+" if windows else r"[\w./:=+%-]+", text):
        return text
    if not re.search(r'[`"“”„]|\$[\w({$?^:]|\\$' if windows else r'[`$"\\]|!(?!=)', text):
        return f'"{text}"'
    if windows:  # only PowerShell has a way to say it
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    return shlex.quote(text)


def _is_set(value: Any) -> bool:
    return value is not None and value is not False
