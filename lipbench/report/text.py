"""Numbers for reading, and users' names made safe for each place they appear."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

MISSING = "\N{EN DASH}"
TIMES = "\N{MULTIPLICATION SIGN}"
READS_MATRIX, LOOPED, SHORT = "†", "‡", "¶"
_FOOTNOTES = {
    READS_MATRIX: "Reads the matrix, so its products understate its work.",
    LOOPED: "Looped over a set's problems, not batched, which costs time.",
    SHORT: "Includes runs that ended short of the target, at what they had spent.",
}
MATHEMATICS = re.compile(r"((?<!\\)\$.+?(?<!\\)\$)")

_GREEK = {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MB', 'M')}"): rf"$\{name}$"
    for case, names in {
        "SMALL": "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
        "sigma tau upsilon phi chi psi omega",
        "CAPITAL": "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
    }.items()
    for name in names.split()
}
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: "{" + character + "}" for character in "[]*"},  # options, after a line's end
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        MISSING: "--",
        TIMES: r"$\times$",
        "\N{MINUS SIGN}": "$-$",
        "≥": r"$\geq$",
        "≤": r"$\leq$",
        "±": r"$\pm$",
        READS_MATRIX: r"\dag{}",
        LOOPED: r"\ddag{}",
        SHORT: r"\P{}",
        **_GREEK,
        "µ": r"$\mu$",
    }
)


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return MISSING
    if 10**digits - 0.5 <= abs(value) < 1e7:
        text = f"{value:,.0f}"
    else:
        text = re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")
    return text.replace("-", "\N{MINUS SIGN}")


def _unit(seconds: float) -> tuple[float, str]:
    return (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")


def with_spread(value: float, spread: float, quantity: str) -> str:
    scale, unit = _unit(value) if quantity == "seconds" else (1, "")
    value, spread = value * scale, spread * scale
    if 1e-3 <= spread < 1e6 and abs(value) < 1e7:  # both to the spread's second digit
        places = max(0, 1 - math.floor(math.log10(spread)))
        text = f"{value:,.{places}f} ± {spread:,.{places}f}".replace("-", "\N{MINUS SIGN}")
    else:
        text = f"{number(value)} ± {number(spread, 2)}"
    return f"{text} {unit}".strip()


def amount(value: float, quantity: str) -> str:
    if quantity not in ("seconds", "cpu_seconds", "waited_seconds"):
        return number(value)
    scale, unit = _unit(value)
    return f"{number(value * scale)} {unit}" if math.isfinite(value) else MISSING


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 4) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def in_words(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def footnotes(texts: Iterable[str]) -> list[str]:
    """What the marks in these texts mean."""
    words = {word.rstrip(",:") for text in texts for word in text.split()}
    return [f"{mark} {meaning}" for mark, meaning in _FOOTNOTES.items() if mark in words]


def is_mathematics(text: str) -> bool:
    """Whether the text has a formula between dollar signs, and Matplotlib can set all of it."""
    from matplotlib.mathtext import MathTextParser  # slow to import

    try:
        return bool(MATHEMATICS.search(text) and MathTextParser("path").parse(text))
    except ValueError:
        return False


def literal(value: Any) -> str:
    """A parameter's value, as a suite would spell it."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def one_line(text: str) -> str:
    """Without control characters, or those that reverse the direction of what follows."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+", " ", text)


def slug(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", letters)[:70].strip("-") or "untitled"


def for_spreadsheet(text: str) -> str:
    """An apostrophe keeps a spreadsheet from reading a name as a formula."""
    text = one_line(text)
    return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text


def for_markdown(text: str) -> str:
    text = one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|$~#!])", r"\\\1", text)


def for_latex(text: str, *, math: bool = False) -> str:
    text = one_line(text)
    parts = MATHEMATICS.split(text) if math and is_mathematics(text) else [text]
    return "".join(part if odd % 2 else part.translate(_LATEX) for odd, part in enumerate(parts))
