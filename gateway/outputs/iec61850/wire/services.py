"""The requests, answers and reports of MMS (ISO 9506-2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from open61850 import ber
from open61850.mms import pdu
from open61850.server import protocol

from gateway.outputs.iec61850.wire.errors import AccessError, Malformed, decoding
from gateway.outputs.iec61850.wire.values import Type, Written

Name = pdu.ObjectName
"""An item, and the logical device that it is in."""

_IDENTIFY = 2
_LISTED: dict[int, Literal["devices", "variables", "data sets"]] = {
    pdu.OBJECT_CLASS_DOMAIN: "devices",
    pdu.OBJECT_CLASS_NAMED_VARIABLE: "variables",
    pdu.OBJECT_CLASS_NAMED_VARIABLE_LIST: "data sets",
}


@dataclass(frozen=True)
class Identify:
    pass


@dataclass(frozen=True)
class ListNames:
    what: Literal["devices", "variables", "data sets"] | None
    device: str | None
    after: str | None


@dataclass(frozen=True)
class Read:
    target: list[Name] | Name
    """Variables, or one data set."""
    echo: bool


@dataclass(frozen=True)
class Write:
    target: list[Name] | Name
    values: list[Written]


@dataclass(frozen=True)
class GetType:
    name: Name


@dataclass(frozen=True)
class GetMembers:
    name: Name


Service = Identify | ListNames | Read | Write | GetType | GetMembers


@dataclass(frozen=True)
class Request:
    """Its methods give the answers."""

    invoke_id: int
    number: int
    service: Service

    def identity(self, vendor: str, model: str, revision: str) -> bytes:
        return self._answer(protocol.identify_response(vendor, model, revision))

    def names(self, names: list[str], more_follow: bool) -> bytes:
        return self._answer(protocol.get_name_list_response(names, more_follow))

    def values(self, results: bytes) -> bytes:
        assert isinstance(self.service, Read)
        echo = ber.encode_tlv(0xA0, _specification(self.service.target)) if self.service.echo else b""
        return self._answer(echo + ber.encode_tlv(0xA1, results))

    def written(self, errors: Sequence[AccessError | None]) -> bytes:
        return self._answer(protocol.write_response(list(errors)))

    def type_description(self, described: Type) -> bytes:
        return self._answer(protocol.get_variable_access_attributes_response(described))

    def members(self, members: list[Name]) -> bytes:
        return self._answer(protocol.get_named_variable_list_attributes_response(members))

    def no_such_object(self) -> bytes:
        return protocol.confirmed_error(self.invoke_id, 7, 2)  # access: object-non-existent

    def too_large(self) -> bytes:
        return protocol.confirmed_error(self.invoke_id, 4, 3)  # service: pdu-size

    def _answer(self, content: bytes) -> bytes:
        return protocol.confirmed_response(self.invoke_id, self.number, content)


def _specification(target: list[Name] | Name) -> bytes:
    if isinstance(target, Name):
        return ber.encode_tlv(0xA1, pdu.encode_object_name(target))
    # A name that was not ASCII has been decoded with replacement characters, which cannot be encoded again.
    names = (Name(_ascii(name.item), name.domain and _ascii(name.domain)) for name in target)
    variables = (ber.encode_tlv(0x30, ber.encode_tlv(0xA0, pdu.encode_object_name(name))) for name in names)
    return ber.encode_tlv(0xA0, b"".join(variables))


def _ascii(text: str) -> str:
    return text.encode("ascii", "replace").decode()


def request_in(message: bytes) -> Request | bytes:
    """A request for the server, or else the whole answer: to a conclude, or to what is not understood."""
    with decoding():
        mms = pdu.unwrap(message)
    try:
        with decoding():
            request = protocol.decode_request(mms)
    except Malformed:
        return protocol.reject(None, reason=5, code=1)  # pdu-error: invalid-pdu
    if isinstance(request, str):
        return protocol.conclude_response()
    try:
        with decoding():
            service = _service(request.service, request.content)
    except Malformed:
        return protocol.reject(request.invoke_id, reason=1, code=4)  # invalid-argument
    if service is None:
        return protocol.reject(request.invoke_id, reason=1, code=1)  # unrecognized-service
    return Request(request.invoke_id, request.service, service)


def _service(number: int, content: bytes) -> Service | None:
    if number == pdu.SERVICE_READ:
        return Read(*protocol.read_request(content))
    if number == pdu.SERVICE_WRITE:
        target, values = protocol.write_request(content)
        if isinstance(target, list) and len(target) != len(values):
            raise Malformed
        return Write(target, values)
    if number == pdu.SERVICE_GET_NAME_LIST:
        object_class, device, after = protocol.get_name_list_request(content)
        return ListNames(_LISTED.get(object_class), device, after)
    if number == pdu.SERVICE_GET_VARIABLE_ACCESS_ATTRIBUTES:
        return GetType(protocol.object_name_request(content))
    if number == pdu.SERVICE_GET_NAMED_VARIABLE_LIST_ATTRIBUTES:
        return GetMembers(protocol.object_name_request(content))
    return Identify() if number == _IDENTIFY else None


def report(values: bytes) -> bytes:
    return protocol.information_report([], list_name="RPT", encoded=values)


def last_application_error(value: bytes) -> bytes:
    return protocol.information_report([], variables=[Name("LastApplError")], encoded=value)
