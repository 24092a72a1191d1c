"""Which of a model's parameters move together, when `explain` mixes an old config with a new one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location

BOOK = "book"


class Split(Protocol):
    """The change in a model's `book`, in parts that are no settings of its config but lie within its files."""

    whole: bool
    """Whether the book stays one item."""
    figures: Mapping[str, Mapping[str, Sequence[float]]]
    """For each part in which the files differ, a few old and new figures that tell the reader how."""
    warnings: list[Notice]
    notes: list[str]

    def item_of(self, path: str) -> str:
        """The item with which a setting of the book moves."""

    def mixed(self, model: Any, paths: Collection[str]) -> Any:
        """A mixture's model, given the book that goes with it. `paths` are the settings and parts that are new."""


@dataclass(frozen=True)
class Coupling:
    """In dotted paths within the model's config, where `*` stands for one key. By default each key moves alone."""

    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Default items by name, with the sections that each holds."""
    sections: Sequence[str] = ()
    """Each is by default one item, however many of its keys change."""
    indivisible: Sequence[str] = ()
    """Sections whose keys never move apart."""
    needs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a key that only one side has: the keys that must change with it."""
    mirrors: Mapping[str, str] = field(default_factory=dict)
    """A section that repeats the parts of another, and shares their items."""
    reading: Sequence[str] = ()
    """The keys beside the model's `file` that say how to read it."""
    parts: Mapping[str, str] = field(default_factory=dict)
    """The items into which `split` divides the group `book`, with their labels."""
    split: Callable[[Sequence[Any], Sequence[Location], bool], Split] | None = None
    """From the old and the new model, their locations, and whether the user keeps the book whole."""


_ECONOMY = "market.economies.*"
_OF_ALL_ECONOMIES = ("market.correlations", "market.base_currency")
_SOURCE = (
    "market",
    "scenario_file",
    "shocked_scenario_files",
    "shocked_scenario_files.*",
    "scenarios",
    "generator",
)

SCENARIOS = Coupling(
    groups={
        "curve": (
            f"{_ECONOMY}.curve",
            f"{_ECONOMY}.real_curve",
            "curves",
            "real_curves",
            "market.shift",
            "market.shock",
        ),
        "volatilities": (
            *(f"{_ECONOMY}.{key}" for key in ("nominal", "real", "cpi", "equity", "property", "fx.vol")),
            "market.vol_scale",
        ),
        # A scenario file holds for its own curves and shocked copies only.
        "scenario_file": ("scenario_file", "shocked_scenario_files"),
    },
    sections=("generator",),
    needs={
        "market": _SOURCE,
        "scenario_file": _SOURCE,
        _ECONOMY: _OF_ALL_ECONOMIES,
        f"{_ECONOMY}.*": _OF_ALL_ECONOMIES,
    },
)
"""What the models that rest on economic scenarios share."""
