"""A folder for what is slow to make and safe to lose. Everything works without it."""

from __future__ import annotations

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

import platformdirs

_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    return Path(os.environ.get("THRUSTARC_CACHE") or platformdirs.user_cache_dir("thrustarc"))


def cache_path(name: str, depends_on: Iterable[str | bytes]) -> Path:
    key = hashlib.sha256()
    for part in depends_on:
        key.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return cache_folder() / f"{name}-{key.hexdigest()[:32]}"


def cached_bytes(path: Path, make: Callable[[], bytes]) -> bytes:
    """What `make` gave when it last ran for this `cache_path`, unless that is damaged."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:_DIGEST_SIZE] == hashlib.sha256(stored[_DIGEST_SIZE:]).digest():
            return stored[_DIGEST_SIZE:]
    content = make()
    staged = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            staged.write_bytes(hashlib.sha256(content).digest() + content)
            staged.replace(path)
        finally:
            staged.unlink(missing_ok=True)
    return content
