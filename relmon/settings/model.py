"""The daemon's settings. Each is a key in the config file and a ``RELMON_`` variable; flags win over both."""

import ipaddress
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from relmon.errors import InputError, explain, shown
from relmon.settings import accounts, certificates, sources
from relmon.settings.alert_routes import Route
from relmon.settings.mappings import Mapping, Running, Will, check_topics

_log = logging.getLogger("relmon")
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
    """Exactly the keys that it is given. ``load_settings`` gathers them from the user."""

    model_config = SettingsConfigDict(
        env_prefix="RELMON_", extra="forbid", frozen=True, env_ignore_empty=True, hide_input_in_errors=True
    )

    data_dir: Path = Path("relmon-data")
    db: SecretStr | None = None
    db_file: Path | None = None
    db_password: SecretStr | None = None
    db_password_file: Path | None = None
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
    http_ca: Path | None = None
    public_url: str | None = None

    alerts: list[Route] = []
    alert_held_after: float = Field(default=900.0, ge=0, le=1e8)
    alert_spacing: float = Field(default=900.0, ge=0, le=1e8)
    mappings: list[Mapping] = []

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        *_others: Any,
        **_named: Any,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return (init_settings,)

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("db")
    @classmethod
    def _shows_no_password(cls, value: SecretStr | None) -> SecretStr | None:
        """A garbled URL would be quoted in errors as a file or a host, password and all."""
        text = value.get_secret_value() if value else ""
        address = text.partition("?")[0]
        if text.startswith("postgres") and "://" in text:
            garbled = address.count("@") > 1 or "@" in text.removeprefix(address).partition("=")[0]
        else:
            garbled = "://" not in text and re.search(r"^postgres(ql)?:|password=|:[^\\/]*@", text) is not None
        if garbled:
            raise ValueError("write it as postgresql://USER@HOST/NAME, and give the password with db_password_file")
        return value

    @field_validator("http_token")
    @classmethod
    def _fits_a_header(cls, value: SecretStr | None) -> SecretStr | None:
        if value is not None and not re.fullmatch(r"[!-~]([ -~]*[!-~])?", value.get_secret_value()):
            raise ValueError("use one line of ASCII letters, digits and punctuation; relmon credentials makes one")
        return value

    @field_validator("rack_passwords")
    @classmethod
    def _usable_accounts(cls, value: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for rack, password in value.items():
            accounts.check_account(rack, password.get_secret_value())
        return value

    @field_validator("public_url")
    @classmethod
    def _web_address(cls, value: str | None) -> str | None:
        if value is not None and not re.fullmatch(r"https?://[^\s@/?#]+(/[^\s@?#]*)?", value):
            raise ValueError("write it like http://lab-pc:8080, with no user name or password")
        return value and value.rstrip("/")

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
        check_topics(self.mappings, self.prefix)
        names = [route.name for route in self.alerts]
        if len(set(names)) < len(names):
            raise ValueError("two alert routes have the same name; give each its own")
        return self

    @property
    def database(self) -> str | Path:
        if not self.db:
            return self.data_dir / "relmon.db"
        address = self.db.get_secret_value()
        if self.db_password and address.startswith("postgres") and "://" in address:
            address += f"{'&' if '?' in address else '?'}password={quote(self.db_password.get_secret_value(), safe='')}"
        return address

    @property
    def broker_dir(self) -> Path:
        """Where the embedded broker keeps its messages and sessions."""
        return self.data_dir.resolve() / "broker"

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
        if self.client_id:
            return self.client_id
        if self.broker is None:
            return accounts.secret_client_id(self.broker_dir)
        name, broker = self.first_client_id, self.external_broker()
        if broker and broker.username == accounts.DAEMON_USER and broker.password:
            return accounts.client_id_from(broker.password.get_secret_value(), name)
        return name

    @property
    def first_client_id(self) -> str:
        """What relmon 0.1 called itself, which was no secret on a broker of the lab's."""
        if self.client_id or self.broker is None:
            return self.mqtt_client_id
        return f"{accounts.DAEMON_USER}-{self.prefix.replace('/', '~')}"

    def external_broker(self) -> Broker | None:
        return next(iter(self.external_brokers()), None)

    def external_brokers(self) -> list[Broker]:
        """Several are the nodes of one cluster."""
        urls = re.split(r"\s*,\s*(?=mqtts?://)", self.broker.get_secret_value()) if self.broker else []
        brokers = [self._broker(url) for url in urls]
        if len({each.tls for each in brokers}) > 1:
            raise InputError("broker names nodes with and without TLS; begin all with mqtts://, or all with mqtt://")
        return brokers

    def _broker(self, text: str) -> Broker:
        try:
            url = urlsplit(text if "://" in text else f"mqtt://{text}")
            port = url.port
        except ValueError:
            url, port = urlsplit(""), None
        if url.scheme not in ("mqtt", "mqtts") or not url.hostname or url.path.strip("/") or url.query or url.fragment:
            raise InputError(
                "broker is not a broker's URL; use mqtt://HOST:1883, or mqtts://HOST:8883 for TLS, and give a "
                "password with broker_password_file"
            )
        tls = url.scheme == "mqtts"
        if not tls and (self.broker_ca or self.broker_cert):
            raise InputError("broker_ca and broker_cert are for TLS; begin broker with mqtts://")
        username = self.broker_username or (url.username and unquote(url.username))
        password = self.broker_password or (SecretStr(unquote(url.password)) if url.password else None)
        if password and not username:
            raise InputError("broker_password needs broker_username; add it")
        port = port or (8883 if tls else 1883)
        return Broker(url.hostname, port, tls, username, password, self.broker_ca, self.broker_cert, self.broker_key)

    def check_for_serving(self, has_users: Callable[[], bool] = lambda: False) -> None:
        """Refuse what only the daemon would trip over, before it starts anything."""
        embedded = self.external_broker() is None
        if embedded and not is_loopback(self.mqtt_host) and not self.rack_passwords:
            raise InputError(
                f"mqtt_host is {self.mqtt_host}, which opens the broker to the network; give each rack a "
                "password in rack_passwords_file (relmon credentials RACK... makes it), or keep 127.0.0.1"
            )
        if not is_loopback(self.http_host) and not self.http_token and not has_users():
            raise InputError(
                f"http_host is {self.http_host}, which opens the pages and the API to the network; make a user with "
                "relmon user add, set http_token_file or RELMON_HTTP_TOKEN (relmon credentials makes a token), "
                "or keep 127.0.0.1"
            )
        if self.http_token and len(self.http_token.get_secret_value()) < _SHORTEST_SECRET:
            raise InputError(f"http_token is too easily guessed; use at least {_SHORTEST_SECRET} characters")
        if self.standby and embedded:
            raise InputError("a standby needs a broker that outlives the first daemon; add --broker")
        for name in ("broker_ca", "broker_cert", "broker_key", "mqtt_cert", "mqtt_key", "http_cert", "http_key"):
            if (path := getattr(self, name)) is not None and not os.access(path, os.R_OK):
                raise InputError(
                    f"{name} is {path}, but there is no such file to read; check the path and its permissions"
                )
        for name in ("broker", "mqtt", "http"):
            if (cert := getattr(self, f"{name}_cert")) is not None:
                certificates.check_pair(name, cert, getattr(self, f"{name}_key"))
        for topic in (topic for mapping in self.mappings for topic in mapping.topics):
            if embedded and re.search(r"\s|(^|/)[*>](/|$)", topic):
                raise InputError(
                    f"the embedded broker cannot carry the mapped topic {shown(topic)}, with a space or "
                    "a level that is * or >; use Mosquitto, with --broker"
                )
        if not embedded and (self.rack_passwords or self.mqtt_cert):
            _log.warning("rack_passwords and mqtt_cert are for the embedded broker; they do not protect yours.")
        if self.campaigns is not None and not (os.access(self.campaigns, os.R_OK) and self.campaigns.is_dir()):
            raise InputError(
                f"campaigns is {self.campaigns}, which is no readable folder; name one with TOML files in it"
            )


def reachable_host(host: str) -> str:
    """The address at which this machine reaches its own listener."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(host, host)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_settings(config: Path | None = None, **flags: object) -> Settings:
    """Flags, then the environment, then the config file: the named one, or relmon.toml if it is here."""
    keys = sources.gather(Settings, config, flags)
    try:
        return Settings(**keys)
    except ValidationError as error:
        known = [*Route.model_fields, *Mapping.model_fields, *Running.model_fields, *Will.model_fields]
        raise InputError(f"in the settings, {explain(error, keys=known, secret=_is_secret)}") from None


def _is_secret(where: str) -> bool:
    return where.split(".")[0] in (*sources.SECRETS, "broker", "alerts") and ".kinds" not in where
