"""The evolutionary engine. It knows chains of symbols, and no language."""

from .exact import Exact
from .ga import GA

__all__ = ["GA", "Exact"]
