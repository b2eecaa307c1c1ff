"""A cvxpy problem reduced once to matrices that are linear in its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cosim.arrays import Floats, Ints

# These shape a problem, so they are compiled into it.
_STRUCTURE = (str, int, type(None))
_NUMBERS = (np.ndarray, float)


def leaves(tree: Any) -> list[Any]:
    """The arrays and floats, or their parameters, in nested dataclasses, tuples and dicts."""
    found = []
    for branch in tree if isinstance(tree, tuple) else (tree if isinstance(tree, dict) else vars(tree)).values():
        if isinstance(branch, _NUMBERS) or type(branch) is cp.Parameter:  # its isinstance is slow, and this is hot
            found.append(branch)
        elif not isinstance(branch, _STRUCTURE):
            found += leaves(branch)
    return found


def as_parameters(tree: Any) -> Any:
    """The same tree with a cvxpy parameter in place of each array and float."""
    if isinstance(tree, tuple):
        return tuple(as_parameters(branch) for branch in tree)
    if isinstance(tree, dict):
        return {key: as_parameters(branch) for key, branch in tree.items()}
    if is_dataclass(tree) and not isinstance(tree, type):
        return replace(tree, **{field.name: as_parameters(getattr(tree, field.name)) for field in fields(tree)})
    return tree if isinstance(tree, _STRUCTURE) else cp.Parameter(np.shape(tree))


@dataclass(frozen=True)
class Numbers:
    cost: Floats
    offset: float
    column_lower: Floats
    column_upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats


class Compiled:
    """The matrix keeps one pattern, stored by columns. A constraint on one variable becomes its bound."""

    def __init__(self, problem: cp.Problem, parameters: Sequence[cp.Parameter] = ()) -> None:
        data = problem.get_problem_data(cp.SCIPY, enforce_dpp=True)[0]
        program = data[cp.settings.PARAM_PROB]
        self._first_columns = program.var_id_to_col
        cost = sparse.csr_array(program.q)
        self.columns = cost.shape[0] - 1

        # cvxpy holds A x + b, equalities first and then rows >= 0, as one row of the tensor per entry of [A b].
        tensor = sparse.coo_array(program.A)
        rows = tensor.shape[0] // (self.columns + 1)
        places, entry = np.unique(tensor.coords[0], return_inverse=True)
        by_entry = sparse.csr_array((tensor.data, (entry, tensor.coords[1])), (len(places), tensor.shape[1]))
        column, row = np.divmod(places, rows)
        in_b = column == self.columns
        pick_b = sparse.csr_array((np.ones(in_b.sum()), (row[in_b], np.flatnonzero(in_b))), (rows, len(places)))
        b = pick_b @ by_entry

        constant = by_entry[:, [-1]].toarray().ravel()
        is_fixed = (np.diff(by_entry.indptr) == 1) & (constant != 0)
        is_alone = np.bincount(row[~in_b], minlength=rows)[row] == 1
        is_bound = ~in_b & is_fixed & is_alone & (row >= data["dims"].zero)
        self._bound_signs = -np.sign(constant[is_bound])
        self._bound_places = column[is_bound] + self.columns * (self._bound_signs > 0)
        kept_rows = np.setdiff1d(np.arange(rows), row[is_bound])
        self._is_equality = kept_rows < data["dims"].zero

        in_matrix = ~in_b & ~is_bound
        self.rows = len(kept_rows)
        self.entry_rows = np.searchsorted(kept_rows, row[in_matrix]).astype(np.int32)
        self.entry_columns = column[in_matrix].astype(np.int32)
        self.column_starts = np.searchsorted(self.entry_columns, np.arange(self.columns + 1)).astype(np.int32)

        # One product then gives the costs, the constants and the entries, from the values laid end to end.
        in_tensor = [
            program.param_id_to_col[parameter.id]
            + np.arange(parameter.size).reshape(parameter.shape, order="F").ravel()
            for parameter in parameters
            if parameter.id in program.param_id_to_col
        ]
        self._is_used = [parameter.id in program.param_id_to_col for parameter in parameters]
        limits = sparse.diags_array(-1 / constant[is_bound]) @ b[row[is_bound]]
        parts = cost, -b[kept_rows], by_entry[np.flatnonzero(in_matrix)], limits
        self._map = sparse.csr_array(sparse.vstack(parts, "csc")[:, np.concatenate([*in_tensor, [cost.shape[1] - 1]])])
        self._ends = np.cumsum([part.shape[0] for part in parts]).tolist()
        self._columns: dict[int, Ints] = {}

    def columns_of(self, variable: cp.Variable) -> Ints:
        if variable.id not in self._columns:
            self._columns[variable.id] = self._first_columns[variable.id] + np.arange(variable.size)
        return self._columns[variable.id]

    def numbers(self, values: Sequence[Any] = ()) -> Numbers:
        """For values of the parameters, in the order in which they were given."""
        used = [value for value, is_used in zip(values, self._is_used, strict=True) if is_used]
        flat, (costs, rows, entries, _) = self._map @ np.concatenate([*used, 1.0], axis=None), self._ends
        bounds = np.full(2 * self.columns, np.inf)  # lower bounds with their signs turned, and then upper ones
        np.minimum.at(bounds, self._bound_places, flat[entries:] * self._bound_signs)
        row_lower = flat[costs:rows]
        row_upper = np.where(self._is_equality, row_lower, np.inf)
        lower, upper = -bounds[: self.columns], bounds[self.columns :]
        return Numbers(
            flat[: costs - 1], float(flat[costs - 1]), lower, upper, row_lower, row_upper, flat[rows:entries]
        )
