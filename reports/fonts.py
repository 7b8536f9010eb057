"""Finding fonts for a user's text, which may be in any script."""

import matplotlib
from matplotlib import font_manager


def _is_plain(font: font_manager.FontEntry) -> bool:
    # The Last Resort font has every letter, but draws each as a box.
    is_boxes = font.name.replace(" ", "").lstrip(".").startswith("LastResort")
    return font.style == "normal" and font.weight in (400, "normal") and not is_boxes


def _letters_missing(font: str, letters: set[str]) -> set[str]:
    try:
        known = font_manager.get_font(font).get_charmap()
    except (OSError, RuntimeError):  # listed in matplotlib's cache, but since removed or damaged
        return letters
    return {letter for letter in letters if ord(letter) not in known}


def fonts_for(text: str) -> list[str] | None:
    """Font families that between them have all of a text's letters, or None if there are none."""
    families = list(matplotlib.rcParams["font.family"])
    usual = font_manager.findfont(font_manager.FontProperties(family=families))
    missing = _letters_missing(usual, set("".join(text.split())))
    for name in sorted({font.name for font in font_manager.fontManager.ttflist if _is_plain(font)}):
        if not missing:
            break
        font = font_manager.findfont(font_manager.FontProperties(family=[name]))
        if (left := _letters_missing(font, missing)) != missing:
            families, missing = [*families, name], left
    return None if missing else families
