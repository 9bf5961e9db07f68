"""The residual of a least-squares fit of three sources, in some 200 multiply-adds whatever the size of the data.

Each point's whitened lead field U has orthonormal columns. With the data Y, two points a and b have the 3×3 blocks
`gram` = Ua'Ub and `cross` = Ua'YY'Ub. Projecting a point out of all others changes their blocks by a Schur update, so a
triple (i, j, k) needs no vector as long as the channels or the samples. The loop over k runs in SIMD lanes: the
matrices are tuples of rows, which the compiler keeps in registers, and all offsets in a tile are constants.
"""

from typing import Any

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import on_demand

LANES = 120
"""The third points in one tile. With a power of two, a block's rows would evict each other from the cache."""
ROUNDING = 3e-7
"""Blocks square the condition number. A residual that rounding could change by a part in 10⁹ is computed afresh."""
_DEPENDENT = 1e-12  # what a field keeps of its energy, by rounding alone, once the others are taken out
_VECTOR = 4  # doubles in one AVX register

Row = tuple[float, float, float]
Matrix = tuple[Row, Row, Row]
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_inlined = on_demand(forceinline=True, **_OPTIONS)
_compiled = on_demand(**_OPTIONS)
_summing = on_demand(fastmath={"contract", "reassoc"}, error_model="numpy")


@_inlined
def _load_row(flat: Array, at: int, step: int) -> Row:
    # A signed index might count from the end, and the test for that would turn each vector load into four.
    return flat[np.uintp(at)], flat[np.uintp(at + step)], flat[np.uintp(at + 2 * step)]


@_inlined
def _load(flat: Array, at: int, step: int) -> Matrix:
    return _load_row(flat, at, step), _load_row(flat, at + 3 * step, step), _load_row(flat, at + 6 * step, step)


@_inlined
def _store_lower(flat: Array, at: int, m: Matrix) -> None:
    """Store the lower triangle, which is all that is ever read of a symmetric matrix."""
    flat[np.uintp(at)], flat[np.uintp(at + 3 * LANES)], flat[np.uintp(at + 4 * LANES)] = m[0][0], m[1][0], m[1][1]
    flat[np.uintp(at + 6 * LANES)], flat[np.uintp(at + 7 * LANES)], flat[np.uintp(at + 8 * LANES)] = m[2]


@_inlined
def _store(flat: Array, at: int, m: Matrix) -> None:
    _store_lower(flat, at, m)
    flat[np.uintp(at + LANES)], flat[np.uintp(at + 2 * LANES)], flat[np.uintp(at + 5 * LANES)] = (
        m[0][1],
        m[0][2],
        m[1][2],
    )


@_inlined
def _transposed(m: Matrix) -> Matrix:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@_inlined
def _times(s: float, v: Row) -> Row:
    return s * v[0], s * v[1], s * v[2]


@_inlined
def _less(u: Row, s: float, v: Row) -> Row:
    return u[0] - s * v[0], u[1] - s * v[1], u[2] - s * v[2]


@_inlined
def _less_product(c: Matrix, a: Matrix, b: Matrix) -> Matrix:
    """c - a'b."""
    return (
        _less(_less(_less(c[0], a[0][0], b[0]), a[1][0], b[1]), a[2][0], b[2]),
        _less(_less(_less(c[1], a[0][1], b[0]), a[1][1], b[1]), a[2][1], b[2]),
        _less(_less(_less(c[2], a[0][2], b[0]), a[1][2], b[1]), a[2][2], b[2]),
    )


@_inlined
def _less_half(c: Matrix, h: Matrix, z: Matrix) -> Matrix:
    """c - Lz, where the lower triangle L and its transpose add up to the symmetric h."""
    return (
        _less(c[0], h[0][0] / 2, z[0]),
        _less(_less(c[1], h[1][0], z[0]), h[1][1] / 2, z[1]),
        _less(_less(_less(c[2], h[2][0], z[0]), h[2][1], z[1]), h[2][2] / 2, z[2]),
    )


@_inlined
def _factor(s: Matrix) -> tuple[Row, Row]:
    """s = LDL': what lies under L's unit diagonal, and the reciprocals of D."""
    r0 = 1 / s[0][0]
    l10, l20 = s[1][0] * r0, s[2][0] * r0
    r1 = 1 / (s[1][1] - l10 * s[1][0])
    rest = s[2][1] - l20 * s[1][0]
    l21 = rest * r1
    return (l10, l20, l21), (r0, r1, 1 / (s[2][2] - l20 * s[2][0] - l21 * rest))


@_inlined
def _solved(lower: Row, m: Matrix) -> Matrix:
    """L⁻¹m."""
    second = _less(m[1], lower[0], m[0])
    return m[0], second, _less(_less(m[2], lower[1], m[0]), lower[2], second)


@_inlined
def _gain(s: Matrix, m: Matrix) -> tuple[Row, Row, Matrix, float, float]:
    """For a point with the blocks s and m: s factored, m in that basis, what it explains, and s's condition."""
    lower, scales = _factor(s)
    m = (m[0][0], m[1][0], m[2][0]), (m[1][0], m[1][1], m[2][1]), m[2]
    h = _solved(lower, _transposed(_solved(lower, m)))
    explained = h[0][0] * scales[0] + h[1][1] * scales[1] + h[2][2] * scales[2]
    return lower, scales, h, explained, abs(scales[0]) + abs(scales[1]) + abs(scales[2])


@_compiled
def _project_first(gram: Array, cross: Array, own: Array, own_i: Matrix, state: Array) -> None:
    """For each third point with the first projected out: its link to the first, and its own two blocks."""
    for lane in range(LANES):
        g = _load(gram, lane, LANES)
        b = _less_half(_load(cross, lane, LANES), own_i, g)
        _store(state, lane, g)
        _store(state, lane + 9 * LANES, b)
        _store(state, lane + 18 * LANES, _less_product(_IDENTITY, g, g))
        _store(state, lane + 27 * LANES, _less_product(_less_product(_load(own, lane, LANES), g, b), b, g))


@_compiled
def _fit_thirds(
    gram: Array,
    cross: Array,
    state: Array,
    g_ij: Matrix,
    b_ij: Matrix,
    own_j: Matrix,
    left: float,
    total: float,
    first_lane: int,
    work: Array,
    out: Array,
) -> int:
    """Fill in one pair's residuals with every third point of a tile. Returns how many are inexact, and left as -1."""
    s_j = _less_product(_IDENTITY, g_ij, g_ij)
    lower, scales, h, explained, ill_j = _gain(s_j, _less_product(_less_product(own_j, g_ij, b_ij), b_ij, g_ij))
    left -= explained
    # Several short loops: one long one would run out of registers, and wait for each lane's divisions in turn.
    lanes = range(first_lane - first_lane % _VECTOR, LANES)
    w_at, d_at, s_at, m_at = 0, 9 * LANES, 18 * LANES, 27 * LANES
    for lane in lanes:
        _store(
            work, w_at + lane, _solved(lower, _less_product(_load(gram, lane, LANES), g_ij, _load(state, lane, LANES)))
        )
    for lane in lanes:
        c = _less_product(_load(cross, lane, LANES), b_ij, _load(state, lane, LANES))
        _store(work, d_at + lane, _less_product(c, g_ij, _load(state, 9 * LANES + lane, LANES)))
    for lane in lanes:
        w = _load(work, w_at + lane, LANES)
        z = _times(scales[0], w[0]), _times(scales[1], w[1]), _times(scales[2], w[2])
        _store_lower(work, s_at + lane, _less_product(_load(state, s_at + lane, LANES), z, w))
        d = _less_half(_solved(lower, _load(work, d_at + lane, LANES)), h, z)
        _store_lower(work, m_at + lane, _less_product(_less_product(_load(state, m_at + lane, LANES), z, d), d, z))
    inexact = 0
    for lane in lanes:
        _, _, _, explained, ill = _gain(_load(work, s_at + lane, LANES), _load(work, m_at + lane, LANES))
        exact = left - explained > ROUNDING * total * (ill + ill_j)
        out[np.uintp(lane)] = left - explained if exact else -1.0
        inexact += not exact
    return inexact


@_compiled
def direct_residual(bases: Array, data: Array, points: tuple[int, int, int]) -> float:
    """One triple's residual by Gram-Schmidt on the lead fields: slow, but exact for points nearly or wholly alike."""
    found, rest = np.zeros((9, bases.shape[2])), data.copy()
    for index in range(9):
        vector = found[index]
        for channel in range(len(vector)):
            vector[channel] = bases[points[index // 3], index % 3, channel]
        for earlier in range(2 * index):  # the second round removes the rounding of the first
            _remove(vector, found[earlier % index])
        size = np.sqrt(_dot(vector, vector))
        for channel in range(len(vector)):
            vector[channel] = vector[channel] / size if size > _DEPENDENT else 0.0
        for sample in range(len(rest)):
            _remove(rest[sample], vector)
    return _dot(rest.ravel(), rest.ravel())


@_summing
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@_inlined
def _remove(vector: Array, unit: Array) -> None:
    share = _dot(vector, unit)
    for index in range(len(vector)):
        vector[index] -= share * unit[index]


@_compiled
def fill_residuals(
    points: tuple[Array, Array, Array],
    tile: tuple[Array, Array, Array],
    links: tuple[Array, Array],
    first: int,
    third: int,
    out: Array,
) -> None:
    """Fill `out[j - first - 1, i - first, k - third]` with the residual of i < j < k, and with infinity elsewhere.

    `points`: the bases (points, 3, channels), their own cross blocks (points, 9), and the data (samples, channels).
    `tile`: the gram and cross blocks of every point with the third points (points, 9 × LANES), and the thirds' own.
    `links`: the gram and cross blocks of every second point with the first points (points, 3, firsts, 3).
    """
    (bases, own, data), (gram, cross, own_thirds) = points, tile
    total = _dot(data.ravel(), data.ravel())
    firsts, lanes = out.shape[1], min(LANES, len(bases) - third)
    states, work = np.empty((firsts, 36 * LANES)), np.empty(36 * LANES)
    for i in range(firsts):
        _project_first(gram[first + i], cross[first + i], own_thirds, _load(own[first + i], 0, 1), states[i])
    for j in range(first + 1, first + 1 + len(out)):
        start = max(j + 1 - third, 0)
        for i in range(firsts):
            row = out[j - first - 1, i]
            if first + i >= j:
                row[:] = np.inf
                continue
            own_i = _load(own[first + i], 0, 1)
            g_ij = _link(links[0], j - first - 1, i)
            b_ij = _less_half(_link(links[1], j - first - 1, i), own_i, g_ij)
            left = total - own_i[0][0] - own_i[1][1] - own_i[2][2]
            inexact = _fit_thirds(
                gram[j], cross[j], states[i], g_ij, b_ij, _load(own[j], 0, 1), left, total, start, work, row
            )
            row[:start] = np.inf
            row[lanes:] = np.inf
            for lane in range(start, lanes if inexact else 0):
                if row[lane] < 0:
                    row[lane] = direct_residual(bases, data, (first + i, j, third + lane))


@_inlined
def _link(blocks: Array, j: int, i: int) -> Matrix:
    return (
        (blocks[j, 0, i, 0], blocks[j, 1, i, 0], blocks[j, 2, i, 0]),
        (blocks[j, 0, i, 1], blocks[j, 1, i, 1], blocks[j, 2, i, 1]),
        (blocks[j, 0, i, 2], blocks[j, 1, i, 2], blocks[j, 2, i, 2]),
    )


@_summing
def add_scores(
    residuals: Array, smaller: float, limits: tuple[float, float], first: int, third: int, sums: Array
) -> None:
    """Give each point of every combination within the upper limit its relative gain over the residual `smaller`."""
    thirds, (floor, limit) = np.zeros(LANES), limits
    for j in range(residuals.shape[0]):
        for i in range(residuals.shape[1]):
            row, total = residuals[j, i], 0.0
            for lane in range(LANES):
                score = smaller / max(row[lane], floor) - 1 if row[lane] <= limit else 0.0
                thirds[lane] += score
                total += score
            sums[first + i] += total
            sums[first + 1 + j] += total
    for lane in range(min(LANES, len(sums) - third)):
        sums[third + lane] += thirds[lane]
