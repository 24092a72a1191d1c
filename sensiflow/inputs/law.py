"""The joint law of the inputs. Arrays have the inputs on their first axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
from scipy.special import ndtri

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.errors import InputError, listing
from sensiflow.inputs.copulas import Copula, Gaussian
from sensiflow.inputs.marginal import Marginal

MAX_DEPENDENT_CELLS = 4096
_LARGEST_BATCH = 2**18
_MAX_ROUNDS = 300


@dataclass(frozen=True)
class Draw:
    """Points (d, n). `latent` is the uniform of an independent input, or the copula's own scale."""

    latent: Floats
    values: Floats

    def __getitem__(self, rows: slice | Ints) -> "Draw":
        return Draw(self.latent[:, rows], self.values[:, rows])


@dataclass(frozen=True)
class Block:
    """Inputs that depend on each other, and on no others."""

    members: list[int]
    copula: Copula


@dataclass(frozen=True, eq=False)
class InputLaw:
    names: Sequence[str]
    marginals: Sequence[Marginal]
    blocks: Sequence[Block] = ()
    scored: frozenset[int] = frozenset()
    """Inputs with points far in a tail. If independent, their latent value is the normal score, not the uniform."""

    @property
    def independent(self) -> bool:
        return not self.blocks

    @cached_property
    def free(self) -> list[int]:
        """The inputs that depend on no other."""
        tied = {member for block in self.blocks for member in block.members}
        return [i for i in range(len(self.names)) if i not in tied]

    @cached_property
    def _coordinates(self) -> list[list[int]]:
        """Each block's rows of the unit cube: those of its members, then spare ones after all inputs."""
        rows, spare = [], len(self.names)
        for block in self.blocks:
            extra = block.copula.dimension - len(block.members)
            rows.append([*block.members, *range(spare, spare + extra)])
            spare += extra
        return rows

    @property
    def dimension(self) -> int:
        """Uniforms needed for one point."""
        return len(self.free) + sum(block.copula.dimension for block in self.blocks)

    def separates(self, subset: Bools) -> bool:
        """Whether the inputs of a mask (d,) are independent of all others."""
        return all(len(set(subset[block.members])) == 1 for block in self.blocks)

    def latent(self, u: Floats) -> Floats:
        """Latent values (d, n) from uniforms (dimension, n)."""
        latent = u[: len(self.names)].copy()
        for i in self.scored:
            latent[i] = ndtri(u[i])
        for block, rows in zip(self.blocks, self._coordinates, strict=True):
            latent[block.members] = block.copula.draw(u[rows])
        return latent

    def draw(self, u: Floats) -> Draw:
        """Points from uniforms (dimension, n)."""
        return self.at(self.latent(u))

    def at(self, latent: Floats) -> Draw:
        """The points with these latent values (d, n)."""
        values = np.empty_like(latent)
        for i in self.free:
            marginal = self.marginals[i]
            values[i] = marginal.from_score(latent[i]) if i in self.scored else marginal.quantile(latent[i])
        for block in self.blocks:
            for i in block.members:
                values[i] = self.value_of(i, block.copula, latent[i])
        return Draw(latent, values)

    def normal_scores(self, values: Floats) -> Floats:
        """Phi^-1(F_i(x_i)) (d, n) of values (d, n). A discrete value has the middle of its probabilities."""
        return np.array([each.to_score(row) for each, row in zip(self.marginals, values, strict=True)])

    def condition_latent(self, a: Floats, b: Floats, kept: Bools) -> Floats:
        """(d, s, n): for each mask of `kept` (s, d), a's latent values there and a conditional draw elsewhere."""
        latent = np.where(kept.T[:, :, None], a[:, None], b[:, None])
        for block in self.blocks:
            split = _splitting(block, kept)
            if len(split):
                members = block.members
                mixed = block.copula.condition(a[members], b[members], kept[split][:, members])
                latent[np.array(members)[:, None], split] = mixed
        return latent

    def condition(self, a: Draw, b: Draw, kept: Bools, rng: np.random.Generator) -> Floats:
        """Values (d, s, n): a's on each mask of `kept` (s, d), the rest drawn given those, by b's randomness.

        `b` must be independent of `a`. Inputs that do not depend on the kept ones are simply b's.
        """
        values = np.where(kept.T[:, :, None], a.values[:, None], b.values[:, None])
        for block in self.blocks:
            members, split = block.members, _splitting(block, kept)
            masks = kept[split][:, members]
            if len(split):
                latent = self._condition_block(block, a, b, masks, rng)
                for position, member in enumerate(members):
                    redrawn = ~masks[:, position]
                    values[member, split[redrawn]] = self.value_of(
                        member, block.copula, latent[position, redrawn]
                    )
        return values

    def as_gaussian(self) -> "InputLaw":
        """The law with Gaussian copulas only, drawn from the same uniforms."""
        return replace(self, blocks=[Block(b.members, b.copula.as_gaussian()) for b in self.blocks])

    def is_gaussian(self) -> bool:
        return all(isinstance(block.copula, Gaussian) for block in self.blocks)

    def require_conditioning(self) -> None:
        """Refuse a block with more combinations of discrete values than `condition` can search."""
        for block in self.blocks:
            counts = {self.names[i]: len(self.marginals[i].atoms()) for i in block.members}
            if prod(max(count, 1) for count in counts.values()) > MAX_DEPENDENT_CELLS:
                raise InputError(
                    f"the dependent discrete inputs {listing(name for name in counts if counts[name])} have more "
                    f"than {MAX_DEPENDENT_CELLS} combinations. Give some of them continuous distributions."
                )

    def value_of(self, member: int, copula: Copula, latent: Floats) -> Floats:
        """A dependent input's values, from its latent ones."""
        return self.marginals[member].from_score(copula.scores(latent))

    def _condition_block(
        self, block: Block, a: Draw, b: Draw, masks: Bools, rng: np.random.Generator
    ) -> Floats:
        start, source = a.latent[block.members], b.latent[block.members]
        atoms = [self.marginals[i].atoms() for i in block.members]
        if not any(map(len, atoms)):
            return block.copula.condition(start, source, masks)
        values = a.values[block.members]
        on_atom = np.stack([np.isin(row, points) for row, points in zip(values, atoms, strict=True)])
        results = []
        for mask in masks:
            moved = start.copy()
            patterns, pattern_of = np.unique(on_atom & mask[:, None], axis=1, return_inverse=True)
            for number, pattern in enumerate(patterns.T):
                if pattern.any():
                    rows = np.flatnonzero(pattern_of.ravel() == number)
                    moved[:, rows] = self._redraw_in_cells(
                        block, start[:, rows], mask & ~pattern, pattern, rng
                    )
            results.append(block.copula.condition(moved, source, mask[None]))
        return np.concatenate(results, axis=1)

    def _redraw_in_cells(
        self, block: Block, start: Floats, fixed: Bools, discrete: Bools, rng: np.random.Generator
    ) -> Floats:
        """A fresh latent point (m, n) with the same `fixed` coordinates and the same `discrete` values.

        Knowing an option tells only the cell that its latent value lies in. Keeping the latent value itself
        would credit the input with more than it reveals, so it is redrawn within the cell, by rejection.
        """
        cells = [(position, self.marginals[block.members[position]]) for position in np.flatnonzero(discrete)]

        def observed(latent: Floats) -> Floats:
            return np.stack([marginal.from_score(block.copula.scores(latent[i])) for i, marginal in cells])

        wanted, result, waiting = observed(start), start.copy(), np.arange(start.shape[1])
        for attempt in range(_MAX_ROUNDS):
            tries = max(1, min(2 ** min(attempt + 1, 30), _LARGEST_BATCH // len(waiting)))
            rows = np.repeat(waiting, tries)
            fresh = block.copula.draw(
                (rng.integers(2**40, size=(block.copula.dimension, len(rows))) + 0.5) / 2**40
            )
            proposal = block.copula.condition(start[:, rows], fresh, fixed[None])[:, 0]
            matches = (observed(proposal) == wanted[:, rows]).all(axis=0).reshape(-1, tries)
            found = matches.any(axis=1)
            first = np.arange(len(waiting)) * tries + matches.argmax(axis=1)
            result[:, waiting[found]] = proposal[:, first[found]]
            waiting = waiting[~found]
            if not len(waiting):
                break
        # A row still waiting lies in a cell of probability under 1e-7 and keeps its own latent value.
        return result


def _splitting(block: Block, kept: Bools) -> np.ndarray:
    """The masks that keep some of the block and not all of it."""
    inside = kept[:, block.members]
    return np.flatnonzero(inside.any(axis=1) & ~inside.all(axis=1))
