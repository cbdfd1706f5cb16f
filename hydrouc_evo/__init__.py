"""Hydroelectric unit commitment by evolutionary search, with a checked schedule and a proven gap."""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
