"""Reading a target's settings as people copy them: from a config file, a console or a tag table."""

import re
from collections.abc import Mapping

from gainsmith.cli.options import gains, guessed

_NUMBER = r"-?\.?\d[\d.]*"
# What says nothing of the settings, in the order in which it is taken out.
_DECORATION = (
    r"#\*#|#define\b|//\s*(?=PID parameters)",
    r"#.*|//.*",
    r"\b(?:echo|Recv|control_parameters|PID parameters):|\b(?:M500|const|double|float)\b",
)
_MARLIN_HEATERS = {"M301": "hotend", "M304": "bed", "M309": "chamber"}
_SECTION = re.compile(r"\[(extruder\d*|heater_\w+(?: \w+)?)\]")
_HEADING = re.compile(r"For loop (\d+), \S+ from \S+:")  # as a diagram's settings are printed
_PAIR = re.compile(
    r"(?:[A-Za-z_]\w*\.)*(?P<name>[A-Za-z_]\w*)\s*(?::=|[:=]|\s)\s*(?P<value>\[[^]]*\]|[^\s,;:=]+)"
    r"(?:\s+s\b(?!\s*[:=]))?[\s,;]*"
)


def _of_marlin(words: str, found: dict[str, object]) -> str:
    """Its G-code, what M303 reports, and the lines of Configuration.h, as NAME=VALUE."""
    if command := re.search(r"\bM30[149]\b", words):
        found["heater"] = _MARLIN_HEATERS[command[0]]
        # C, L and F scale a feedforward from the extruder and the fan, which is outside the loop.
        words = re.sub(rf"\bM30[149]\b|\b[CLF]{_NUMBER}", " ", words)
        words = re.sub(r"\bE(?=\d)", "extruder=", words)
    if named := re.search(r"\bDEFAULT_(bed|chamber)", words, re.IGNORECASE):
        found["heater"] = named[1].lower()
    words = re.sub(r"(?i:\bDEFAULT_(?:bed|chamber)?_?K([pid]))\b", r"K\1", words)
    words = re.sub(r"\bK([pidPID])\b", lambda gain: gain[1].upper(), words)  # not our own kp
    return re.sub(rf"(?<![\w=.])([PIDpid])(?={_NUMBER})(?!\d+\s*=)", r"\1=", words)


def _value(word: str) -> object:
    if word.startswith("["):
        return [guessed(part.strip()) for part in word[1:-1].split(",")]
    return guessed(re.sub(r"(?<=\d)s$", "", word))


def _of_one_loop(text: str, target: str) -> dict[str, object]:
    words, found = text.replace("−", "-"), dict[str, object]()
    for pattern in _DECORATION:
        words = re.sub(pattern, " ", words)
    if section := _SECTION.search(words):
        found["heater"], words = section[1], _SECTION.sub(" ", words, count=1)
    if target.strip().lower() == "marlin":
        words = _of_marlin(words, found)
    words = words.strip()
    while words:
        if not (pair := _PAIR.match(words)):
            raise ValueError(
                f"cannot read {' '.join(text.split())[:60]!r} as settings; write them like "
                f"NAME=1.2,NAME=0.9, with the names that `gainsmith list {target}` gives"
            )
        if pair["name"] in found:
            raise ValueError(f"{pair['name']} is given twice; keep one")
        found[pair["name"]] = _value(pair["value"])
        words = words[pair.end() :]
    return found


def pasted_settings(text: str, target: str) -> dict[str, object]:
    """Such as `pid_Kp: 22.2 pid_Ki: 1.08`, `M301 P22.2 I1.08 D114` or `Kp=4,Ti=80 s`."""
    before, *parts = _HEADING.split(text)
    found = _of_one_loop(before, target)
    for number, part in zip(parts[::2], parts[1::2], strict=True):
        found |= {name + number: value for name, value in _of_one_loop(part, target).items()}
    return found


def given_gains(text: str, target: str | None) -> Mapping[str, object]:
    """Our own gains, or with a target, that product's settings."""
    return gains(text) if target is None else pasted_settings(text, target)
