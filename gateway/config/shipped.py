"""The profiles that come with the package, and the choice between one of them and a user's file."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Literal, TypeVar

from gateway.config.schema import Context, at_home, suggest
from gateway.errors import BadInput, Problem

Kind = Literal["transformers", "devices", "sites"]
Loaded = TypeVar("Loaded")

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the profiles inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE / "profiles" if (_PACKAGE / "profiles" / "transformers").is_dir() else _PACKAGE.parent / "profiles"


def shipped(kind: Kind) -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / kind).glob("*.yaml"))}


def starter_files() -> list[Path]:
    """What `init` writes."""
    return sorted((_ROOT / "sites" / "starter").glob("*.yaml"))


def heatrun_example() -> list[Path]:
    """What `heatrun example` writes."""
    return sorted((_ROOT / "heatruns" / "synthetic").iterdir())


def find_profile(kind: Kind, name: str | Path, folder: Path = Path()) -> Path:
    """The file that `name` means: a path relative to `folder`, or else a shipped profile."""
    path = folder / at_home(Path(name))
    try:
        if path.exists() and not path.is_dir():
            return path
    except PermissionError:
        if path.suffix:
            return path  # Reading it names the cause.
    except (OSError, ValueError):
        pass
    profiles = shipped(kind)
    if found := profiles.get(str(name).strip().lower()):
        return found
    cause = f"'{name}' is neither a file (looked for {path}) nor a shipped profile"
    raise BadInput(Problem(cause, suggest(Path(name).stem, profiles, "shipped profiles")))


def load_named(kind: Kind, name: object, context: Context, read: Callable[[Path], Loaded]) -> Loaded:
    """For the validator of a `profile:` key: find the file, and read it once however often it is named."""
    if not isinstance(name, str):
        raise BadInput(Problem("this is not the name of a profile", "Give a file's path, or a shipped profile's name."))
    key = (kind, find_profile(kind, name, context.folder))
    if key not in context.loaded:
        context.loaded[key] = read(key[1])
    loaded: Loaded = context.loaded[key]
    return loaded
