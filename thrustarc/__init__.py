"""Low-thrust trajectory optimization: state a transfer once, and solve it with no guess."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from .support.version import __version__ as __version__

if TYPE_CHECKING:
    from .api import *  # noqa: F403
else:
    # The numerical libraries take a second to import, which `thrustarc --help` should not pay.
    def __getattr__(name: str) -> Any:
        if name in ("solvers", "transcriptions", "units"):
            return importlib.import_module(f".{name}", __name__)
        is_public = name == "__all__" or not name.startswith("_")
        if is_public and importlib.util.find_spec(f"{__name__}.{name}") is None:
            api = importlib.import_module(".api", __name__)
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
