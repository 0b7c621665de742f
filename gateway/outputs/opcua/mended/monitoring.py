"""Monitored items (OPC 10000-4, 5.13)."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemData, MonitoredItemService
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # `ua.DataChangeFilter` is a subclass of what is decoded.

from gateway.outputs.opcua import limits
from gateway.outputs.opcua.events import WhereClause
from gateway.outputs.opcua.nodes import Attribute, Id, own_id, standard_id, status, value_of

_Trigger = ua.DataChangeTrigger
_LOGGER = logging.getLogger(MonitoredItemService.__module__)
"""It must exist before its children do, or the logging module's placeholder for it would keep them all."""


@dataclass
class Allowance:
    """What is left for all sessions together."""

    items: int
    queue_places: int = limits.QUEUE_PLACES


@dataclass(slots=True)
class _Watch:
    trigger: ua.DataChangeTrigger = _Trigger.StatusValue
    deadband: float = 0.0
    reported: Any = None
    """The last DataValue that was queued."""

    def is_news(self, value: Any) -> bool:
        """asyncua compares with the sample before, so a temperature that drifts never passes a deadband."""
        old = self.reported
        if old is None or old.StatusCode != value.StatusCode:
            return True
        if self.trigger == _Trigger.Status:
            return False
        if self.deadband:
            return value.Value.Value is not None and bool(abs(value.Value.Value - old.Value.Value) > self.deadband)
        if self.trigger == _Trigger.StatusValueTimestamp and old.SourceTimestamp != value.SourceTimestamp:
            return True
        return bool(old.Value != value.Value)


class MonitoredItems(MonitoredItemService):
    """Those of one subscription."""

    def __init__(self, subscription: InternalSubscription, allowance: Allowance, period_s: float) -> None:
        super().__init__(subscription, subscription.monitored_item_srv.aspace)
        # asyncua makes a logger for each subscription, and the logging module never frees one.
        logging.root.manager.loggerDict.pop(self.logger.name)
        self.logger = _LOGGER
        self._allowance = allowance
        self._period_ms = ua.Double(1000 * period_s)
        self._watches: dict[int, _Watch] = {}
        self._each_tick: dict[int, ua.ReadValueId] = {}
        """By handle, the items that want every new time stamp."""

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        results = []
        for request in params.ItemsToCreate:
            try:
                results.append(await self._create(request))
            except ServiceError as refusal:
                results.append(ua.MonitoredItemCreateResult(status(refusal.code)))
        return results

    async def _create(self, request: ua.MonitoredItemCreateRequest) -> ua.MonitoredItemCreateResult:
        """asyncua has no limit on items, and takes any filter, to fail on it later."""
        target = request.ItemToMonitor
        if self._allowance.items <= 0:
            raise ServiceError(StatusCodes.BadTooManyMonitoredItems)
        if target.NodeId not in self.aspace:
            raise ServiceError(StatusCodes.BadNodeIdUnknown)
        chosen = self._filter(target, request.RequestedParameters.Filter)
        mode, request.MonitoringMode = request.MonitoringMode, ua.MonitoringMode.Disabled
        if isinstance(chosen, WhereClause):
            result = self._create_events_monitored_item(request)
        else:
            result = await self._create_data_change_monitored_item(request)
        if result.StatusCode.is_good():
            item = self._monitored_items[result.MonitoredItemId]
            item.queue_size = 0
            self._allowance.items -= 1
            self._set_up(result.MonitoredItemId, request.RequestedParameters, chosen)
            result.RevisedQueueSize, result.RevisedSamplingInterval = ua.UInt32(item.queue_size), self._period_ms
            await self._set_monitoring_mode(mode, result.MonitoredItemId)
        return result

    def _modify_monitored_item(self, params: ua.MonitoredItemModifyRequest) -> ua.MonitoredItemModifyResult:
        """asyncua's grants a queue of any size, keeps the old event filter, and raises for an unknown item."""
        item = self._monitored_items.get(params.MonitoredItemId)
        if item is None or item.read_value_id is None:
            return ua.MonitoredItemModifyResult(status(StatusCodes.BadMonitoredItemIdInvalid))
        try:
            chosen = self._filter(item.read_value_id, params.RequestedParameters.Filter)
        except ServiceError as refusal:
            return ua.MonitoredItemModifyResult(status(refusal.code))
        self._set_up(params.MonitoredItemId, params.RequestedParameters, chosen)
        return ua.MonitoredItemModifyResult(status(StatusCodes.Good), self._period_ms, ua.UInt32(item.queue_size))

    def _filter(self, target: ua.ReadValueId, wanted: object) -> _Watch | WhereClause:
        if target.AttributeId == Attribute.EventNotifier:
            return WhereClause(self.aspace, wanted)
        if not wanted:
            return _Watch()
        if not isinstance(wanted, DataChangeFilter):
            raise ServiceError(StatusCodes.BadMonitoredItemFilterUnsupported)
        if wanted.DeadbandType == ua.DeadbandType.None_:
            return _Watch(wanted.Trigger)
        is_number = value_of(self.aspace, target.NodeId, Attribute.DataType) == standard_id(Id.Double)
        if target.AttributeId != Attribute.Value or not is_number:
            raise ServiceError(StatusCodes.BadFilterNotAllowed)
        if wanted.DeadbandType == ua.DeadbandType.Absolute and wanted.DeadbandValue >= 0:
            return _Watch(wanted.Trigger, wanted.DeadbandValue)
        span = value_of(self.aspace, own_id(f"{target.NodeId.Identifier!s}.EURange"))
        if wanted.DeadbandType == ua.DeadbandType.Percent and span and 0 <= wanted.DeadbandValue <= 100:
            return _Watch(wanted.Trigger, wanted.DeadbandValue / 100 * (span.High - span.Low))
        raise ServiceError(StatusCodes.BadDeadbandFilterInvalid)

    def _set_up(self, mid: int, wanted: ua.MonitoringParameters, chosen: _Watch | WhereClause) -> None:
        item = self._monitored_items[mid]
        item.client_handle, item.filter = wanted.ClientHandle, wanted.Filter
        size: int = wanted.QueueSize
        if isinstance(chosen, WhereClause):
            item.where_clause_evaluator = chosen
            size = size if size > 1 else limits.QUEUE
        elif item.callback_handle and item.read_value_id:
            chosen.reported = self._watches.get(mid, chosen).reported
            self._watches[mid] = chosen
            self._each_tick.pop(item.callback_handle, None)
            if chosen.trigger == _Trigger.StatusValueTimestamp:
                self._each_tick[item.callback_handle] = item.read_value_id
        self._resize(item, max(1, min(size, limits.QUEUE, self._allowance.queue_places + item.queue_size)))

    def _resize(self, item: MonitoredItemData, size: int) -> None:
        self._allowance.queue_places -= size - item.queue_size
        item.queue_size = size

    async def _set_monitoring_mode(self, mode: ua.MonitoringMode, mid: int) -> ua.StatusCode:
        """asyncua reports an item that only samples. Here it rests, and gives its present value once it reports."""
        if mode != ua.MonitoringMode.Reporting:
            mode = ua.MonitoringMode.Disabled
            if mid in self._watches:
                self._watches[mid].reported = None
        return await super()._set_monitoring_mode(mode, mid)

    def _delete_monitored_items(self, mid: int) -> ua.StatusCode:
        """asyncua's searches through all items for each, and leaves its queue to be sent."""
        if (item := self._monitored_items.get(mid)) is None:
            return status(StatusCodes.BadMonitoredItemIdInvalid)
        self._resize(item, 0)
        self._allowance.items += 1
        self.isub._triggered_datachanges.pop(mid, None)
        self.isub._triggered_events.pop(mid, None)
        if item.callback_handle is None:
            return super()._delete_monitored_items(mid)
        self.aspace.delete_datachange_callback(item.callback_handle)
        self._each_tick.pop(item.callback_handle, None)
        del self._monitored_datachange[item.callback_handle], self._monitored_items[mid], self._watches[mid]
        return status(StatusCodes.Good)

    async def datachange_callback(self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None) -> None:
        mid = self._monitored_datachange[handle]
        item, watch = self._monitored_items[mid], self._watches[mid]
        if item.mode == ua.MonitoringMode.Reporting and watch.is_news(value):
            watch.reported = value
            notification = ua.MonitoredItemNotification(item.client_handle, value)
            await self.isub.enqueue_datachange_event(mid, notification, item.queue_size)

    async def _trigger_event(self, event: Any, mid: int) -> None:
        """asyncua sends events to a disabled item too."""
        if self._monitored_items[mid].mode == ua.MonitoringMode.Reporting:
            await super()._trigger_event(event, mid)

    async def sample_time_stamps(self) -> None:
        for handle, target in self._each_tick.items():
            await self.trigger_datachange(handle, target.NodeId, Attribute(target.AttributeId))
