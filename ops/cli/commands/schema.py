"""`headrace schema`: what a site file may hold."""

from typing import Annotated

import typer

from ops.cli.options import JsonOption
from ops.cli.output import print_json


def register(app: typer.Typer) -> None:
    @app.command()
    def schema(
        json: JsonOption = False,
        markdown: Annotated[bool, typer.Option("--markdown", help="Print tables of the keys instead.")] = False,
    ) -> None:
        """Print the site file's JSON Schema, for editors that check and complete TOML."""
        from ops.site.schema import keys_markdown, site_schema

        if markdown and not json:
            print(keys_markdown())
        else:
            print_json(site_schema())
