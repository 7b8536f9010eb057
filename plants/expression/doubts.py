"""Text that parses, but may not say what its writer meant."""

import re

_LIST = re.compile(r"\[([^\[\]]*)\]")
_SPACED_NUMBERS = re.compile(r"[\d.]\s+[-+]?[\d.]")
_CODE = re.compile(r";|[A-Za-z]{2}\s*\(\s*\[|,\s*\[")
_POWER_OF_TEN_TIMES_S = re.compile(r"(\d+\.?\d*|\.\d+)e-(\d+)\s*\*?\s*s(?!\s*\^|q)", re.IGNORECASE)


def decimal_comma(text: str) -> str | None:
    """A word such as 0,5 in a list, where something else also parts the numbers.

    Code often mixes commas and spaces from one list to the next, so there each row stands alone.
    """
    rows, spaces_part = _LIST.findall(text), False
    if _CODE.search(text):
        rows = [row for inside in rows for row in re.split("[;\n]", inside)]
    else:
        spaces_part = any(map(_SPACED_NUMBERS.search, rows))
    for row in rows:
        words = [word.strip(",") for word in row.lower().split()]
        if any(word.count(",") > 1 for word in words):  # no number has two commas
            continue
        for word in words:
            if re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", word) and (spaces_part or words[1:]):
                return word
    return None


def lost_exponent(text: str) -> tuple[str, ...]:
    """A warning for a factor such as 2e-2s, which is how a copy from a PDF flattens 2e^(-2s)."""
    for found in _POWER_OF_TEN_TIMES_S.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        is_term_of_a_sum = re.search(r"[\w.)]\s*[-+]\s*$", before) or re.match(r"\s*[-+]", after)
        if not is_term_of_a_sum:
            gain, delay = found.groups()
            slope = float(f"{gain}e-{delay}")
            return (
                f"{found[0]} was read as {slope:g}*s, but may be a dead time that lost its "
                f"exponent. If it is one, write {gain}*exp(-{delay}s); if not, write {slope:g}*s "
                "in decimals.",
            )
    return ()
