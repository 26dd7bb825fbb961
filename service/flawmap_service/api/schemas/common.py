"""Types that several bodies share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field

from flawmap.settings.structure import Line, Prose


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    return text


Point = tuple[float, float]
Box = tuple[float, float, float, float]
Person = Annotated[Line, AfterValidator(_not_blank)]
Text = Annotated[Prose, AfterValidator(_not_blank)]


class Problem(BaseModel):
    error: str
    retryable: bool = Field(False, description="The same request may succeed later")
    candidates: list[str] = Field([], description="Column names, when a file needs a choice")
