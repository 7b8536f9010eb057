"""Serial lines that name each reading, with or without a terminal's time stamp.

12:00:01.123 -> temp:25.02,out:20
"""

import re
from collections import Counter
from collections.abc import Sequence

from gainsmith.plants.logs import cells
from gainsmith.plants.logs.lines import STAMP, STAMP_HEADING, columns_from, split_stamp
from gainsmith.plants.logs.log import Log, without_readings
from gainsmith.plants.logs.names import is_known
from gainsmith.plants.logs.sheet import Sheet

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    r"(?<![\w.])(?P<name>[^\W\d][\w.]{0,40}(?: \w{1,20}){0,2}(?: ?[(\[][^()\[\]]{1,10}[)\]])?)"
    rf"\"? ?[:=]\s*\"?(?P<value>{STAMP}|{_NUMBER}|(?i:nan|inf|ovf|null|on|off|true|false))"
    r"(?: ?(?P<unit>[°*º]?[CF]|deg ?[CF]|K|%|[mu]?s|m?[VAW]|rpm|RPM)(?! ?[:=]))?(?![\w:]|\.\d)"
)
_COMMON_SHARE = 0.1

_Pairs = list[tuple[str, str]]


def _pairs(text: str) -> _Pairs:
    """Headings and values. One bare number before them, such as millis(), has no heading."""
    matches = [*_PAIR.finditer(text)]
    bare = re.findall(r"(?<![\w.])\d+(?:\.\d+)?", text[: matches[0].start()]) if matches else []
    if len(bare) > 1:
        return []  # a table's row that ends in a note
    pairs = [("", number) for number in bare]
    for match in matches:
        heading = f"{match['name']} ({match['unit']})" if match["unit"] else match["name"]
        pairs.append((heading, cells.switch_as_number(match["value"])))
    return pairs


def _is_labelled(sample: Sequence[str]) -> bool:
    """Labels that come again and again, unlike those of the settings above a table."""
    labelled = [pairs for line in sample if (pairs := _pairs(split_stamp(line)[1]))]
    numeric = [line for line in sample if re.fullmatch(r"[-+\d\s.,;:|>eE]+", line)]
    if len(labelled) < max(len(sample) / 4, len(numeric), 3):
        return False
    counts = Counter(heading for pairs in labelled for heading, _ in pairs if heading)
    return max(counts.values()) >= 3


def _signals(lines: Sequence[_Pairs]) -> set[str]:
    """A rare label is a boot message or a line that lost its start, unless it names a signal."""
    counts = Counter(heading for pairs in lines for heading, _ in pairs)
    least = _COMMON_SHARE * max(counts.values())
    common = {heading for heading, count in counts.items() if count >= least}
    rare = {one for one in counts if not any(whole.endswith(one) for whole in common)}
    return common | set(filter(is_known, rare))


def read(sheet: Sheet) -> Log | None:
    if not _is_labelled(sheet.sample):
        return None
    stamps, texts = zip(*map(split_stamp, sheet.lines), strict=True)
    # Without its stamp, a line of rounded readings comes again and again.
    distinct = {text: _pairs(text) for text in set(texts)}
    found = [distinct[text] for text in texts]
    signals = _signals(found)
    lengths = Counter(len(pairs) for pairs in found if pairs)
    is_one_a_line = lengths.most_common(1)[0][0] == 1
    readings: list[dict[str, str]] = []
    unread = []
    for line, stamp, pairs in zip(sheet.lines, stamps, found, strict=True):
        wanted = [pair for pair in pairs if pair[0] in signals]
        reading = dict(wanted)
        if not any(reading):
            unread.append((len(readings), line))
        elif len(reading) < len(wanted):
            readings.append({})  # two lines run together
        elif readings and is_one_a_line and not reading.keys() & readings[-1].keys():
            readings[-1] |= reading
        else:
            readings.append({STAMP_HEADING: stamp} | reading)
    return Log(columns_from(readings), without_readings(unread, len(readings)))
