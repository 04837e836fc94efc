"""Who is alerted about what."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator

from relmon.settings.secret_files import read_secret

AlertKind = Literal[
    "accepted", "rejected", "reversed", "held", "rack_silent", "rack_back", "bad_message", "readout_due"
]


class Route(BaseModel):
    """One receiver. Without ``kinds``, ``campaigns`` and ``products`` it gets every alert."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(pattern=r"^[\w .@-]{1,64}$")
    url: SecretStr
    """An Apprise URL. It often holds a password, so only the route's name is ever stored or shown."""
    url_file: Path | None = None
    kinds: list[AlertKind] = list(get_args(AlertKind))
    campaigns: list[str] = ["*"]
    products: list[str] = ["*"]

    @model_validator(mode="before")
    @classmethod
    def _url_from_file(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("url_file"), str | Path):
            return keys | {"url": read_secret(Path(keys["url_file"]), "url_file")}
        return keys

    def wants(self, kind: AlertKind, campaign: str, product: str | None) -> bool:
        return (
            kind in self.kinds
            and any(fnmatchcase(campaign, pattern) for pattern in self.campaigns)
            and any(fnmatchcase(product or "", pattern) for pattern in self.products)
        )
