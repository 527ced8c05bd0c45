"""The names that a formula takes from outside its data, and its design after loading."""

import ast
import numbers
import sys
from collections.abc import Mapping
from types import FrameType
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import patsy

from mmcmodels.core.errors import MMCError, is_library_frame
from mmcmodels.core.storage import Storable

EvalEnv: TypeAlias = int | patsy.EvalEnvironment | None
_ALWAYS_KNOWN = {"np": np, "pd": pd}


def caller_namespace(eval_env: EvalEnv = None) -> dict[str, Any]:
    """The names that the user's line sees, past any number of ``from_formula`` overrides."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return {
            **_ALWAYS_KNOWN,
            **{k: v for ns in eval_env._namespaces[::-1] for k, v in ns.items()},
        }
    if eval_env == -1:
        return dict(_ALWAYS_KNOWN)
    found: dict[str, Any] = {}
    frame: FrameType | None = sys._getframe(1)
    outward = eval_env or 0
    while frame is not None:
        if not is_library_frame(frame):
            found = {**found, **frame.f_globals, **frame.f_locals}
            if frame.f_code.co_name != "from_formula":
                if outward <= 0:
                    break
                outward -= 1
        frame = frame.f_back
    return {**_ALWAYS_KNOWN, **found}


def _names_in(text: str) -> list[str]:
    description = patsy.ModelDesc.from_formula(text)
    terms = description.lhs_termlist + description.rhs_termlist
    trees = [ast.parse(factor.code, mode="eval") for term in terms for factor in term.factors]
    return sorted({n.id for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Name)})


class RememberedFormula(Storable):
    """The part of a formula that outlives the call that made it."""

    def __init__(self, text: str, frame: pd.DataFrame) -> None:
        self.text = text
        self._frame = frame
        self._constants: dict[str, Any] = {}
        self._info: patsy.DesignInfo | None = None
        self._totals = np.empty(0)

    def matrices(self, namespace: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two sides. It evaluates them in `_environment`, and then calls `_remember`."""
        raise NotImplementedError

    def _environment(self, namespace: Mapping[str, Any]) -> patsy.EvalEnvironment:
        return patsy.EvalEnvironment([self._constants, namespace])

    def _remember(
        self, namespace: Mapping[str, Any], info: patsy.DesignInfo, right: pd.DataFrame
    ) -> None:
        for name in _names_in(self.text):
            is_constant = isinstance(namespace.get(name), numbers.Number | str | list | tuple)
            if is_constant and name not in self._frame.columns:
                self._constants.setdefault(name, namespace[name])
        self._info = info
        self._totals = np.nan_to_num(right.to_numpy(), posinf=0, neginf=0).sum(axis=0)

    def design_info(self) -> patsy.DesignInfo:
        """The right-hand side's terms, columns and codings."""
        if self._info is None:  # loaded from a file: functions come from the caller's names
            again = self._restore(self._state())
            again.matrices(caller_namespace())
            if not np.allclose(again._totals, self._totals):
                raise MMCError(f"A function in {self.text!r} is not the one that was fitted.")
            self._info = again._info
        return self._info

    def _state(self) -> dict[str, Any]:
        return {
            "text": self.text,
            "frame": self._frame,
            "constants": self._constants,
            "totals": self._totals,
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        formula = cls(state["text"], state["frame"])
        formula._constants = dict(state["constants"])
        formula._totals = state["totals"]
        return formula
