"""What every section of params.yaml has in common."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, StringConstraints, model_validator

from sdrht.errors import InputError
from sdrht.support.spelling import suggest

PARAMS = Path("params.yaml")
# Names become folders, stage names and shell words.
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggest(str(key), cls.model_fields)}")
        return given


def refusal(key: str, problem: str) -> InputError:
    return InputError(f"{PARAMS}: {key}: {problem}" if key else f"{PARAMS}: {problem}")


def require_known(key: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise refusal(key, f"{name!r} is unknown. {suggest(name, dict.fromkeys(known))}")
