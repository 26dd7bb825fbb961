"""QuakeML, the XML of earthquake catalogues. An event is read at its preferred origin."""

from collections.abc import Iterable, Iterator
from xml.parsers import expat

from flawmap.io.content import Content
from flawmap.io.formats.format import Format
from flawmap.io.options import FileError
from flawmap.io.records import Record, records_table
from flawmap.io.table import Remarks, Table

_OTHER_XML = "is XML, but not QuakeML with events that have an origin; export the events as CSV"
_QUANTITIES = ("time", "longitude", "latitude", "depth")
_DEEPEST = 64


def is_xml(content: Content) -> bool:
    start = next((line.lstrip() for line in content.head if line.strip()), "")[:200]
    return start.startswith(("<?xml", "<!")) or (start[:1] == "<" and "xmlns" in start)


def read_table(content: Content) -> Table:
    remarks = Remarks()
    events = _Catalogue().events(content.lines(), remarks)
    return records_table(events, remarks, FileError(_OTHER_XML))


class _Catalogue:
    """Parses with expat, which builds no tree, so memory does not grow with the picks."""

    def __init__(self) -> None:
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.StartDoctypeDeclHandler = self._refuse  # entities can multiply a text
        self._path: list[str] = []
        self._text = self._preferred = ""
        self._line = 0
        self._origins: list[tuple[str, dict[str, str]]] = []
        self._done: list[Record] = []

    def events(self, lines: Iterable[str], remarks: Remarks) -> Iterator[Record]:
        try:
            for line in lines:
                self._parser.Parse(line)
                yield from self._done
                self._done.clear()
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            yield from self._done
            if not self._line:
                raise FileError(f"is XML, but damaged ({error}); export it again") from error
            remarks.warnings.append(f"the XML is cut short or damaged; read as far as: {error}")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(tag.rpartition(":")[2])
        self._text = ""
        if len(self._path) > _DEEPEST:
            self._refuse()
        if self._path[-1] == "event":
            self._line, self._origins, self._preferred = self._parser.CurrentLineNumber, [], ""
        elif self._path[-2:] == ["event", "origin"]:
            self._origins.append((attributes.get("publicID", ""), {}))

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:1000]

    def _end(self, _: str) -> None:
        match self._path:
            case [*_, "event", "origin", quantity, "value"] if quantity in _QUANTITIES:
                self._origins[-1][1][quantity] = self._text.strip()
            case [*_, "event", "preferredOriginID"]:
                self._preferred = self._text.strip()
            case [*_, "event"]:
                first = self._origins[0][1] if self._origins else {}
                self._done.append((self._line, dict(self._origins).get(self._preferred, first)))
        self._path.pop()

    def _refuse(self, *_: object) -> None:
        raise FileError(_OTHER_XML)


FORMAT = Format(detect=is_xml, table=read_table)
