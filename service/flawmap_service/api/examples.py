"""The graded examples that train a stream's classifier."""

from fastapi import APIRouter, Response

from flawmap.errors import UserError
from flawmap.grading.classifier import GradedExample, train_grader
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.schemas.clusters import Examples
from flawmap_service.settings.limits import MAX_EXAMPLES
from flawmap_service.store import notebook, results, streams
from flawmap_service.store.streams import State

router = APIRouter()


@router.get("/examples", response_model=Examples)
async def get_examples(service: Service, stream: StreamName) -> Response:
    _, (packed,) = await streams.read(service.store, stream, "examples")
    return as_json({"examples": results.unpack_examples(packed)})


@router.put("/examples", response_model=Examples)
async def put_examples(service: Service, stream: StreamName, body: Examples) -> Response:
    """Grade this stream by a Gaussian Bayes classifier trained on these zones."""
    if len(body.examples) > MAX_EXAMPLES:
        raise UserError(f"a stream takes at most {MAX_EXAMPLES} examples")
    shown = await service.snapshots.read(stream)
    features = (
        {zone.id: zone.features for zone in shown.reclustering.zones} if shown.reclustering else {}
    )
    try:
        examples = [
            GradedExample(
                features[e.cluster] if e.cluster is not None else e.features or {}, e.grade
            )
            for e in body.examples
        ]
        train_grader(examples)
    except KeyError as error:
        raise UserError(f"stream {stream!r} has no zone {error}") from None
    except ValueError as error:
        raise UserError(str(error)) from None
    await _store_examples(service, stream, shown.state, examples)
    return as_json({"examples": examples})


@router.delete("/examples", status_code=204)
async def delete_examples(service: Service, stream: StreamName) -> None:
    """Go back to grading by rules."""
    state, (packed,) = await streams.read(service.store, stream, "examples")
    if results.unpack_examples(packed):
        await _store_examples(service, stream, state, [])


async def _store_examples(
    service: Service, stream: str, state: State, examples: list[GradedExample]
) -> None:
    uid = await service.stored_uid(stream, state)
    await notebook.set_examples(service.store, stream, uid, examples)
