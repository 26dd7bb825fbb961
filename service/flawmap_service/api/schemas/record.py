"""The journal, the closing of a test, and its comparison with another."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator

from flawmap.results.comparison import Change
from flawmap.results.grades import Grade
from flawmap.results.journal import EntryKind
from flawmap.settings.structure import Checked, Line, Prose
from flawmap_service.api.schemas.common import Person, Point, Text

_MOST_REMARKS = 100  # notes, or warnings, about one file


class SourceFile(Checked):
    name: Annotated[Text, Field(max_length=1000)]
    bytes: int | None = Field(None, ge=0, lt=2**53)
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = Field(
        None, description="null while the file is still growing"
    )
    located_with: dict[str, Any] | None = Field(None, description="The settings really used")
    notes: list[Prose] = Field([], max_length=_MOST_REMARKS)
    warnings: list[Prose] = Field([], max_length=_MOST_REMARKS)
    recorded: Line | None = Field(None, description="When, by the instrument's own clock")


class NewEntry(Checked):
    """A note at a moment of the test, or a file that its data came from."""

    note: Text | None = None
    t: float | None = Field(None, description="On the test's clock. Default: its newest time")
    by: Line | None = None
    source: SourceFile | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.note is None) == (self.source is None):
            raise ValueError("an entry needs either `note` or `source`")
        return self


class RigFault(Checked):
    message: Text


class SettingChange(BaseModel):
    old: Any
    new: Any


class JournalEntry(BaseModel):
    id: int
    at: float = Field(description="s since 1970")
    kind: EntryKind
    message: str
    by: str | None
    t: float | None = Field(description="On the test's clock, s")
    changes: dict[str, SettingChange] | None
    source: SourceFile | None


class Journal(BaseModel):
    entries: list[JournalEntry]


class Signature(Checked):
    by: Person
    note: Prose | None = None


class Reopening(Checked):
    by: Line | None = None
    note: Prose | None = None


class Closing(BaseModel):
    id: int = Field(description="Of its entry in the journal")
    by: str
    at: float = Field(description="s since 1970")
    note: str | None


class ComparedZone(BaseModel):
    """The fields of a test that does not have this zone are null."""

    change: Change
    mean: Point
    covariance: tuple[Point, Point]
    id: int | None
    name: str | None
    grade: Grade | None
    worst_grade: Grade | None
    count: int | None
    reference_id: int | None
    reference_name: str | None
    reference_grade: Grade | None
    reference_worst_grade: Grade | None
    reference_count: int | None


class Comparison(BaseModel):
    stream: str
    reference: str
    clusters: list[ComparedZone]
    warnings: list[str]
