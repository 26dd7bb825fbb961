"""A client that can also read and leave a file's marks (see `ingest.delivery`)."""

from urllib.parse import urlencode

from flawmap_service.ingest.delivery import Delivery
from flawmap_service.sensor.client import Client


class FileSender(Client):
    def resume_at(self, delivery: Delivery) -> int:
        marks = (self._call("GET", f"/producer?{self._about(name)}") for name in delivery.marks)
        return delivery.resume_at([self.already_sent() or None, *(mark["seq"] for mark in marks)])

    def leave_marks(self, delivery: Delivery) -> None:
        self.flush()
        for producer, seq in delivery.marks.items():
            self._call("POST", f"/events?{self._about(producer)}", {"seq": seq, "events": []})

    def _about(self, producer: str) -> str:
        return urlencode({"stream": self._stream, "producer": producer})
