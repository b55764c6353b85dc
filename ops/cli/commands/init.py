"""`headrace init`: a site to start from."""

from pathlib import Path
from typing import Annotated

import typer

from ops.cli.options import JsonOption
from ops.cli.output import print_json


def register(app: typer.Typer) -> None:
    @app.command()
    def init(
        folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
        example: Annotated[str, typer.Option(help="rwegura, cascade, or another that the README lists.")] = "rwegura",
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
