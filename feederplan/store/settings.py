"""What an operator can set. Each field is read from the environment, as FEEDERPLAN_<NAME>."""

import re
from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import AnyHttpUrl, Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

PREFIX = "FEEDERPLAN_"


class Settings(BaseSettings):
    """The settings of a server or worker. docs/guide/operation.md gives the meaning of each."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    data_dir: Path = user_data_path("feederplan", appauthor=False)
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    auth: Literal["keys", "none"] | None = None
    worker_processes: int | None = Field(None, ge=1, le=1024)
    tasks_per_core: int = Field(4, ge=1, le=16)
    request_processes: int = Field(6, ge=1, le=64)
    lease_s: float = Field(15, ge=1, le=3600)
    reconcile_s: float = Field(2, ge=0.05, le=60)
    retention_days: float | None = Field(None, gt=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = ()
    root_path: str = ""

    max_body_bytes: int = Field(32 * 2**20, ge=1024)
    max_unpacked_bytes: int = Field(100 * 2**20, ge=1024)
    max_nesting: int = Field(32, ge=8, le=200)
    max_buses: int = Field(50_000, ge=1)
    max_units: int = Field(100, ge=1)
    max_unit_periods: int = Field(4_000_000, ge=1)
    max_evaluations: int = Field(100_000_000, ge=1)
    max_iterations: int = Field(2_000_000, ge=1)
    max_run_s: float = Field(3600, gt=0)
    max_request_s: float = Field(300, gt=0)
    max_request_memory_bytes: int = Field(3 * 2**30, ge=2**24)
    max_queued_jobs: int = Field(2500, ge=1)
    max_stored_bytes: int | None = Field(None, ge=1)
    max_requests_per_s: float = Field(300, gt=0)

    @field_validator("auth", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url is None or (url.startswith("sqlite:///") and url not in ("sqlite:///", "sqlite:///:memory:")):
            return url
        scheme, _, rest = url.partition("://")
        if scheme.partition("+")[0] not in ("postgres", "postgresql"):
            raise ValueError("Give postgresql://user:password@host/database or sqlite:///path")
        return f"postgresql+psycopg://{rest}"

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise ValueError("Give redis://host:port/0, rediss:// for TLS, or nothing for the embedded broker")
        return url

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _as_browsers_spell_them(cls, origins: str | tuple[str, ...]) -> list[str]:
        listed = origins.replace(",", " ").split() if isinstance(origins, str) else origins
        for origin in listed:
            if not re.fullmatch(r"https?://[^/?#@*\\]+/?", origin, re.IGNORECASE):
                raise ValueError(f'"{origin}" is no origin. Name each site as https://host[:port], with no path or *')
        return [str(AnyHttpUrl(origin)).removesuffix("/") for origin in listed]

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        path = f"/{path.strip('/')}".removesuffix("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("Give a path such as /tools/feederplan, of letters, digits and . _ ~ -")
        if re.match(r"/(v1|console|docs|healthz|readyz|metrics)(/|$)", path):
            raise ValueError("The service has a route of that name. Give another path, such as /feederplan")
        return path

    def data_file(self, name: str) -> Path:
        """Return the path of a file in the data directory. If need be, make that directory, for its owner alone."""
        folder = self.data_dir.expanduser().resolve()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return folder / name
