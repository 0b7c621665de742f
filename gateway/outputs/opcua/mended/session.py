"""A client's session, and the services that it may use."""

from __future__ import annotations

import asyncio
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.subscription_service import SubscriptionService
from asyncua.ua.status_codes import StatusCodes

from gateway.outputs.opcua import limits
from gateway.outputs.opcua.history import History
from gateway.outputs.opcua.mended.monitoring import Allowance, MonitoredItems
from gateway.outputs.opcua.methods import Methods
from gateway.outputs.opcua.nodes import Attribute, status, value_of
from gateway.outputs.opcua.security import is_operator

if TYPE_CHECKING:
    from gateway.outputs.opcua.mended.processor import Processor

_ITEMS_A_TURN = 200


@dataclass(frozen=True)
class Shared:
    """What all sessions of a server use."""

    history: History
    methods: Methods
    allowance: Allowance
    subscription_ids: Iterator[int]
    period_s: float


class Session(InternalSession):
    def __init__(self, server: InternalServer, name: str, shared: Shared) -> None:
        # asyncua keeps all subscriptions in one service, where any session can read or delete another's.
        super().__init__(server, server.aspace, SubscriptionService(server.aspace, server), name)
        # Its tokens are 1000, 1001, ..., and a token is all that names a session on a new connection.
        self.auth_token = ua.NodeId(ua.ByteString(secrets.token_bytes(32)))
        self.external = True
        server.register_external_session(self)
        self._shared = shared
        self.processor: Processor | None = None
        """None while its client is not connected."""
        self.certificate: bytes | None = None
        """The one that encrypted the channel on which it was created."""

    def monitored_items(self) -> list[MonitoredItems]:
        services = (each.monitored_item_srv for each in self.subscription_service.subscriptions.values())
        return [service for service in services if isinstance(service, MonitoredItems)]

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        """asyncua's lets a time-out of NaN through, and states a request size that is not its own."""
        timeout_s = limits.within(params.RequestedSessionTimeout / 1000, limits.SESSION_TIMEOUT_S)
        result = await super().create_session(
            replace(params, RequestedSessionTimeout=ua.Double(1000 * timeout_s)), sockname
        )
        result.MaxRequestMessageSize = ua.UInt32(limits.REQUEST_BYTES)
        return result

    async def close_session(self, delete_subs: bool = True) -> None:
        """No other session can take the subscriptions over, so they always go."""
        await super().close_session(True)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        """asyncua's UserExecutable is the same for every user."""
        limits.check_count(params.NodesToRead)
        # Making a node is slow, and gives way to other clients. The read does not, so it comes from one tick.
        for count, target in enumerate(params.NodesToRead, 1):
            self.aspace.get(target.NodeId)
            if count % _ITEMS_A_TURN == 0:
                await asyncio.sleep(0)
        values = await super().read(params)
        for at, target in enumerate(params.NodesToRead):
            if target.AttributeId == Attribute.UserExecutable and value_of(
                self.aspace, target.NodeId, Attribute.Executable
            ):
                values[at] = ua.DataValue(ua.Variant(is_operator(self.user)))
        return values

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        """asyncua lets clients write those standard nodes that the standard marks as writable."""
        limits.check_count(params.NodesToWrite)
        return [status(StatusCodes.BadNotWritable) for _ in params.NodesToWrite]

    async def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        limits.check_count(params.NodesToBrowse, limits.BROWSED_NODES)
        results: list[ua.BrowseResult] = []
        room = limits.REFERENCES_A_RESPONSE
        for node in params.NodesToBrowse:
            results += await super().browse(replace(params, NodesToBrowse=[node]))
            if (room := room - len(results[-1].References)) < 0:
                raise ServiceError(StatusCodes.BadResponseTooLarge)
            await asyncio.sleep(0)
        return results

    async def translate_browsepaths_to_nodeids(self, params: list[ua.BrowsePath]) -> list[ua.BrowsePathResult]:
        limits.check_count(params, limits.BROWSED_NODES)
        results = []
        for path in params:
            if 0 < (length := len(path.RelativePath.Elements)) <= limits.PATH_ELEMENTS:
                results += await super().translate_browsepaths_to_nodeids([path])
            else:
                results.append(
                    ua.BrowsePathResult(
                        status(StatusCodes.BadQueryTooComplex if length else StatusCodes.BadNothingToDo)
                    )
                )
            await asyncio.sleep(0)
        return results

    async def history_read(self, params: ua.HistoryReadParameters) -> list[ua.HistoryReadResult]:
        limits.check_count(params.NodesToRead, limits.SLOW_OPERATIONS)
        return await self._shared.history.read(params)

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        limits.check_count(params, limits.SLOW_OPERATIONS)
        host = self.processor.host if self.processor else ""
        return [ua.CallMethodResult(status(await self._shared.methods.call(call, self.user, host))) for call in params]

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        """asyncua grants any interval, down to a busy loop, and a lifetime shorter than the keep-alive."""
        interval_s = limits.within(params.RequestedPublishingInterval / 1000, limits.PUBLISHING_INTERVAL_S)
        keep_alive = min(params.RequestedMaxKeepAliveCount or 10, self.iserver.max_keep_alive_count)
        params.RequestedPublishingInterval = ua.Double(round(1000 * interval_s))
        params.RequestedMaxKeepAliveCount = ua.UInt32(keep_alive)
        params.RequestedLifetimeCount = ua.UInt32(max(params.RequestedLifetimeCount, 3 * keep_alive))
        self.subscription_service._sub_id_counter = next(self._shared.subscription_ids)
        result = await super().create_subscription(params, callback, request_callback)
        subscription = self.subscription_service.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = MonitoredItems(subscription, self._shared.allowance, self._shared.period_s)
        return result

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        limits.check_count(params.ItemsToCreate)
        results = []
        for first in range(0, len(params.ItemsToCreate), _ITEMS_A_TURN):
            some = replace(params, ItemsToCreate=params.ItemsToCreate[first : first + _ITEMS_A_TURN])
            results += await super().create_monitored_items(some)
            await asyncio.sleep(0)
        return results

    async def delete_subscriptions(self, ids: list[int]) -> list[ua.StatusCode]:
        """A lost connection cancels its request. Left half done, this would leave subscriptions that nobody owns."""
        return await asyncio.shield(super().delete_subscriptions(ids))

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        """asyncua answers with an empty message. A client that has reconnected asks on until it gets the error."""
        if params.SubscriptionId not in self.subscription_service.subscriptions:
            raise ServiceError(StatusCodes.BadSubscriptionIdInvalid)
        if not (message := super().republish(params)).NotificationData:
            raise ServiceError(StatusCodes.BadMessageNotAvailable)
        return message
