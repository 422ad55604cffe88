"""`beat`, `wavelet` and corrections, decoded without cslearn.

It does as docs/bitstream-beat.md and docs/bitstream-wavelet.md say, and in their letters.
"""

import math
import runpy
from bisect import bisect_left
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import islice
from operator import mul
from pathlib import Path
from typing import NamedTuple

import numpy as np

_LPC = runpy.run_path(str(Path(__file__).parents[1] / "lpc/plain_decoder.py"))
grade, sign, uint, unzigzag, LOGISTIC = map(_LPC.get, ("grade", "sign", "uint", "unzigzag", "L"))
length_of = int.bit_length
MISSING = np.zeros(0, np.int64)
SPLIT = [27062, 13789, -3082, -2532, 1630, 391, -557, -63, 63], [24868, -13692, -1323, 2580, 474, -473]
MERGE = [24868, -13789, -1323, 2532, 474, -391, 0, 63], [27062, 13692, -3082, -2580, 1630, 473, -557, 0, 63]
ASINH = np.array([round(16 * math.asinh(r / 32)) for r in range(8193)])
COSINE = np.array([round(16384 * math.cos(2 * math.pi * turn / 4096)) for turn in range(4096)])


def clip(x, a, b=None):
    a, b = (-a, a) if b is None else (a, b)
    return np.minimum(np.maximum(x, a), b) if isinstance(x, np.ndarray) else a if x < a else b if x > b else x


def cap(x):
    return clip(x, 2**41)


def down(x, n):
    return x + (1 << n >> 1) >> n if n >= 0 else x << -n


def counts(x, q):
    return down(x * (512 + q % 512), 12 - q // 512)


def steps(x, q):
    return cap(down((x << 12) // (512 + q % 512), q // 512))


def span(a, b):
    return range(a, b + 1)


def take(x, places):
    return np.append(x, 0).astype(np.int64)[np.where((places >= 0) & (places < len(x)), places, -1)]


def at(x, n, offsets):
    """The page's `x{offsets}`, for `n` values of `t`."""
    return [take(x, np.arange(n) + offset) for offset in offsets]


def pool(x, r):
    return sum(at(abs(x), len(x), span(-r, r))) << 3 >> length_of(2 * r) - 1


def diff(x):
    return np.diff(x, prepend=0)


def spread(rows):
    return sum(map(abs, rows)) // len(rows) if rows else MISSING


def up(x, i):
    return np.repeat(x, 2**i)


def octaves_of(rate):
    return clip(length_of(int(rate)) - 1, 4, 12)


def blob(source):
    return bytes(islice(source, uint(source)))


class Coder(_LPC["First"]):
    def __init__(self, payload):
        super().__init__(b"\0" + payload)  # as if after an empty list of weights
        self.tallies = defaultdict(lambda: [1, 1])

    def bits(self, n):
        return self.raw(0, n)

    def number(self, most):
        n = min(self.bits(length_of(length_of(most))), 48)
        return self.raw(1, n - 1) if n else 0

    def signed(self, key):
        n = self.symbol(key, 48)
        return self.raw(1, n - 1) * (1 - 2 * self.bits(1)) if n else 0

    def symbol(self, key, most):
        for i in range(most):
            H = self.tallies[key, i]
            b = self.bit(65536 * H[1] // sum(H))
            H[b] += 2
            if H[b] > 255:
                H[:] = [tally + 1 >> 1 for tally in H]
            if b:
                return i
        return most

    def choose(self, yes, no):
        yes, no = max(yes, 0) + 4, max(no, 0) + 4
        return self.bit(clip(65536 * yes // (yes + no), 1, 65535))

    def integer(self, m, rows, signs):
        m >>= (k := length_of(m >> 8))
        r, prior = 0, bisect_left(LOGISTIC, 65536 * (2 * m + 1) // (2 * m + 129)) - 2560
        while r < 20 and self.decide((grade(m, 31) + 32 * min(k, 2), *rows), min(r, 3), prior):
            r += 1
        if r == 20:
            r += self.golomb()
        if k:
            r = self.raw(2 * r + self.decide((min(r, 7), 0, 0, 0), 4, 0), k - 1)
        return -r if r and self.decide((min(k, 2), *signs), 5, 0) else r


def beat(tensors, setup, payload, leads, N, rate):
    block = Block(tensors, payload, leads, N, rate)
    if setup.startswith(bytes(2)):
        block.shared, setup = Block(tensors, setup[2:], leads, N, rate).shared_templates(), b""
    rows, source = block.samples(), iter(setup)
    for row in rows if setup else []:
        first, factor, n = unzigzag(uint(source)), uint(source), uint(source)
        if n:
            usual = uint(source)
            row[:] = np.cumsum([0, *(usual + g for g in gaps_in(Coder(blob(source)), n))])[clip(row, 0, n)]
        row[:] = first + factor * row
    return rows


def gaps_in(coder, n):
    g, recent = [0, 0], 0
    for t in range(n):
        place, near = 64 * t // n, 128 * (abs(g[-1]) + abs(g[-2])) // (recent + 16)
        signs = 3 * sign(g[-1]) + sign(g[-2]), place, 3 * place + sign(g[-2])
        g.append(coder.integer(recent, (place, grade(recent >> 3, 15), grade(near, 9)), signs))
        recent += (64 * abs(g[-1]) - recent) // min(t + 1, 4)
    return g[2:]


def C(x, s):
    return np.sign(x) * ASINH[down(np.minimum(np.abs(x), 256 * s) * (2**45 // s), 40)]


def G(x, y):
    def log(x):
        return 8 * length_of(x) + (16 * x >> length_of(x))

    return clip(log(max(x, 1)) - log(y), -96, 60)


@cache
def T(i):
    return round(2**30 / (1 + math.exp(-i / 16)))


def sigmoid(x):
    i, f = divmod(clip(x, 20 << 16), 4096)
    return T(i) + ((T(i + 1) - T(i)) * f >> 12)


def level(k, width, state):
    return k if width else 2 * k - state % 2 * ((k > 0) - (k < 0))


class Mixture:
    def __init__(self, o, s, centre, width, state):
        self.o, self.s, self.centre, self.quantiser = o, s, centre, (width, state)
        self.low_bits, self.masses = length_of(s >> 12), {}
        self.half = 2**self.low_bits // 2

    def part(self, x, j):
        i, f = divmod(1536 - clip(self.o[3 + j], 1536), 256)
        return sigmoid((x - 256 * self.o[1 + j]) * round(2 ** (16 + f / 256)) >> 22 - i)

    def mass(self, m):
        if m not in self.masses:
            j = (m + 1 << self.low_bits) - self.half
            x = 128 * (level(j - 1, *self.quantiser) + level(j, *self.quantiser)) - self.centre
            x = (clip(x, 16384 * self.s) >> self.low_bits << 16) // (self.s >> self.low_bits)
            share = sigmoid(256 * self.o[0])
            self.masses[m] = share * self.part(x, 0) + (2**30 - share) * self.part(x, 1) >> 30
        return self.masses[m]

    def tail(self, m, negative):
        return self.mass(-m - 1) if negative else 2**30 - self.mass(m)

    def index(self, coder):
        below, above, low, high = self.tail(0, 1), self.tail(0, 0), 0, 0
        if coder.choose(below + above, 2**30 - below - above):
            negative = coder.choose(below, above)
            while high != low + 1:
                m = (low + high) // 2 if high else max(1, 2 * low)
                yes = self.tail(m, negative) - (self.tail(high, negative) if high else 0)
                no = self.tail(low, negative) - self.tail(m, negative)
                low, high = (m, high) if m < 2 ** (36 - self.low_bits) and coder.choose(yes, no) else (low, m)
            high = -high if negative else high
        return (high << self.low_bits) + coder.bits(self.low_bits) - self.half


def filtered(x, taps):
    wide, out = np.pad(x, 8, "reflect"), np.empty_like(x)
    for parity, half in enumerate(taps):
        out[parity::2] = np.convolve(wide, [*half[:0:-1], *half], "same")[8:-8][parity::2]
    return down(out, 15)


def split(x, J):
    if not J:
        return [x]
    x = filtered(x, SPLIT)
    return [*split(x[::2], J - 1), x[1::2]]


def interleaved(low, high):
    x = np.empty(len(low) + len(high), low.dtype)
    x[::2], x[1::2] = low, high
    return x


def merge(low, high):
    return filtered(interleaved(low, high), MERGE)


@cache
def tap(f, j):
    exact = 16384 * math.prod((Fraction(f, 16) - i) / (j - i) for i in span(-2, 3) if i != j)
    return math.floor(exact + Fraction(1, 2))


def marks(y):
    return [((y > 0) << 28, span(-2, 1)), ((diff(y) != 0) << 28, span(-1, 1))]


def columns_of(guides, n):
    return [column for row, offsets in guides for column in at(row[:n], n, offsets)]


def tagged(x, tags):
    """Fill inputs up to the tags, along the last axis."""
    inputs = np.zeros((*x.shape[:-1], 64), np.int64)
    inputs[..., : x.shape[-1]], inputs[..., 60 : 60 + len(tags)] = x, tags
    return inputs


class Series(NamedTuple):
    v: np.ndarray = MISSING
    e: np.ndarray = MISSING
    k: np.ndarray = MISSING
    state: np.ndarray = MISSING


class Band(NamedTuple):
    series: Series
    ripple: np.ndarray
    slope: np.ndarray
    X: np.ndarray
    Y: np.ndarray
    phase: np.ndarray
    tags: tuple


class Block(Coder):
    def __init__(self, tensors, payload, leads, N, rate):
        super().__init__(payload)
        self.tensors = {name: tensor.astype(np.int64) for name, tensor in tensors.items()}
        self.skip = max(int(tensors.get("bands.skip", [0])[0]), 0)
        self.leads, self.N, self.octaves, self.last = leads, N, octaves_of(rate), 8
        self.expected, self.varying = np.zeros((2, leads, N), np.int64)
        self.since, self.shared = MISSING, None

    def samples(self):
        exact, self.Q = self.bits(1), [64 * self.number(320)]
        for _ in range(self.leads - 1):
            self.Q.append(self.Q[-1] + 64 * self.signed("lead"))
        hum = self.tones()
        self.has_beats = self.bits(1)
        if self.has_beats:
            self.beats()
        self.total = cap(hum + self.expected)
        return list(self.exact_path() if exact else self.lossy_path())

    def network(self, name, x):
        for i, (bits, least) in enumerate([(6, 0), (10, 0), (10, -4095)]):
            W, B = self.tensors[f"{name}.{i}.weight"], self.tensors[f"{name}.{i}.bias"]
            x = clip(x @ W.T + B >> bits, least, 4095)
        return x

    def series(self, network, n, order, tags, regressors, guides=(), phase=MISSING, width=0, offset=MISSING):
        P, near, weights, size = self.symbol(("precision", network), 16), -1, [], 0
        for _ in range(order + len(regressors) if P else 0):
            weights.append(self.signed(("weight", near)))
            near = min(length_of(abs(weights[-1])), 4)
        if self.symbol("any", 1):
            size = self.last = self.last + self.signed("size")
        base = cap(down(sum(map(mul, weights[order:], regressors), np.zeros(n, np.int64)), P))
        guided = np.array(columns_of([(base, (0, 1)), *guides], n)).T.tolist()
        phase, offset = (take(row, np.arange(n)).tolist() for row in (np.minimum(phase, 255), offset))
        usual, A, w = 3 << size >> 2 << 8, weights[:order], max(width, 1)
        S, seen, Zs = [usual] * 4, defaultdict(int), defaultdict(lambda: [usual, 256, 0])
        v, e, k, states, state, rest, mixture = [], [0] * 10, [], [], 0, 0, None
        for t in range(n):
            p = a = cap(int(base[t]) + down(sum(map(mul, A, reversed(v))), P))
            if width:
                a = (down(p + offset[t], 8) << 8) - offset[t]
            Z = Zs[phase[t]]
            if rest:
                rest -= 1
            elif size:
                s, centre = 96 + (S[1] + S[2] >> 9), (p - a) // w
                x = C(np.array([0, 0, *e[:-11:-1], *[0] * 11, Z[2] >> 6, 0, 0, 0, 0, *guided[t]]), s)
                x[0], x[27] = C(p // w, 4 * s), C(v[t - 1] - v[t - 2], 2 * s) if t > 1 else 0
                x[1] = centre >> 3 if width else 16 * (state % 2) - 16 * (state == 0)
                x[12:19] = abs(x[2]), abs(x[3]), *(G(mean, 256 * s) for mean in (*S, usual))
                x[19:22] = G(s, 256), G(Z[0], 256 * s), 2 * G(Z[1], 256)
                x[22] = 2 * G(Zs[phase[t - 1] if t else 0][1], 256)
                x[24:27] = 32 // (1 + seen[phase[t]]), 64 // (2 + t), 16 * (t % 2)
                mixture = Mixture(self.network(network, tagged(x, tags)).tolist(), s, centre, width, state)
                if network == "bands" and state == 0:
                    rest = min(self.skip // (mixture.tail(0, 1) + mixture.tail(0, 0) + 1), 7)
            k.append(mixture.index(self) if size else 0)
            v.append(cap(a + 256 * w * clip(level(k[t], width, state), 2**35 // w + 1)))
            e.append(cap((v[t] - p) // w))
            rest = 0 if k[t] else rest
            states.append(state)
            state = [0, 2, 7, 5, 1, 3, 6, 4, 2, 0, 5, 7, 3, 1, 4, 6][2 * state + k[t] % 2]
            seen[phase[t]] += 1
            z, m = 256 * abs(e[-1]), min(seen[phase[t]] + 1, 24)
            for i, aim in enumerate([z, min(z // ((S[3] >> 8) + 1), 8192) + m // 2, 256 * e[-1]]):
                Z[i] += (aim - Z[i]) // m
            for i, memory in enumerate([2, 8, 32, 256]):
                S[i] += (z - S[i]) // min(t + 4, memory)
        return Series(*np.array([v, e[10:], k, states]))

    def tones(self):
        hum, t = np.zeros((self.leads, self.N), np.int64), np.arange(self.N)
        for _ in range(self.symbol("tones", 7)):
            hop = min(5 + self.bits(4), 16)
            frequency, coarser, n = self.bits(hop + 5), 256 * self.number(31), (self.N - 1 >> hop) + 2
            (i, f), latest = divmod(t, 2**hop), []
            a, b, d = f << 2 * hop, f * f << hop, f**3
            cubic = np.array([2 * b - d - a, 3 * d - 5 * b + (2 << 3 * hop), 4 * b - 3 * d + a, d - b])
            cubic = down(cubic, 3 * hop - 13)
            for c, part in np.ndindex(self.leads, 2):
                regressors = latest[:6] + (at(latest[0], n, (-1, 1)) if part else [])
                latest.insert(0, self.series("beats", n, 3, [48], regressors).v)
                K = cap(counts(latest[0], min(self.Q[c] + coarser, 20480)))
                envelope = down(sum(cubic[j] * K[clip(i + j - 1, 0, n - 1)] for j in range(4)), 14 + hop // 2)
                turn = down(t * frequency << 12, hop + 5) + 1024 * part
                hum[c] += down(envelope * COSINE[turn % 4096], 14)
        return hum

    def shared_templates(self):
        L, kinds, shapes = max(self.number(8191), 1), 1 + self.symbol("kinds", 30), self.symbol("shapes", 31)
        norms = np.array([max(self.number(2**40), 1) for _ in range(kinds + shapes)])
        self.Q = [self.number(20480) for _ in range(self.leads)]
        return L, kinds, shapes, norms, [cap(one) for one in self.templates(len(norms), L)]

    def templates(self, columns, L):
        earlier, n = [], columns * L
        for c in range(self.leads):
            signal = self.bands(n, earlier, np.arange(n) % L, mean=512 * self.signed("mean"))
            yield counts(signal, self.Q[c]).reshape(-1, L)

    def beats(self):
        N, y, sharing = self.N, [0, 0], self.shared and self.bits(1)
        if sharing:
            L, kinds, shapes, norms0, shared = self.shared
        else:
            L = max(self.number(8191), 1)
        M = 2 + self.number(min(16 * N // L, N))
        if not sharing:
            kinds, shapes = 1 + self.symbol("kinds", 30), self.symbol("shapes", 31)
        for _ in range(M):
            y.append(self.symbol(("class", y[-1], y[-2] > 0), kinds - 1))
        y = np.array(y[2:])
        start, intervals = self.starts(y)
        columns = [*(256 * (y == i) for i in range(kinds)), *self.shapes(shapes, y, intervals)]
        norms = np.array([math.isqrt(column @ column) + 1 for column in columns])
        D = (np.array(columns).T << 14) // norms

        def place(D, templates):
            out = np.zeros(N, np.int64)
            for i in range(M):
                wave, (first, f) = down(D[i] @ templates, 14), divmod(int(start[i]), 16)
                for j in span(-2, 3):
                    out += take(wave, np.arange(N) - first - j) * tap(f, j)
            return down(out, 14)

        for c, templates in enumerate(self.templates(len(columns), L)):
            if sharing:
                ratios = np.minimum((norms << 14) // norms0, 2**20)[:, None]
                templates = cap(templates + cap(shared[c] * ratios >> 14))
            self.varying[c] = cap(place(D[:, kinds:], templates[kinds:]))
            self.expected[c] = cap(place(D[:, :kinds], templates[:kinds]) + self.varying[c])
        begins = np.sort([0, *(start >> 4) + L // 8])
        self.since = np.arange(N) - begins[np.searchsorted(begins, np.arange(N), "right") - 1]

    def starts(self, y):
        grain, far, n = max(self.number(255), 1), 16 * (self.N + 16382), len(y) - 1
        first, typical = clip(self.signed("first"), far), self.number(far)
        regressors = [row for i in span(1, min(max(y), 6)) for row in at(4096 * (y == i), n, (1, 0))]
        phase = 8 * np.minimum(y[1:], 7) + np.minimum(y[:-1], 7)
        v = self.series("beats", n, 6, [-48], regressors, marks(y[1:]), phase, width=1).v
        gaps = clip((v >> 8) + typical, 0, far)
        intervals = np.append(0, np.minimum(4096 * (gaps - typical) // max(typical, 1), 3072))
        return grain * np.cumsum([first, *gaps]), intervals

    def shapes(self, shapes, y, intervals):
        U, E, M = [], [], len(y)
        for j in range(shapes):
            regressors = at(intervals, M, (0, 1, -1)) + [row for one in U[:3] for row in at(one, M, (-1, 1))]
            guides = [
                *marks(y),
                (intervals, span(-1, 1)),
                (abs(intervals), (0, 1)),
                (spread(E), span(-2, 1)),
                (pool(spread(E), 16), [0]),
                *((abs(E[i]) if 0 <= i < j else MISSING, (0, -1)) for i in (j - 1, j - 2, j - 3, 0)),
            ]
            one = self.series("beats", M, 6, [0, 4 * j], regressors, guides, y)
            U.append(clip(one.v, 2**22))
            E.append(one.e)
        return U

    def bands(self, length, earlier, since, mean=None, hints=(), q=0):
        """Return the signal, and append its bands to those of the `earlier` leads. Templates have a mean."""
        J, bands, low = min(self.octaves - 1, length_of(length // 16)), [], MISSING
        hinted = [[steps(x, q) for x in split(row, J)] for row in hints] or [[MISSING] * (J + 1)] * 2
        lengths = map(len, split(np.zeros(length, np.int64), J))
        for b, (n, X, Y) in enumerate(zip(lengths, *hinted, strict=True)):
            depth, rise = J + 1 - max(b, 1), take(np.diff(low), np.arange(n))
            ripple, slope = 2 * rise - sum(at(rise, n, (-1, 1))) >> 2, rise >> 1
            e1, e2 = bands[b - 1].series.e if b else MISSING, bands[b - 2].series.e if b > 2 else MISSING
            before = [lead[b].series for lead in reversed(earlier)]
            last, others = before[0].e if before else MISSING, spread([one.e for one in before])
            phase = take(since, (np.arange(n) << depth) + (2**depth // 2 if b else 0))
            phase = np.minimum(phase >> max(depth, self.octaves - 5), 255)
            tags = 8 * (self.octaves - depth - 3), 16 * (b == 0), 16 * (mean is not None), 16 * bool(hints)
            guides = [
                (ripple, span(-2, 2)),
                (slope, span(-1, 1)),
                (up(2 * abs(e1), b > 1), span(-1, 1)),
                (up(pool(e1, 2), b > 1), (0, 4)),
                (up(pool(e1, 16), b > 1), [0]),
                (up(pool(e2, 1), 2), [0]),
                (X, span(-1, 1)),
                (pool(X >> 3, 1), [0]),
                (Y, span(-1, 1)),
                (pool(Y, 2), [0]),
                (last, [0]),
                (pool(last, 1), [0]),
                (others, (0, 1)),
                (pool(others, 2), (0, -3)),
                (pool(others, 16), [0]),
            ]
            regressors = at(ripple, n, (0, -1, 1) if b else ()) + [one.v for one in before]
            one = self.series("bands", n, 6, tags, regressors, guides, phase)
            bands.append(Band(one, ripple, slope, X, Y, phase, tags))
            low = merge(low, one.v) if b else one.v + (mean or 0)
        earlier.append(bands)
        return low

    def lossy_path(self):
        earlier = []
        for c in range(self.leads):
            q, shift = self.Q[c] + self.signed("step"), self.signed("level")
            hints = (self.expected[c], self.varying[c]) if self.has_beats else ()
            self.bands(self.N, earlier, self.since, hints=hints, q=q)
            x = self.post_filtered(earlier[c], 0)
            for b in range(1, len(earlier[c])):
                x = merge(x, self.post_filtered(earlier[c], b))
            yield shift + down(self.total[c] + counts(x, q), 8)

    def post_filtered(self, bands, b):
        (v, e, k, state), ripple, slope, X, Y, phase, tags = bands[b]
        coarser = bands[b - 1].series if b > 1 else Series()
        finer = bands[b + 1].series if b + 1 < len(bands) else Series()
        n, t, alike = len(v), np.arange(len(v)), np.zeros_like(v)
        busy = k | take(coarser.k, t >> 1) | (take(finer.k, 2 * t) | take(finer.k, 2 * t + 1) if b else 0)
        even, odd = (finer.v[::2], finer.v[1::2]) if b else (finer.v, MISSING)
        for one in set(phase) if self.has_beats else ():
            alike[phase == one] = 8 * abs(e[phase == one]).sum() // (phase == one).sum()
        rows = [
            (e, span(-5, 5)),
            (2 * abs(e), span(-1, 1)),
            (v - e, span(-1, 2)),
            (512 * (state % 2), span(-1, 1)),
            (pool(e, 2), [0]),
            (pool(e, 16), [0]),
            (alike, [0]),
            (ripple, span(-3, 3)),
            (slope, span(-1, 1)),
            (up(pool(coarser.e, 1), 1), [0]),
            (even, span(-2, 3)),
            (odd, span(-3, 2)),
            (pool(even, 2), [0]),
            (X, span(-2, 2)),
            (Y, span(-2, 2)),
            (pool(Y, 2), [0]),
        ]
        o = self.network("postfilter", tagged(C(np.array(columns_of(rows, n)).T, 512), tags))
        return v + o[:, 0] * np.any(at(busy, n, span(-2, 2)), axis=0)

    def exact_path(self):
        N, width, earlier = self.N, 2 * self.number(2**31) + 1, []
        for c in range(self.leads):
            offset = cap(self.total[c] + 256 * self.signed("mean"))
            tags = 8 * (self.octaves - 8), 16 * (width > 1), 16 * (c > 0), 16 * self.has_beats
            X, Y = diff(self.expected[c] // width), diff(diff(self.varying[c] // width))
            last, others = earlier[-1].e if c else MISSING, spread([one.e for one in earlier])
            guides = [
                (X >> 2, (0, 1)),
                (abs(X) >> 2, [0]),
                (diff(X), span(-1, 2)),
                (pool(diff(X) >> 2, 2), (0, 4)),
                (diff(diff(X)), span(0, 2)),
                (Y, span(-1, 2)),
                (pool(Y, 2), (0, 4)),
                (last, span(-2, 2)),
                (others, span(-1, 1)),
                (pool(others >> 2, 4), (0, -8)),
                (pool(others >> 2, 16), (0, -8)),
            ]
            regressors = list(self.total[: c + 1]) if self.leads <= 16 or self.total.any() else []
            for i in reversed(range(c)):
                places = (0, -1, 1, -2, 2, -3, -4, -5) if self.leads <= 4 else (0, -1, 1, -2)
                regressors += at(earlier[i].v, N, (0, 1) if self.leads > 16 and i < c - 2 else places)
                regressors.append(cap(width * earlier[i].e))
            regressors = [*regressors, np.full(N, 256)] if c else []
            order, phase = min(32, 2 + N // 64), self.since >> max(self.octaves - 6, 0)
            earlier.append(self.series("samples", N, order, tags, regressors, guides, phase, width, offset))
            yield earlier[c].v + offset >> 8


def wavelet(setup, payload, N, rate):
    source, lengths = iter(setup), [N]
    in_integers, q = uint(source), uint(source)
    if not (in_integers or q):
        return [np.zeros(N, np.int64)]
    for _ in range(min(octaves_of(rate), 11)):
        if lengths[0] > 1:
            lengths[:1] = (lengths[0] + 1) // 2, lengths[0] // 2
    coder, bands = Coder(payload), []
    for b, n in enumerate(lengths):
        bands.append(wavelet_band(coder, b, n, bands[b - 1] if b > 1 else [], bands[b - 2] if b > 2 else []))
    bands[0] = np.cumsum(bands[0]).tolist()
    low, *bands = (
        counts(256 * np.array(k, object), q) if in_integers else np.array(k) * 2 ** ((q - 1537) / 512)
        for k in bands
    )

    def times(x, w):
        return down(x * round(2**24 * w), 24) if in_integers else x * w

    for band in bands:
        low = x = interleaved(times(low, 1 / 1.149604398860241), times(band, 1.149604398860241))
        for i, w in enumerate([0.443506852043971, 0.882911075530934, -0.052980118572961, -1.586134342059924]):
            wide = np.pad(x, 1, "reflect")
            x[i % 2 :: 2] -= times(wide[:-2] + wide[2:], w)[i % 2 :: 2]
    return [(down(low, 8) if in_integers else np.rint(low)).astype(np.int64)]


def wavelet_band(coder, b, n, parents, grandparents):
    k, P, G = (defaultdict(int, enumerate(row)) for row in ([], parents, grandparents))
    slow = 0
    for t in range(n):
        left, f, p, a, g, h = k[t - 1], k[t - 2], P[t // 2], P[t // 2 + 1], G[t // 4], G[t // 4 + 1]
        family = 2 * abs(p) + (1 + t % 2) * abs(a) + (1 - t % 2) * abs(P[t // 2 - 1])
        m = 64 * (6 * abs(left) + 3 * abs(f) + family // 2) // 24 + family + (slow >> 7)
        u = 1 + m // 128
        near = grade(abs(left) // u, 5)
        rows = (
            (b, t % 2, grade(family // u, 19)),
            (near, grade(abs(f) // u, 3), grade((slow >> 7) // u, 19)),
            (b, near, grade((abs(g) + abs(h)) // (2 * u), 6)),
        )
        signs = (
            (b, sign(left), sign(f), sign(p)),
            (b, t % 2, sign(p), sign(a), abs(p) > abs(a)),
            (b, t % 4, sign(g), sign(h)),
        )
        k[t] = coder.integer(m, rows, signs)
        slow += (4096 * abs(k[t]) - slow) // min(t + 1, 32)
    return [k[t] for t in range(n)]


def corrected(method, setup, payload, channels, rate):
    """`method` turns its own setup and payload into samples that are clipped to their ranges."""
    source, block = iter(setup), iter(payload)
    bounds, coder = [uint(source) for _ in range(channels)], Coder(blob(block))
    rows = method(bytes(source), bytes(block))
    n = min(max(round(0.04 * rate), 1), len(rows[0]))
    layers, r = [(max(6 * n // 7, 3), max(4 * n // 7, 2), 7)], n // 7
    while r > 2:
        layers.append((r, r, 10))
        r //= 3
    layers += [(2, 2, 12), (1, 1, 14), (1, 1, 0)]
    pairs, added = [defaultdict(lambda: [0, 0]) for _ in layers], np.zeros_like(rows[0])
    for x, bound in zip(rows, bounds, strict=True):
        previous, added = added, np.zeros_like(x)
        heights = [max((tenths * bound + 5) // 10, 1) for _, _, tenths in layers]
        for (r, spacing, _), height, coder.pairs in zip(layers, heights, pairs, strict=True):
            if not coder.bits(1):
                add_layer(coder, x.tolist(), added, (added | previous) != 0, r, spacing, height, heights[-2])
        yield x + added


def add_layer(coder, samples, added, marked, r, spacing, height, u):
    def x(t):
        return samples[clip(t, 0, len(samples) - 1)]

    def bend(t, r):
        return 2 * x(t) - x(t - r) - x(t + r)

    def around(row, t, r):
        return sum(row[max(t - r, 0) : t + r + 1])

    rough, marked = [abs(bend(t, 1)) for t in range(len(samples))], marked.tolist()
    fast, slow, last, since = 0, 0, 0, 2**20
    for t in range(0, len(samples), spacing):
        here, crowd = int(added[t]), around(marked, t, 48 + 2 * r)
        rows = (
            (
                grade(8 * around(rough, t, r + 3) // u // (r + 3), 15),
                grade(2 * around(rough, t, 48) // u, 15),
            ),
            (grade(since, 19), grade(slow >> 8, 19)),
            (grade(2 * abs(x(t + r + 1) - x(t - r - 1)) // u, 11), grade(crowd // 2, 7), here != 0),
        )
        signs = (
            (sign(bend(t, r)), grade(4 * abs(bend(t, r)) // u, 15)),
            (sign(last), min(since, 31)),
            (sign(bend(t, 2 * r)), sign(here)),
        )
        k, since = coder.integer(fast >> 10, rows, signs), since + 1
        fast += (abs(k) << 16) - fast >> 5
        slow += (abs(k) << 18) - slow >> 9
        if k:
            last, since = k, 0
            for i in span(max(1 - r, -t), min(r - 1, len(samples) - 1 - t)):
                added[t + i] += (abs(k) * height * (r - abs(i)) + r // 2) // r * (1 if k > 0 else -1)
