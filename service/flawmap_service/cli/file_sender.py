"""A client that can also read and leave a file's marks (see `ingest.delivery`)."""

from flawmap_service.ingest.delivery import Delivery
from flawmap_service.sensor.client import Client


class FileSender(Client):
    def resume_at(self, delivery: Delivery) -> int:
        marks = (self._link.highest_seq(self._stream, name) for name in delivery.marks)
        return delivery.resume_at([self.already_sent() or None, *marks])

    def leave_marks(self, delivery: Delivery) -> None:
        self.flush()
        for producer, seq in delivery.marks.items():
            mark = {"seq": seq, "events": []}
            self._link.call("POST", "/events", mark, stream=self._stream, producer=producer)
