"""Running the parts of one protocol side by side."""

from __future__ import annotations

import asyncio
from collections.abc import Coroutine


async def together(*parts: Coroutine[object, object, object]) -> None:
    """A task group that raises the first failure itself, so that its message reaches the log."""
    try:
        async with asyncio.TaskGroup() as group:
            for part in parts:
                group.create_task(part)
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
