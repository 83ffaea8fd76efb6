"""The engine on heyoka, which compiles each system to code of its own. It is an extra."""

import importlib
import locale

# heyoka parses constants as it loads, and aborts the process if the locale has a decimal comma.
_numeric = locale.setlocale(locale.LC_NUMERIC)
locale.setlocale(locale.LC_NUMERIC, "C")
try:
    importlib.import_module("heyoka")
finally:
    locale.setlocale(locale.LC_NUMERIC, _numeric)
