"""`headrace init`: a site to start from."""

from pathlib import Path
from typing import Annotated

import typer

from ops.cli.options import JsonOption
from ops.cli.output import print_json

_EXAMPLES = "With reservoirs: rwegura, cascade or gated. Run of river: pinyinyi, djendjenni or adardour."


def register(app: typer.Typer) -> None:
    @app.command()
    def init(
        folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
        example: Annotated[str, typer.Option(help=_EXAMPLES)] = "rwegura",
        json: JsonOption = False,
    ) -> None:
        """Copy an example site into a folder, to try or to edit into your own."""
        from ops.site.examples import copy_example

        files = copy_example(example, folder)
        if json:
            print_json({"example": example, "site": folder / "site.toml", "files": files})
        else:
            print(f"Wrote the {example} example to {folder}: {', '.join(path.name for path in files)}.")
            print("Edit site.toml, then run `headrace check` on the folder.")
