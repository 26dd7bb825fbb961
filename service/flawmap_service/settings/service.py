"""Service settings: flags over FLAWMAP_* variables over a TOML file."""

import codecs
import ipaddress
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import ByteSize, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict

from flawmap.errors import UserError
from flawmap.settings.clustering import MAX_K
from flawmap.settings.error_words import describe

_LEAST_TOKEN_LENGTH = 16


class Config(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="FLAWMAP_", env_ignore_empty=True, extra="forbid", frozen=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    # A stream has three jobs, so one stream can keep three workers busy.
    workers: int = Field(min(3, os.cpu_count() or 1), ge=0, le=256)

    data_dir: Path = Path("flawmap-data")
    store_memory: ByteSize | None = None  # of the embedded store; None is half the machine's
    redis_url: SecretStr | None = None
    redis_ca_file: Path | None = None
    redis_cert_file: Path | None = None
    redis_key_file: Path | None = None

    ingest_token: SecretStr | None = None
    read_token: SecretStr | None = None
    operator_token: SecretStr | None = None
    admin_token: SecretStr | None = None
    no_auth: bool = False
    allowed_hosts: Annotated[list[str], NoDecode] = []
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None

    webhook_url: SecretStr | None = None
    public_url: str | None = None  # at which people open the page; an alert's text links to it

    max_connections: int = Field(1000, ge=1)
    max_streams: int = Field(1000, ge=1)
    max_producers: int = Field(10_000, ge=1)
    max_k: int = Field(MAX_K, ge=1, le=MAX_K)
    max_lag: int = Field(2_000_000, ge=1)

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, hosts: object) -> object:
        return hosts.replace(",", " ").split() if isinstance(hosts, str) else hosts

    @field_validator("ingest_token", "read_token", "operator_token", "admin_token")
    @classmethod
    def _hard_to_guess(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None:
            text = token.get_secret_value()
            if len(text) < _LEAST_TOKEN_LENGTH or not all("!" <= c <= "~" for c in text):
                raise ValueError(f"must be {_LEAST_TOKEN_LENGTH} or more visible ASCII characters")
        return token

    @field_validator("webhook_url", "public_url")
    @classmethod
    def _is_http(cls, url: SecretStr | str | None) -> SecretStr | str | None:
        if url:
            try:
                parts = urlsplit(url if isinstance(url, str) else url.get_secret_value())
                usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
            except ValueError:  # its text would quote the address, which may be a secret
                usable = False
            if not usable:
                raise ValueError("must start with http:// or https://, and name a host")
        return url

    @property
    def has_tokens(self) -> bool:
        return bool(self.ingest_token or self.read_token or self.operator_token or self.admin_token)

    def check_exposure(self) -> None:
        """Refuse to listen beyond this machine by accident."""
        if not (is_loopback(self.host) or self.has_tokens or self.no_auth):
            raise UserError(
                f"listening on {self.host} needs tokens: set FLAWMAP_INGEST_TOKEN, "
                "FLAWMAP_READ_TOKEN and FLAWMAP_ADMIN_TOKEN, or pass --no-auth"
            )
        if self.tls_key_file and not self.tls_cert_file:
            raise UserError("--tls-key-file needs --tls-cert-file")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def load_config(file: Path | None, flags: dict[str, Any]) -> Config:
    try:
        from_file = tomllib.loads(_text_of(file)) if file else {}
        return Config(**from_file | EnvSettingsSource(Config)() | flags)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise UserError(f"cannot read {file}: {getattr(error, 'strerror', error)}") from None
    except ValidationError as error:
        raise UserError(f"bad setting: {describe(error)}") from None


def _text_of(file: Path) -> str:
    content = file.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    lines = []
    for number, line in enumerate(content.removeprefix(codecs.BOM_UTF8).splitlines(), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:  # a guess at the encoding could change a path or a password
            if not line.lstrip().startswith(b"#"):
                raise UserError(f"line {number} of {file} is not UTF-8: save it as UTF-8") from None
            lines.append("")
    return "\n".join(lines)
