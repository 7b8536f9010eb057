"""The example models and logs that the page offers."""

from pathlib import Path

_FOLDER = Path(__file__).resolve().parent.parent / "examples"


def examples() -> dict[str, Path]:
    """By their file names."""
    return {
        path.name: path for kind in ("csv", "toml") for path in sorted(_FOLDER.glob(f"*.{kind}"))
    }
