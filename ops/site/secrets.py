"""Secrets are named in the site file, never written in it."""

import os
from pathlib import Path
from typing import Self

from pydantic import model_validator

from ops.errors import UserError
from ops.site.section import Section


class Secret(Section):
    """Where a password or token is kept: `{ env = "NAME" }` or `{ file = "path" }`."""

    env: str | None = None
    """The environment variable that holds it."""
    file: str | None = None
    """The file that holds it."""

    @model_validator(mode="before")
    @classmethod
    def _not_written_out(cls, given: object) -> object:
        if not isinstance(given, dict | Secret):
            raise ValueError('a secret is never written in the site file: use { env = "NAME" } or { file = "path" }')
        return given

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError("give either env or file")
        return self

    def reveal(self, folder: Path) -> str:
        if self.env is not None:
            if not os.environ.get(self.env):
                raise UserError(f"the environment variable {self.env} is not set. Set it to the secret.")
            return os.environ[self.env]
        path = folder / str(self.file)
        try:
            return path.read_text(encoding="utf-8-sig").strip("\r\n")
        except OSError as error:
            raise UserError(f"{path}: the secret cannot be read ({error.strerror}).") from None
        except UnicodeDecodeError:
            raise UserError(f"{path}: the secret is not UTF-8 text. Save it as UTF-8.") from None
