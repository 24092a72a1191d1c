"""Which assumptions drive this figure, and how much of it is simulation noise?"""

from sensiflow.version import __version__

__all__ = ["__version__"]
