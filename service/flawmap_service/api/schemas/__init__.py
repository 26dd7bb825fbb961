"""The bodies of requests and responses, as the OpenAPI document states them."""

from flawmap_service.api.schemas.alerts import Acknowledgement as Acknowledgement
from flawmap_service.api.schemas.alerts import AlertEntry as AlertEntry
from flawmap_service.api.schemas.clusters import Cluster as Cluster
from flawmap_service.api.schemas.clusters import Clusters as Clusters
from flawmap_service.api.schemas.sending import EventPage as EventPage
from flawmap_service.api.schemas.sending import ProducerState as ProducerState
from flawmap_service.api.schemas.sending import Receipt as Receipt
from flawmap_service.api.schemas.sending import RigFault as RigFault
from flawmap_service.api.schemas.sending import StoredEvent as StoredEvent
