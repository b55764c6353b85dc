"""The example sites that come with Headrace."""

import shutil
from pathlib import Path

from ops.errors import UserError
from ops.site.mistakes import nearest

_PACKAGE = Path(__file__).parents[1]
_EXAMPLES = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "config"


def example_names() -> list[str]:
    return sorted(path.parent.name for path in _EXAMPLES.glob("*/site.toml"))


def example_folder(name: str) -> Path:
    if name not in example_names():
        raise UserError(f"there is no example {name!r}. {nearest(name, example_names(), 'examples')}")
    return _EXAMPLES / name


def copy_example(name: str, folder: Path) -> list[Path]:
    """Never over a file that is there. The copies can be edited even if the package is read-only."""
    sources = sorted(path for path in example_folder(name).iterdir() if path.is_file())
    for source in sources:
        if (folder / source.name).exists():
            raise UserError(f"{folder / source.name} exists already, and nothing was written. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return [shutil.copyfile(source, folder / source.name) for source in sources]
    except OSError as error:
        raise UserError(
            f"{folder}: the example cannot be written here ({error.strerror}). Choose another folder."
        ) from None
