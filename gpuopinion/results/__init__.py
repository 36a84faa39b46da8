"""What calls return: small frozen objects that print well. Stored pickles name these classes."""

from .base import Stats
from .batch import Batch
from .choices import GREEDY, Audience, Selection, Terms, Tuning, Verification
from .interval import Interval
from .values import REDRAWN, Measures, NodeValues

__all__ = [
    "GREEDY",
    "REDRAWN",
    "Audience",
    "Batch",
    "Interval",
    "Measures",
    "NodeValues",
    "Selection",
    "Stats",
    "Terms",
    "Tuning",
    "Verification",
]
