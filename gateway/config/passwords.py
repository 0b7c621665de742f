"""Password hashes: scrypt (RFC 7914), written in the PHC string format."""

from __future__ import annotations

import base64
import binascii
import hashlib
import hmac
import os
import re
import unicodedata
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from gateway.config.schema import refuse

# One of OWASP's equivalent scrypt settings. It takes 8 MiB, which a small computer can spare.
_LOG_COST, _BLOCK_SIZE, _PASSES = 13, 8, 10
_MOST_MEMORY = 64 * 2**20
_MOST_WORK = 2**22
_FORMAT = re.compile(r"\$scrypt\$ln=(\d\d?),r=(\d\d?),p=(\d\d?)\$([A-Za-z0-9+/]{1,88})\$([A-Za-z0-9+/]{22,88})")


@dataclass(frozen=True)
class _Recipe:
    log_cost: int
    block_size: int
    passes: int
    salt: bytes

    def derive(self, password: str, length: int) -> bytes:
        # Keyboards differ in how they compose an accented letter.
        typed = unicodedata.normalize("NFC", password).encode(errors="replace")
        cost, room = 2**self.log_cost, 2 * _MOST_MEMORY
        return hashlib.scrypt(
            typed, salt=self.salt, n=cost, r=self.block_size, p=self.passes, maxmem=room, dklen=length
        )

    @property
    def is_affordable(self) -> bool:
        blocks: int = 2**self.log_cost * self.block_size
        valid = 0 < self.log_cost < 16 * self.block_size and self.passes > 0
        return valid and 128 * blocks <= _MOST_MEMORY and blocks * self.passes <= _MOST_WORK


def _parse(hashed: str) -> tuple[_Recipe, bytes]:
    remedy = "Run `hotspot-gateway password`, and paste the whole line that it prints."
    match = _FORMAT.fullmatch(hashed)
    try:
        salt, key = (base64.b64decode(part + "==") for part in match.group(4, 5)) if match else (b"", b"")
    except binascii.Error:
        match = None
    if not match:
        # The text is not shown: it may be the password itself.
        raise refuse("this is not a password hash", remedy)
    recipe = _Recipe(int(match[1]), int(match[2]), int(match[3]), salt)
    if not recipe.is_affordable:
        raise refuse("the cost of this hash is out of range", remedy)
    return recipe, key


def _checked(hashed: str) -> str:
    _parse(hashed)
    return hashed


PasswordHash = Annotated[str, AfterValidator(_checked), Field(repr=False)]


def hash_password(password: str) -> str:
    recipe = _Recipe(_LOG_COST, _BLOCK_SIZE, _PASSES, os.urandom(16))
    salt, key = (base64.b64encode(part).decode().rstrip("=") for part in (recipe.salt, recipe.derive(password, 32)))
    return f"$scrypt$ln={_LOG_COST},r={_BLOCK_SIZE},p={_PASSES}${salt}${key}"


def verify_password(password: str, hashed: str | None) -> bool:
    """Slow by design, so call it off the event loop. For an unknown user pass None: it takes as long, and is false."""
    if hashed is None:
        hash_password(password)
        return False
    recipe, key = _parse(hashed)
    return hmac.compare_digest(recipe.derive(password, len(key)), key)
