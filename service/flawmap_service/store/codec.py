"""Stored values as bytes: MessagePack with plain numeric arrays. Nothing here can run code."""

import zlib
from typing import Any, TypeVar

import msgspec
import numpy as np

from flawmap.arrays import NamedArrays
from flawmap.results.model_set import ModelSet
from flawmap.results.reclustering import Reclustering

FORMAT_VERSION = 3
_ARRAY = 1  # the MessagePack extension that holds (dtype, shape, bytes)

Value = TypeVar("Value")


def _encode_numpy(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        fields = value.dtype.str, value.shape, value.tobytes()
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(fields))
    raise TypeError(f"cannot store a {type(value).__name__}")


def _decode_array(code: int, data: memoryview) -> Any:
    dtype, shape, content = msgspec.msgpack.decode(data, type=tuple[str, list[int], bytearray])
    return np.frombuffer(content, dtype=dtype).reshape(shape)


_encode = msgspec.msgpack.Encoder(enc_hook=_encode_numpy).encode
_decode_model_set = msgspec.msgpack.Decoder(ModelSet, ext_hook=_decode_array).decode
to_json = msgspec.json.Encoder(enc_hook=_encode_numpy).encode


def pack_model_set(model_set: ModelSet) -> bytes:
    return _encode(model_set)


def unpack_model_set(data: bytes) -> ModelSet:
    return _decode_model_set(data)


def pack(value: object) -> bytes:
    return zlib.compress(_encode(value), 1)


def unpack(data: bytes, kind: type[Value]) -> Value:
    return msgspec.msgpack.decode(zlib.decompress(data), type=kind, ext_hook=_decode_array)


def unpack_reclustering(data: bytes) -> Reclustering:
    return unpack(data, Reclustering)


def unpack_arrays(data: bytes) -> NamedArrays:
    return unpack(data, dict)
