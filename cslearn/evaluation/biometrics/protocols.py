"""Naming people with a one-versus-one RBF SVM, under the honest protocol and under the paper's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from cslearn.evaluation.detectors import Values

Beats = Mapping[str, Values]  # each person's `[beats, features]`

FOLDS = 10
# The SVM's C, and its gamma times the number of features. Both were chosen on ECG-ID's third to fifth
# recordings and stay fixed, since one enrolment a person allows no honest search.
_PENALTY, _SHARPNESS = 10.0, 0.3


@dataclass(frozen=True)
class Accuracy:
    """Per cent of people named by the vote of their beats, and of single beats."""

    people: float
    beats: float
    missed: tuple[str, ...]


def enrol_and_test(enrolled: Beats, probes: Beats) -> Accuracy:
    """Learn from one set of beats and name the other. Someone with no beats, or a tied vote, is missed."""
    features, people = _stacked(enrolled)
    unseen, truth = _stacked(probes)
    return _accuracy(list(probes), truth, _named(features, people, unseen))


def ten_fold(beats: Beats) -> Accuracy:
    """Deal each person's beats into ten folds. A beat's neighbours then train the model that names it."""
    features, people = _stacked(beats)
    folds, named = np.arange(len(people)) % FOLDS, np.empty_like(people)
    for fold in range(FOLDS):
        held = folds == fold
        named[held] = _named(features[~held], people[~held], features[held])
    return _accuracy(list(beats), people, named)


def _classifier(features: int) -> Pipeline:
    # libsvm trains a machine for each pair of people and counts their votes.
    return make_pipeline(StandardScaler(), SVC(C=_PENALTY, kernel="rbf", gamma=_SHARPNESS / features))


def _named(features: Values, people: NDArray[np.str_], unseen: Values) -> NDArray[np.str_]:
    if len(set(people)) < 2 or not len(unseen):
        return np.full(len(unseen), "")
    return _classifier(features.shape[1]).fit(features, people).predict(unseen)


def _stacked(beats: Beats) -> tuple[Values, NDArray[np.str_]]:
    return np.concatenate(list(beats.values())), np.repeat(
        list(beats), [len(rows) for rows in beats.values()]
    )


def _accuracy(everyone: list[str], truth: NDArray[np.str_], named: NDArray[np.str_]) -> Accuracy:
    def wins(person: str) -> bool:
        names, votes = np.unique(named[truth == person], return_counts=True)
        return bool(votes[names == person].sum() > votes[names != person].max(initial=0))

    missed = tuple(person for person in everyone if not wins(person))
    beats = 100 * float(np.mean(truth == named)) if len(truth) else math.nan
    return Accuracy(100 * (1 - len(missed) / len(everyone)), beats, missed)
