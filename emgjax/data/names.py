"""Names of classes, tags and columns, as people write them."""

import re
import unicodedata
from collections.abc import Iterable

# "None" is not among them, because it is a common name for rest.
MISSING = ("", "na", "n/a", "nan", "null", "#n/a", "<na>")


def plain_name(value: object) -> str:
    """A tag as text, so that 3, 3.0 and "003" are one name."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = unicodedata.normalize("NFC", text).strip()
    if re.fullmatch(r"-?[0-9]{1,100}(\.0*)?", text):
        return str(int(text.partition(".")[0]))
    return text


def plain_class(value: object) -> str:
    """A class as text. A number is one class however it is written, and a missing value is none."""
    text = plain_name(value)
    if text.lower() in MISSING:
        return ""
    if re.fullmatch(r"[+-]?[0-9]{1,15}(\.[0-9]*|,0{1,2})?([eE][+-]?[0-9]{1,2})?", text):
        return plain_name(float(text.replace(",", ".")))
    return text


def name_key(name: object) -> str:
    """Equal for columns' names that differ only in letter case or spacing."""
    return " ".join(unicodedata.normalize("NFC", str(name)).casefold().split())


def words_of(name: str) -> list[str]:
    """The lower-case words of `GripForce_2`. Of a path such as `/band/emg/seq`, its last part's."""
    if name.startswith("/"):
        name = name.rpartition("/")[2]
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def natural_order(names: Iterable[str]) -> list[str]:
    """The distinct names, sorted so that 2 comes before 10."""

    def key(name: str) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]{1,100})", name)
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], name

    return sorted(set(names), key=key)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message."""
    texts = [str(name) for name in names]
    shown = [text if len(text) <= 300 else f"{text[:80]}..." for text in texts[:most]]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(shown) + more
