"""Both bitstreams of `lpc`, decoded as docs/bitstream-lpc.md says and in its letters, without cslearn."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import accumulate
from operator import mul

length_of = int.bit_length


def wrap(value, bits):
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def clip(value, most):
    return max(-most, min(value, most))


def unzigzag(value):
    return value >> 1 ^ -(value & 1)


def grade(v, most):
    return min(most, v if v < 4 else 2 * length_of(v) - 4 + (v >> length_of(v) - 2))


def uint(source):
    byte = next(source)
    return byte if byte < 128 else byte - 128 + 128 * uint(source)


def decode(setup, payload, channels, length):
    if setup:
        return [First(payload).samples(uint(iter(setup)), length)]
    block = Second(payload)
    rows = [block.samples(c, length) for c in range(channels)]
    assert len(block.plain) < 8 and not (block.words or block.A)
    return rows


class Second:
    def __init__(self, payload):
        source = iter(payload)
        self.plain = [
            byte >> at & 1 for byte in [next(source) for _ in range(uint(source))] for at in range(8)
        ]
        rest = bytes(source)
        self.A = int.from_bytes(rest[:5], "little")
        self.words = [rest[at] + 256 * rest[at + 1] for at in range(5, len(rest), 2)]
        self.plain.reverse()
        self.words.reverse()
        self.tables, self.seen, self.n = {}, defaultdict(list), defaultdict(int)

    def bits(self, n):
        return sum(self.plain.pop() << at for at in range(n))

    def number(self, k):
        z = 0
        while not self.bits(1):
            z += 1
        return unzigzag(self.bits(z + k) + (2**z - 1 << k))

    def weights(self, most):
        count, recent, weights = self.bits(length_of(most)), 32, []
        step = self.bits(4) if count else 0
        for _ in range(count):
            q = self.number(length_of(recent >> 2))
            weights.append(q << step)
            recent += abs(q) - (recent + 3 >> 2)
        return weights

    def symbol(self, level, quarter, lean):
        if (key := (level, quarter, lean)) not in self.tables:
            w = 2 * (5 + level % 2 * 2 << min(level // 2, 6)) ** 2 + 1024
            xs = [64 * (i - 15) + (24 - 16 * quarter) * (level < 14) for i in range(32)]
            g = [(4096 * w // (w + x * x)) ** 4 >> 16 for x in xs]
            self.tables[key] = [32736 * sum(g[:i]) // sum(g) + i for i in range(33)]
        T, seen, A = self.tables[key], self.seen[key], self.A
        seen.append(s := bisect_right(T, A % 32768) - 1)
        A = (T[s + 1] - T[s]) * (A >> 15) + A % 32768 - T[s]
        if A < 2**24 and self.words:
            A = A << 16 | self.words.pop()
        self.A, uses = A, 64 + len(seen)
        if uses % 32 == 0:
            j, last = min(length_of(uses) - 6, 5), sorted(seen[-32:])
            for i in range(33):
                T[i] += 1023 * bisect_left(last, i) + i - T[i] + 2**j // 2 >> j
        return s

    def samples(self, c, length):
        first, factor = self.number(4), self.number(4)
        if not factor:
            return [first] * length
        shift, start, low, high = (self.number(4) for _ in range(4))
        *F, W = (self.weights(most) for most in (63, 63, 63, 4 * c + 2))
        d, u, n, e, activity = [0], [0], self.n, 0, 0
        fast = slow = start << 8
        for t in range(1, length):
            across = wrap(sum(weight * n[i // 4, t - 2 + i % 4] for i, weight in enumerate(W)), 32)
            f = (activity > low) + (activity > high)
            p = (wrap(across + sum(map(mul, F[f], reversed(u))), 32) << shift >> 12) + 8
            m = fast + slow + min(abs(u[t - 1]) << shift, slow)
            k = length_of(m >> 11)
            level = max(grade(m >> k >> 3, 15) - 2, 0) + 2 * (k > 0)
            lean = (24 * e > slow) + (24 * e > -slow)
            r = self.symbol(level, k % 4 if k else p // 4 % 4, lean) - 15
            if r == 16:
                r = self.number(5)
            r = wrap((r << k) + self.bits(k) - 2**k // 2, 32)
            d.append(wrap((p >> 4) + r, 32))
            n[c, t] = wrap(d[t] << 4 >> shift, 16)
            u.append(wrap(n[c, t] - (across >> 12), 16))
            e = 16 * r + 8 - p % 16
            fast += 4 * abs(e) - (fast >> 2)
            slow += abs(e) - (slow >> 4)
            activity += abs(n[c, t - 1]) - (activity >> 3)
        return [wrap(first + factor * total, 32) for total in accumulate(d)]


_UPPER = [
    2**56 // (2**40 + P) for P in accumulate(range(2560), lambda P, _: P * 1095225038176 >> 40, initial=2**40)
]
L = [65536 - value for value in _UPPER[:0:-1]] + _UPPER  # from -2560


def sign(value):
    return (value > 0) + 2 * (value < 0)


class First:
    def __init__(self, payload):
        self.source = iter(payload)
        self.W = [unzigzag(uint(self.source)) for _ in range(uint(self.source))]
        self.R, self.V = 2**32 - 1, int.from_bytes([next(self.source, 0) for _ in range(4)], "big")
        self.pairs = defaultdict(lambda: [0, 0])

    def bit(self, q):
        x = self.R * q >> 16
        b = x > self.V
        self.R, self.V = (x, self.V) if b else (self.R - x, self.V - x)
        while self.R < 2**24:
            self.R, self.V = self.R << 8, self.V << 8 | next(self.source, 0)
        return b

    def raw(self, v, n):
        return self.raw(2 * v + self.bit(32768), n - 1) if n else v

    def golomb(self):
        z = 0
        while not self.bit(32768):
            z += 1
        return self.raw(1, z) - 1

    def decide(self, rows, kind, prior):
        pairs = [self.pairs[j, row, kind] for j, row in enumerate(rows)]
        q = L[2560 + clip(prior + (sum(a for a, _ in pairs) >> 8), 2560)]
        b = self.bit(q)
        for pair in pairs:
            pair[1] = h = min(pair[1] + (q * (65536 - q) >> 16), 400 << 16)
            pair[0] += (2 * b - 1) * (abs(65536 * b - q) * (65536 // ((h >> 16) + 6)) >> 16)
        return b

    def samples(self, width, length):
        d, e, fast, slow = [], 0, 0, 0
        for t in range(length):
            total = 512 + sum(map(mul, self.W[: max(t - 1, 0)], reversed(d)))
            p, f = clip(total >> 10, 2**34), total >> 7 & 7
            slope, unit = abs(d[t - 1]) + abs(p) if t > 1 else 0, slow // 4 + 8
            m = (fast + slow) // 2
            m >>= (k := length_of(m >> 8))
            rows = (
                grade(m, 31) + 32 * min(k, 2),
                20 * grade(4 * fast // unit, 15) + grade(slow >> 3, 19),
                20 * grade(64 * slope // unit, 19) + grade(64 * abs(e) // unit, 19),
                16 * f + grade(fast >> 3, 15),
            )
            r, prior = 0, bisect_left(L, 65536 * (2 * m + 1) // (2 * m + 129)) - 2560
            while r < 20 and self.decide(rows, min(r, 3), prior):
                r += 1
            if r == 20:
                r += self.golomb()
            if k:
                r = self.raw(2 * r + self.decide((min(r, 7), 0, 0, 0), 4, 0), k - 1)
            signs = min(k, 2), f, 3 * sign(e) + sign(p), 20 * sign(p) + grade(slope, 19)
            e = -r if r and self.decide(signs, 5, 0) else r
            d.append(p + e)
            if t:
                fast += (64 * abs(e) - fast) // min(t, 4)
                slow += (64 * abs(e) - slow) // min(t, 32)
        return [width * total for total in accumulate(d)]
