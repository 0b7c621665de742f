"""Three ways in which a few bytes make asyncua's decoder fill gigabytes. It has no hook, so these patch the module."""

from __future__ import annotations

from typing import Any, NoReturn

from asyncua import ua
from asyncua.common.utils import Buffer, ServiceError
from asyncua.ua import ua_binary
from asyncua.ua.status_codes import StatusCodes

_read, _unpack_array = Buffer.read, ua_binary.unpack_uatype_array


def _refuse(*_: object) -> NoReturn:
    raise ServiceError(StatusCodes.BadDecodingError)


def _read_forwards(buffer: Buffer, size: int) -> bytes:
    """A string of negative length steps back, so that an array of them never runs out of input."""
    return _read(buffer, size) if size >= 0 else _refuse()


def _unpack_array_of_something(kind: ua.VariantType, data: Any) -> list[Any] | None:
    """The elements of an array of Null take no bytes."""
    return _refuse() if kind == ua.VariantType.Null else _unpack_array(kind, data)


def bound_the_decoder() -> None:
    Buffer.read = _read_forwards  # type: ignore[assignment]
    ua_binary.unpack_uatype_array = _unpack_array_of_something  # type: ignore[assignment]
    # A matrix is padded to the size that it declares. No service here takes one.
    ua_binary._reshape = _refuse  # type: ignore[assignment]
