"""The three LightGBM classifiers, and the file that holds them with their model card."""

from __future__ import annotations

import io
import json
import lzma
import os
import re
import stat
import zipfile
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pyforecast_stack.core.archives import read_entries
from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.features.names import feature_names
from pyforecast_stack.models.fets.forms import COMPONENTS
from pyforecast_stack.models.learners import load_lightgbm

SHIPPED = Path(__file__).with_name("classifiers.zip")
_FORMAT = 1
# Statistics of training, which LightGBM writes for every node and does not need to predict.
_UNNEEDED = re.compile(
    r"^(tree_sizes|split_gain|leaf_weight|leaf_count|internal_\w+)=.*\n", re.MULTILINE
)


@dataclass(frozen=True, eq=False)
class Classifiers:
    """A classifier for each of error, trend and season.

    Attributes
    ----------
    card
        How they were trained and how well they did: periods, engine, settings, scores, gains.
    trees
        Each classifier in LightGBM's text format.
    shipped
        Whether they are the package's own, which are spared a check that takes two seconds.
    """

    card: dict[str, Any]
    trees: dict[str, str]
    shipped: bool = False

    def probabilities(self, features: FloatArray, threads: int) -> dict[str, FloatArray]:
        """For each component, the probability of each class, shaped (series, classes)."""
        inputs, found = np.nan_to_num(features), {}
        for component, booster in self._boosters.items():
            predicted = booster.predict(inputs, num_threads=threads)
            binary = predicted.ndim == 1
            found[component] = np.column_stack([1 - predicted, predicted]) if binary else predicted
        return found

    @cached_property
    def _boosters(self) -> dict[str, Any]:
        import lightgbm

        return {
            name: lightgbm.Booster(model_str=text) if self.shipped else load_lightgbm(text)
            for name, text in self.trees.items()
        }

    def to_bytes(self) -> bytes:
        """A zip file of text. The same classifiers always give the same bytes."""
        card = json.dumps({"format": _FORMAT, **self.card}, indent=1)
        members = {"card.json": card} | {f"{name}.txt": text for name, text in self.trees.items()}
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            for name, text in members.items():
                method = zipfile.ZIP_DEFLATED if name == "card.json" else zipfile.ZIP_LZMA
                member = zipfile.ZipInfo(name)
                member.external_attr = 0o644 << 16
                archive.writestr(member, text, method)
        return data.getvalue()


def compact(model_text: str) -> str:
    """A LightGBM model with only what prediction needs, and leaves rounded to five decimals."""

    def rounded(match: re.Match[str]) -> str:
        return "leaf_value=" + " ".join(f"{float(value):.5f}" for value in match[1].split())

    # The settings at the end include the number of threads, which would change the bytes.
    trees = _UNNEEDED.sub("", model_text.partition("end of trees")[0])
    return re.sub(r"leaf_value=(.*)", rounded, trees) + "end of trees\n"


def read_bytes(path: str | os.PathLike[str] | None) -> bytes:
    """The checked contents of a file of classifiers; the shipped one for None."""
    path = SHIPPED if path is None else Path(path).expanduser()
    remedy = "Give a file that train_fets or `pyforecast-stack train-fets` wrote."
    try:
        # A saved model names this path, which might be that of an endless device.
        data = path.read_bytes() if stat.S_ISREG(path.stat().st_mode) else b""
        unpack(data)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from None
    except InputError:
        raise
    except (zipfile.BadZipFile, lzma.LZMAError, EOFError, KeyError, ValueError):
        raise InputError(f"{path} is damaged, or holds no fETS classifiers. {remedy}") from None
    return data


@lru_cache(maxsize=2)
def unpack(data: bytes) -> Classifiers:
    """The classifiers that `Classifiers.to_bytes` wrote."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = read_entries(archive, len(data))
    card = json.loads(entries["card.json"])
    if card["format"] != _FORMAT or tuple(card["features"]) != feature_names("fets"):
        raise InputError(
            f"These classifiers are from pyforecast-stack {card['version']}, in a form that "
            "this version cannot use. Upgrade it, or train them again."
        )
    trees = {name: entries[f"{name}.txt"].decode() for name in COMPONENTS}
    return Classifiers(card, trees, shipped=data == SHIPPED.read_bytes())


def load(path: str | os.PathLike[str] | None = None) -> Classifiers:
    """The classifiers in a file; the shipped ones by default."""
    return unpack(read_bytes(path))
