"""Sorting whitened beats into classes, lining them up, and finding the shapes in which they vary.

Beats are `[beats, mixes, samples]`, in units in which what is left uncoded has a variance of one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cslearn.methods.beat.placing import SUBSAMPLES, cut
from cslearn.transforms.fixed_point import Floats, Integers

# These were chosen on validation records.
_LEAST_SAVING = 2  # bits; a beat that saves fewer is left out
_CANDIDATES = 24


def bits_for(energy: Floats, freedoms: float) -> Floats:
    """Guess the bits for a wave whose energy is spread over so many values."""
    return freedoms / 2 * np.log2(1 + energy / freedoms)


def flat(beats: Floats) -> Floats:
    return beats.reshape(len(beats), -1)


def distances(beats: Floats, means: Floats) -> Floats:
    beats, means = flat(beats), flat(means)
    energies = np.einsum("ij,ij->i", beats, beats)
    return np.maximum(energies[:, None] - 2 * beats @ means.T + np.square(means).sum(axis=1), 0)


def class_means(beats: Floats, classes: Integers, trust: Floats) -> Floats:
    members = ((classes == np.unique(classes)[:, None]) * trust).astype(np.float32)
    return np.tensordot(members / members.sum(axis=1, keepdims=True), beats, 1)


def by_frequency(classes: Integers) -> Integers:
    """Renumber classes from the commonest on, leaving none empty."""
    return np.argsort(np.argsort(-np.bincount(classes), kind="stable"))[classes]


def align(
    beats: Floats, means: Floats, reach: int, given: Integers | None = None
) -> tuple[Integers, Integers]:
    """Return each beat's nearest class, and how far to move it, in subsamples, to meet that class's mean."""
    moved = sliding_window_view(np.pad(means, ((0, 0), (0, 0), (reach, reach))), beats.shape[2], axis=2)
    apart = np.stack([distances(beats, mean.transpose(1, 0, 2)[::-1]) for mean in moved], axis=1)
    classes, everyone = apart.min(axis=2).argmin(axis=1) if given is None else given, np.arange(len(beats))
    apart = apart[everyone, classes]
    nearest = apart.argmin(axis=1).clip(1, 2 * reach - 1)
    before, at, after = (apart[everyone, nearest + side] for side in (-1, 0, 1))
    between = np.clip((before - after) / (2 * np.maximum(before + after - 2 * at, 1e-6)), -1, 1)
    return classes, np.rint(SUBSAMPLES * (nearest - reach + between)).astype(np.int64)


def move(beats: Floats, moves: Integers) -> Floats:
    count, mixes, width = beats.shape
    starts = np.arange(count * mixes) * width * SUBSAMPLES + np.repeat(moves, mixes)
    return cut(beats.ravel(), starts, width).reshape(beats.shape)


def add_classes(beats: Floats, means: Floats, most: int, freedoms: float, margin: float) -> Floats:
    """Grow the classes one at a time, from beats that fit badly, while a new one pays for its template."""
    random, ones = np.random.default_rng(0), np.ones(len(beats))
    for _ in range(most - len(means)):
        apart = distances(beats, means).min(axis=1)
        costs = bits_for(apart.astype(float), freedoms) + 1e-9
        seeds = beats[random.choice(len(beats), _CANDIDATES, p=costs / costs.sum())]
        members = (distances(beats, seeds) < apart[:, None]).T.astype(np.float32)
        candidates = np.tensordot(members / members.sum(axis=1, keepdims=True).clip(1), beats, 1)
        savings = np.maximum(costs[:, None] - bits_for(distances(beats, candidates), freedoms), 0)
        counts = np.count_nonzero(savings, axis=0).clip(1)
        price = bits_for(np.square(flat(candidates)).sum(axis=1) * counts, freedoms) + 2 * counts
        gains = savings.sum(axis=0) + counts * np.log2(counts / len(beats)) - margin * price
        if gains.max() <= 0:
            break
        means = np.concatenate([means, candidates[[gains.argmax()]]])
        means = class_means(beats, distances(beats, means).argmin(axis=1), ones)
    return means


def worthwhile(beats: Floats, misses: Floats, freedoms: float) -> np.ndarray:
    """Return which beats are cheaper with their class's mean taken away than left as they are."""
    whole, left = (bits_for(np.square(flat(rows)).sum(axis=1), freedoms) for rows in (beats, misses))
    return whole - left > _LEAST_SAVING


def trust_in(energies: Floats) -> Floats:
    """Return how far to trust beats whose unexplained parts have these energies."""
    return np.minimum(1, (np.median(energies) + 1e-6) / (energies + 1e-6)).astype(np.float32)


def principal_shapes(
    misses: Floats, most: int, freedoms: float, floor: float, earlier: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the weights `[beats, shapes]` of the shapes that pay, and how far to trust each beat.

    With the weights of an `earlier` fit, the search starts from those and is shorter.
    """
    rows = flat(misses)
    energies = np.square(rows).sum(axis=1)
    basis = np.random.default_rng(0).standard_normal((rows.shape[1], min(most + 6, *rows.shape)), np.float32)

    def unexplained(weights: Floats) -> Floats:
        return np.maximum(energies - np.square(weights[:, :6]).sum(axis=1), 0.05 * energies)

    left, turns = energies, 4
    if earlier is not None and 0 < earlier.shape[1] <= basis.shape[1]:
        known = basis[:, : earlier.shape[1]] = np.linalg.qr(rows.T @ earlier)[0]
        left, turns = unexplained(rows @ known), 1
    # This is subspace iteration. Noisy beats are trusted less, or shapes would model their noise.
    for _ in range(turns):
        trust = trust_in(left)
        basis, _ = np.linalg.qr(rows.T @ (rows @ basis * trust[:, None]))
        weights = rows @ basis
        variances, axes = np.linalg.eigh((weights.T * trust) @ weights / len(rows))
        variances, weights = variances[::-1][:most].clip(1e-9), weights @ axes[:, ::-1]
        left = unexplained(weights)
    savings = len(rows) / 2 * np.log2(variances / floor)
    count = np.count_nonzero(savings > bits_for(variances * len(rows), freedoms))
    return weights[:, :count], trust
