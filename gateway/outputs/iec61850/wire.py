"""The one adapter to open61850: bytes in and out, for values, MMS and GOOSE.

Its codecs are used, and not its threaded server or publisher. Those keep an object for every attribute of every
transformer, search them all at each change, and send to clients while holding the model's lock.
"""

from __future__ import annotations

import contextlib
import functools
import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum
from typing import Any, Literal, cast

from open61850 import ber, data, goose
from open61850.mms import pdu
from open61850.mms.errors import MmsProtocolError
from open61850.mms.transport import TransportError
from open61850.mms.types import MmsType, PrimitiveType, StructureType
from open61850.server import protocol

LARGEST_PDU = 16_384
"""Bounds the work that one request can ask for. The largest answer, the type of LLN0, takes half of it."""
SMALLEST_PDU = 512

Type = MmsType
Name = pdu.ObjectName
"""An item, and the logical device that it is in."""


class Malformed(Exception):
    """The client's bytes make no sense."""


class AccessError(IntEnum):
    """DataAccessError of ISO 9506-2."""

    TEMPORARILY_UNAVAILABLE = 2
    DENIED = 3
    TYPE_INCONSISTENT = 7
    NON_EXISTENT = 10
    VALUE_INVALID = 11


@contextlib.contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except (MmsProtocolError, TransportError, ValueError, LookupError, ArithmeticError, RecursionError) as error:
        raise Malformed from error


# Values. A negative size is an upper bound (IEC 61850-8-1).

_TYPES = {
    "BOOLEAN": PrimitiveType("boolean", None),
    "Enum": PrimitiveType("integer", 8),
    "INT16": PrimitiveType("integer", 16),
    "INT8U": PrimitiveType("unsigned", 8),
    "INT16U": PrimitiveType("unsigned", 16),
    "INT32U": PrimitiveType("unsigned", 32),
    "FLOAT32": PrimitiveType("float", 32),
    "Check": PrimitiveType("bit-string", -2),
    "TrgOps": PrimitiveType("bit-string", -6),
    "OptFlds": PrimitiveType("bit-string", -10),
    "Quality": PrimitiveType("bit-string", -13),
    "Timestamp": PrimitiveType("utc-time", None),
    "EntryTime": PrimitiveType("binary-time", None),
    "Octet6": PrimitiveType("octet-string", 6),
    "EntryID": PrimitiveType("octet-string", 8),
    "Octet64": PrimitiveType("octet-string", -64),
    "VisString129": PrimitiveType("visible-string", -129),
    "VisString255": PrimitiveType("visible-string", -255),
    "Unicode255": PrimitiveType("mms-string", -255),
}
_UTF8_STRING = 0x90
"""ISO 9506-2 gives MMSString the tag 16. open61850 writes 15, which is an object identifier's."""
_START_OF_1984 = 441_763_200
_END_OF_TIME = 2**32 - 1
_ACCURACY_UNSPECIFIED = 0x1F
_NOT_SYNCHRONISED = 0x20


@dataclass(frozen=True)
class Stamp:
    wall: float
    synchronised: bool

    @property
    def quality(self) -> int:
        return _ACCURACY_UNSPECIFIED | (0 if self.synchronised else _NOT_SYNCHRONISED)


def _moment(wall: float, earliest: float = 0) -> datetime:
    """A computer with no battery can start in any year, and the encodings cannot carry them all."""
    return datetime.fromtimestamp(min(max(wall, earliest), _END_OF_TIME), UTC)


def type_of(kind: str) -> Type:
    """By the name that SCL gives a basic type."""
    return _TYPES[kind]


def structure_type(parts: Sequence[tuple[str, Type]]) -> Type:
    return StructureType(list(parts))


def encode(kind: str, value: Any) -> bytes:
    """A bit string is given as an integer with its first bit highest, and a Timestamp as a `Stamp`."""
    basic = _TYPES[kind]
    match basic.kind:
        case "float":
            return data.encode_data(data.FloatData(value))
        case "utc-time":
            return _timestamp(value)
        case "bit-string":
            return bits(int(value), abs(basic.size or 0))
        case "boolean":
            return data.encode_data(data.BoolData(bool(value)))
        case "integer":
            return data.encode_data(data.IntData(int(value)))
        case "unsigned":
            return data.encode_data(data.UIntData(int(value)))
        case "binary-time":
            return ber.encode_tlv(data.TAG_BINARY_TIME, data.encode_binary_time(_moment(value, _START_OF_1984)))
        case "octet-string":
            return data.encode_data(data.OctetStringData(value))
        case "mms-string":
            return ber.encode_tlv(_UTF8_STRING, value.encode())
    return data.encode_data(data.VisibleStringData(value))


@functools.lru_cache(maxsize=64)
def _timestamp(stamp: Stamp) -> bytes:
    return data.encode_data(data.TimestampData(_moment(stamp.wall), stamp.quality))


@functools.lru_cache(maxsize=64)
def bits(value: int, count: int) -> bytes:
    unused = -count % 8
    return data.encode_data(data.BitStringData((value << unused).to_bytes((count + unused) // 8, "big"), unused))


def structure(members: bytes) -> bytes:
    return ber.encode_tlv(data.TAG_STRUCTURE, members)


def failure(error: AccessError) -> bytes:
    """Stands in a list of results, in place of a value."""
    return protocol.access_results([int(error)])


def split(encoded: bytes) -> list[bytes]:
    """Values that were joined end to end."""
    ends = [item.end for item in ber.iter_tlvs(encoded)]
    return [encoded[start:end] for start, end in zip([0, *ends], ends, strict=False)]


Written = data.IECData


def decode(expected: Type, written: Written) -> Any:
    """What a client wrote, as `encode` takes it; a structure is a dict. Raises TypeError if it does not fit."""
    if isinstance(expected, StructureType):
        if not isinstance(written, data.StructureData) or len(written.members) != len(expected.components):
            raise TypeError
        members = zip(expected.components, written.members, strict=True)
        return {name: decode(kind, member) for (name, kind), member in members}
    assert isinstance(expected, PrimitiveType)
    size = abs(expected.size or 0)
    match expected.kind, written:
        case "boolean", data.BoolData(value=flag):
            return flag
        case "integer", data.IntData(value=number) if -(2 ** (size - 1)) <= number < 2 ** (size - 1):
            return number
        case "unsigned", data.UIntData(value=number) if number < 2**size:
            return number
        case "bit-string", data.BitStringData(value=octets) if len(octets) <= 2:
            return int.from_bytes(octets.ljust(2, b"\0"), "big") >> (16 - size)
        case "octet-string", data.OctetStringData(value=octets) if len(octets) <= size:
            return octets
        case "visible-string", data.VisibleStringData(value=text) if len(text) <= size and text.isascii():
            return text
        case "utc-time", data.TimestampData(value=moment):
            return Stamp(moment.timestamp(), synchronised=False)
    raise TypeError


# The layers under MMS.

_TPKT_VERSION = 3
_DATA, _END_OF_MESSAGE = 0xF0, 0x80
_SESSION_FINISH, _SESSION_DISCONNECT, _SESSION_USER_DATA = 0x09, 0x0A, 0xC1
HEADER_SIZE = 4


def packet_size(header: bytes) -> int:
    """How many bytes follow this header of RFC 1006."""
    size = int.from_bytes(header[2:], "big") - HEADER_SIZE
    if header[0] != _TPKT_VERSION or not 3 <= size <= LARGEST_PDU:
        raise Malformed
    return size


def fragment(packet: bytes) -> tuple[bytes, bool]:
    """A piece of a message, and whether it is the last."""
    if packet[1] != _DATA:
        raise Malformed
    return packet[3:], bool(packet[2] & _END_OF_MESSAGE)


class _Memory:
    """Stands in for the blocking socket that the library's transport layer expects."""

    def __init__(self, incoming: bytes) -> None:
        self._incoming = incoming
        self._outgoing: list[bytes] = []

    def recv(self, size: int) -> bytes:
        chunk, self._incoming = self._incoming[:size], self._incoming[size:]
        return chunk

    def sendall(self, chunk: bytes) -> None:
        self._outgoing.append(chunk)

    def take(self) -> bytes:
        sent, self._outgoing = self._outgoing, []
        return b"".join(sent)


class Association:
    """Transport, session, presentation and ACSE for one client. Each method returns the bytes to send."""

    def __init__(self, connection_request: bytes) -> None:
        self._memory = _Memory(connection_request)
        with _decoding():
            self._transport = protocol.accept_cotp(cast(socket.socket, self._memory))
        self.confirmation = self._memory.take()
        self.pdu_size = LARGEST_PDU

    def accept(self, message: bytes) -> bytes:
        with _decoding():
            self._request = protocol.decode_association_request(message)
            answer, self.pdu_size = protocol.association_accept(
                self._request, max_pdu_size=LARGEST_PDU, max_outstanding=5, nesting_level=10
            )
        if self.pdu_size < SMALLEST_PDU:
            raise Malformed
        return self._packets(answer)

    def release(self, message: bytes) -> bytes | None:
        """The answer, if this message asks to end the association."""
        if not message.startswith(bytes([_SESSION_FINISH])):
            return None
        context = ber.encode_tlv(0x02, ber.encode_integer(self._request.acse_context))
        released = ber.encode_tlv(0xA0, ber.encode_tlv(0x63, ber.encode_tlv(0x80, b"\0")))
        user_data = ber.encode_tlv(_SESSION_USER_DATA, ber.encode_tlv(0x61, ber.encode_tlv(0x30, context + released)))
        return self._packets(ber.encode_tlv(_SESSION_DISCONNECT, user_data))

    def carry(self, mms: bytes) -> bytes:
        return self._packets(pdu.wrap(mms, self._request.mms_context))

    def _packets(self, message: bytes) -> bytes:
        self._transport.send(message)
        return self._memory.take()


# MMS.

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
        echo = b""
        if self.service.echo and isinstance(self.service.target, Name):
            echo = ber.encode_tlv(0xA0, ber.encode_tlv(0xA1, pdu.encode_object_name(self.service.target)))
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


def request_in(message: bytes) -> Request | bytes:
    """A request for the server, or else the whole answer: to a conclude, or to what is not understood."""
    with _decoding():
        mms = pdu.unwrap(message)
    try:
        with _decoding():
            request = protocol.decode_request(mms)
    except Malformed:
        return protocol.reject(None, reason=5, code=1)  # pdu-error: invalid-pdu
    if isinstance(request, str):
        return protocol.conclude_response()
    try:
        with _decoding():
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


# GOOSE.


@dataclass(frozen=True)
class GooseHeader:
    """What is the same in every frame of one control block."""

    block: str
    data_set: str
    identifier: str
    revision: int
    time_allowed_to_live_ms: int
    appid: int
    destination: str
    vlan_id: int
    vlan_priority: int

    def frame(self, source: bytes, changed: Stamp, state: int, sequence: int, values: Sequence[bytes]) -> bytes:
        # A flag or a quality has a one-octet tag and a one-octet length.
        members: list[data.IECData] = [data.RawData(value[0], value[2:]) for value in values]
        message = goose.GoosePDU(
            gocb_ref=self.block,
            time_allowed_to_live=self.time_allowed_to_live_ms,
            dat_set=self.data_set,
            go_id=self.identifier,
            timestamp=_moment(changed.wall),
            time_quality=changed.quality,
            st_num=state,
            sq_num=sequence,
            simulation=False,
            conf_rev=self.revision,
            nds_com=False,
            num_dat_set_entries=len(members),
            all_data=members,
        )
        return goose.encode_goose_frame(
            message,
            dst_mac=self.destination.replace("-", ":"),
            src_mac=source.hex(":"),
            app_id=self.appid,
            vlan_id=self.vlan_id,
            vlan_priority=self.vlan_priority,
        )
