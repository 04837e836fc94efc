"""The daemon's settings. Each is a key in the config file and a ``RELMON_`` variable; flags win over both."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from relmon.daemon.mappings import Mapping
from relmon.daemon.ports import reachable_host
from relmon.daemon.routes import Route
from relmon.errors import InputError, explain, shown
from relmon.files.secrets import read_secret
from relmon.files.toml import read_toml

DEFAULT_CONFIG = Path("relmon.toml")
_SECRETS = ("db", "broker_password", "http_token")
"""Each may be given as the name of a file instead, in a key that ends in ``_file``."""
_SHORTEST_SECRET = 12
Port = Annotated[int, Field(ge=0, le=65535)]


class Broker(NamedTuple):
    """Where and how the daemon connects."""

    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: SecretStr | None = None
    ca: Path | None = None
    cert: Path | None = None
    key: Path | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RELMON_", extra="forbid", frozen=True, env_ignore_empty=True)

    data_dir: Path = Path("relmon-data")
    db: SecretStr | None = None
    db_file: Path | None = None
    standby: bool = False
    campaigns: Path | None = None
    lab: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    clock_skew: float = Field(default=120.0, ge=0, le=1e9)

    prefix: str = "relmon"
    broker: SecretStr | None = None
    broker_username: str | None = None
    broker_password: SecretStr | None = None
    broker_password_file: Path | None = None
    broker_ca: Path | None = None
    broker_cert: Path | None = None
    broker_key: Path | None = None
    broker_sys_topics: bool = True
    client_id: str | None = None
    redelivery_wait: float | None = Field(default=None, ge=0, le=3600)

    mqtt_host: str = "127.0.0.1"
    mqtt_port: Port = 1883
    mqtt_cert: Path | None = None
    mqtt_key: Path | None = None
    mqtt_sync: str = Field(default="always", pattern=r"^(always|[1-9]\d{0,5}(ms|s|m))$")
    rack_passwords: dict[str, SecretStr] = {}
    rack_passwords_file: Path | None = None

    http_host: str = "127.0.0.1"
    http_port: Port = 8080
    http_token: SecretStr | None = None
    http_token_file: Path | None = None
    http_cert: Path | None = None
    http_key: Path | None = None
    public_url: str | None = Field(default=None, pattern=r"^https?://[^\s@]+$")

    alerts: list[Route] = []
    alert_held_after: float = Field(default=900.0, ge=0, le=1e8)
    alert_spacing: float = Field(default=900.0, ge=0, le=1e8)
    mappings: list[Mapping] = []

    @field_validator("prefix")
    @classmethod
    def _usable_prefix(cls, value: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}(/[A-Za-z0-9_-]{1,64}){0,7}", value):
            raise ValueError(f"{shown(value)} is no topic prefix; use words and slashes, such as labs/north")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("broker", "mqtt", "http"):
            if (getattr(self, f"{name}_cert") is None) != (getattr(self, f"{name}_key") is None):
                raise ValueError(f"{name}_cert and {name}_key go together; give both")
        names = [route.name for route in self.alerts]
        if len(set(names)) < len(names):
            raise ValueError("two alert routes have the same name; give each its own")
        return self

    @property
    def database(self) -> str | Path:
        return self.db.get_secret_value() if self.db else self.data_dir / "relmon.db"

    @property
    def whereabouts(self) -> Path:
        """Where a running daemon notes its addresses."""
        return self.data_dir / "daemon.json"

    def local_url(self, port: int | None = None, host: str | None = None) -> str:
        host = host or reachable_host(self.http_host)
        scheme = "https" if self.http_cert else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port or self.http_port}"

    @property
    def mqtt_client_id(self) -> str:
        """Fixed, so that the broker keeps the session; and one per prefix, so that labs share a broker."""
        return self.client_id or f"relmon-daemon-{self.prefix.replace('/', '~')}"

    def external_broker(self) -> Broker | None:
        if self.broker is None:
            return None
        text = self.broker.get_secret_value()
        try:
            url = urlsplit(text if "://" in text else f"mqtt://{text}")
            port = url.port
        except ValueError:
            url, port = urlsplit(""), None
        if url.scheme not in ("mqtt", "mqtts") or not url.hostname or url.path.strip("/"):
            raise InputError("broker is not a broker's URL; use mqtt://HOST:1883, or mqtts://HOST:8883 for TLS")
        tls = url.scheme == "mqtts"
        if not tls and (self.broker_ca or self.broker_cert):
            raise InputError("broker_ca and broker_cert are for TLS; begin broker with mqtts://")
        username = self.broker_username or (url.username and unquote(url.username))
        password = self.broker_password or (SecretStr(unquote(url.password)) if url.password else None)
        if password and not username:
            raise InputError("broker_password needs broker_username; add it")
        port = port or (8883 if tls else 1883)
        return Broker(url.hostname, port, tls, username, password, self.broker_ca, self.broker_cert, self.broker_key)

    def check_for_serving(self) -> None:
        """Refuse what only the daemon would trip over, before it starts anything."""
        embedded = self.external_broker() is None
        if embedded and not is_loopback(self.mqtt_host) and not self.rack_passwords:
            raise InputError(
                f"mqtt_host is {self.mqtt_host}, which opens the broker to the network; give each rack a "
                "password with rack_passwords_file (see docs/security.md), or keep 127.0.0.1"
            )
        if not is_loopback(self.http_host) and not self.http_token:
            raise InputError(
                f"http_host is {self.http_host}, which opens the pages and the API to the network; set "
                "http_token_file or RELMON_HTTP_TOKEN (see docs/security.md), or keep 127.0.0.1"
            )
        if self.http_token and len(self.http_token.get_secret_value()) < _SHORTEST_SECRET:
            raise InputError(f"http_token is too easily guessed; use at least {_SHORTEST_SECRET} characters")
        if self.standby and embedded:
            raise InputError("a standby needs a broker that outlives the first daemon; add --broker")
        for name in ("broker_ca", "broker_cert", "broker_key", "mqtt_cert", "mqtt_key", "http_cert", "http_key"):
            if (path := getattr(self, name)) is not None and not path.is_file():
                raise InputError(f"{name} is {path}, but there is no such file; check the path")
        if self.campaigns is not None and not self.campaigns.is_dir():
            raise InputError(f"campaigns is {self.campaigns}, which is no folder; name one with TOML files in it")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_settings(config: Path | None = None, **flags: object) -> Settings:
    """Flags, then the environment, then the config file: the named one, or relmon.toml if it is here."""
    named = config or os.environ.get("RELMON_CONFIG")
    path = Path(named) if named else DEFAULT_CONFIG
    try:
        environment = EnvSettingsSource(Settings)()
    except SettingsError as error:
        raise InputError(f"{error}; a list or a table in a RELMON_ variable is written as JSON") from None
    keys: dict[str, Any] = {}
    given = {key: value for key, value in flags.items() if value is not None}
    for layer in (_from_file(path) if named or path.is_file() else {}, environment, given):
        keys |= _with_secrets_read(layer)
    try:
        return Settings(**keys)
    except ValidationError as error:
        known = [*Settings.model_fields, *Route.model_fields, *Mapping.model_fields]
        raise InputError(f"in the settings, {explain(error, keys=known, secret=_is_secret)}") from None


def _is_secret(where: str) -> bool:
    return where.split(".")[0] in (*_SECRETS, "broker", "rack_passwords", "alerts") and ".kinds" not in where


def _from_file(path: Path) -> dict[str, Any]:
    """The file's keys, with its paths taken from where the file lies."""
    keys = read_toml(path)
    for key, value in keys.items():
        field = Settings.model_fields.get(key)
        if field and field.annotation in (Path, Path | None) and isinstance(value, str):
            keys[key] = path.parent / Path(value).expanduser()
    for route in keys["alerts"] if isinstance(keys.get("alerts"), list) else ():
        if isinstance(route, dict) and isinstance(route.get("url_file"), str):
            route["url_file"] = path.parent / Path(route["url_file"]).expanduser()
    return keys


def _with_secrets_read(layer: dict[str, Any]) -> dict[str, Any]:
    keys = dict(layer)
    for name in _SECRETS:
        if isinstance(path := keys.get(f"{name}_file"), str | Path):
            keys[name] = read_secret(Path(path), f"{name}_file")
    if isinstance(path := keys.get("rack_passwords_file"), str | Path):
        keys["rack_passwords"] = read_toml(Path(path))
    return keys
