"""Secrets, which a config only points at."""

import os
from pathlib import Path

from counterpoise.market.errors import InputError
from counterpoise.market.settings import Settings


class Secret(Settings, frozen=True):
    """Written as `{ env = "NAME" }` or `{ file = "path" }`."""

    env: str | None = None
    file: str | None = None

    def __post_init__(self) -> None:
        if (self.env is None) == (self.file is None):
            raise ValueError('give either { env = "NAME" } or { file = "path" }')

    def read(self, purpose: str) -> str:
        if self.file is None:
            text, place = os.environ.get(self.env or "", ""), f"environment variable {self.env}"
        else:
            place = f"file {self.file}"
            try:
                text = Path(self.file).expanduser().read_text(encoding="utf-8-sig")
            except (OSError, UnicodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
                raise InputError(f"Cannot read {purpose} from {place}: {cause}.") from None
        if not text.strip():
            raise InputError(f"Put {purpose} in the {place}, which is empty or not set.")
        return text.strip()
