"""The item `book`, in the parts that the model can tell apart."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from sensiflow.config.explain_spec import ExplainSpec
from sensiflow.core.errors import InputError, dotted
from sensiflow.core.trees import grouped
from sensiflow.models.coupling import BOOK, Split
from sensiflow.study.explain.differences import Difference
from sensiflow.study.explain.items import Item, Names
from sensiflow.study.explain.settings import Key, Tree, UnwrittenSection
from sensiflow.study.explain.shares import fewest_mixtures
from sensiflow.study.explain.sides import Side


def split_of(
    sides: Sequence[Side], names: Names, options: ExplainSpec, items: Callable[[], Sequence[Item]]
) -> Split | None:
    """The book stays whole if the user's groups, order or checks name it, or a setting in it that changed.

    It does so too if the budget does not reach to its parts. `items` gives those with the book as one.
    """
    bound = [side.study.bound for side in sides]
    coupling = bound[0].model.coupling
    if coupling.split is None:
        return None
    asked = {*(options.order or ()), *(check.input for check in options.checks if check.input)}
    asked = (asked - options.groups.keys()).union(*options.groups.values())
    whole, parts = [], []
    for name in sorted(asked):
        try:
            whole += [name for each in names.find(name) if each.item == BOOK]
        except InputError:  # any other fault is told with its place, when the items are grouped
            parts += [name] * (name in coupling.parts)
    if not parts:  # a group with a part's name would otherwise take that part in, unasked
        whole += options.groups.keys() & coupling.parts
    if whole and parts:
        raise InputError(
            f"'{whole[0]}' keeps the book as one item, and '{parts[0]}' is a part of it. Name only its parts: "
            f"{', '.join(coupling.parts)}.",
            key=("explain",),
        )
    split = partial(coupling.split, [each.model for each in bound], [each.location for each in bound])
    found = split(bool(whole))
    if parts or found.whole or len(found.figures) < 2:
        return found
    count, doubted = len(others := items()) + len(found.figures) - 1, sum(x.may_be_idle for x in others)
    least = (
        2 + 2 * doubted + bool(doubted) + (1 + options.repeats) * fewest_mixtures(count, bool(options.order))
    )
    return found if least <= options.budget else split(True)


def divided(
    differences: Sequence[Difference], split: Split, parts: Iterable[str], trees: Sequence[Tree]
) -> list[Difference]:
    """With a difference for each part in place of the book's. The `trees` gain each part's figures."""
    for side, tree in enumerate(trees):
        for part in parts:
            figures = split.figures.get(part, {})
            tree[part] = UnwrittenSection(
                {name: float(f"{pair[side]:.5g}") for name, pair in figures.items()}
            )
    book = [each for each in differences if each.item == BOOK]
    shown: list[Key] = [(part, name) for part in split.figures for name in split.figures[part]]
    keys = grouped(
        [(key[0], key) for key in shown]
        + [(split.item_of(dotted(key[1:])), key) for each in book for key in each.keys]
    )
    shown += [key for each in book for key in each.shown]
    return [each for each in differences if each not in book] + [
        Difference(item, item, ((item,), *own), tuple(key for key in own if key in shown), False)
        for item, own in keys.items()
    ]
