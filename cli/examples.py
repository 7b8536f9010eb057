"""The example models and logs that ship with gainsmith."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parent.parent / "examples"


def examples() -> dict[str, Path]:
    """By their file names."""
    return {
        path.name: path for kind in ("csv", "toml") for path in sorted(FOLDER.glob(f"*.{kind}"))
    }
