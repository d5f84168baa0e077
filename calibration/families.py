"""Random stationary processes, in families as unlike each other as we could make them.

A family takes a generator, a count of values and the length n of one run, and returns one long
path. Its autocorrelation time is scaled to n, so that every family has easy and hard members.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.linalg import expm
from scipy.signal import fftconvolve, lfilter

from simci.jit import compiled
from simci.results import FloatArray

Path = FloatArray | tuple[FloatArray, float]
"""With its true mean, if the path's own mean would converge too slowly to stand in."""
Family = Callable[[Generator, int, int], Path]


def between(rng: Generator, low: float, high: float) -> float:
    """Uniform on a log scale."""
    return float(low * (high / low) ** rng.random())


def one_of(rng: Generator, *makers: Callable[[], FloatArray]) -> FloatArray:
    return np.asarray(makers[rng.integers(len(makers))](), dtype=float)


def independent(rng: Generator, size: int, n: int) -> FloatArray:
    return one_of(
        rng,
        lambda: rng.standard_normal(size),
        lambda: rng.standard_normal(size),
        lambda: rng.gamma(between(rng, 0.3, 20), size=size),
        lambda: rng.lognormal(0, rng.uniform(0.2, 1.3), size),
        lambda: rng.weibull(between(rng, 0.5, 4), size),
        lambda: rng.pareto(between(rng, 2.3, 8), size),
        lambda: rng.standard_t(between(rng, 2.5, 15), size),
        lambda: rng.beta(between(rng, 0.4, 5), between(rng, 0.4, 5), size),
        lambda: rng.poisson(between(rng, 0.2, 10) * rng.gamma(2, size=size) ** rng.integers(2)),
        lambda: rng.random(size) < between(rng, min(6 / n, 0.4), 0.5),
        lambda: rng.exponential(size=size) * (rng.random(size) < between(rng, min(12 / n, 0.5), 1)),
    )


def _filtered(rng: Generator, shocks: FloatArray, n: int) -> FloatArray:
    def root(longest: float = n / 7) -> float:
        return float(np.exp(-1 / between(rng, 0.4, max(longest, 0.5))))

    def ringing() -> FloatArray:
        period = between(rng, 3, max(n / 10, 4))
        radius = np.exp(-1 / (period * between(rng, 0.12, 2.5)))
        return lfilter([1], [1, -2 * radius * np.cos(2 * np.pi / period), radius**2], shocks)

    def seasonal() -> FloatArray:
        season = np.zeros(int(between(rng, 3, min(max(n / 30, 4), 30))))
        season[[0, -1]] = 1, -rng.uniform(0.2, 0.8)
        return lfilter([1], np.convolve(season, [1, -root(4)]), shocks)

    def moving_sum() -> FloatArray:
        sums, width = shocks.cumsum(), int(between(rng, 2, max(n / 12, 3)))
        return np.concatenate([sums[:width], sums[width:] - sums[:-width]])

    x = one_of(
        rng,
        lambda: lfilter([1], [1, -root()], shocks),
        lambda: lfilter([1], [1, -root()], shocks),
        lambda: lfilter([1], [1, -root()], shocks),
        lambda: lfilter([1, rng.uniform(-0.85, 0.9)], [1, -root()], shocks),
        lambda: lfilter([1, rng.uniform(-0.85, 0.5)], [1, rng.uniform(-0.2, 0.7)], shocks),
        lambda: lfilter([1], np.poly([root(n / 10), root(n / 30)]), shocks),
        ringing,
        seasonal,
        lambda: one_of(rng, ringing, moving_sum),
    )
    return x / x.std()


def normal_linear(rng: Generator, size: int, n: int) -> FloatArray:
    return _filtered(rng, rng.standard_normal(size), n)


def other_linear(rng: Generator, size: int, n: int) -> FloatArray:
    shocks = independent(rng, size, n // 4 + 1)
    return _filtered(rng, shocks - shocks.mean(), n)


def function_of_linear(rng: Generator, size: int, n: int) -> FloatArray:
    x, at = normal_linear(rng, size, n // 2), rng.uniform(0, 1.7)
    return one_of(
        rng,
        lambda: np.exp(rng.uniform(0.2, 1) * x),
        lambda: np.abs(x - at * rng.integers(2)) ** rng.integers(1, 3),
        lambda: x > at,
        lambda: np.maximum(x, at - 1),
        lambda: np.tanh(rng.uniform(0.7, 3) * (x - at / 2)),
        lambda: rng.poisson(between(rng, 0.3, 20) * np.exp(0.5 * x)),
    )


def durations(rng: Generator, size: int, most_scv: float) -> FloatArray:
    """With mean 1. Often exponential, as in most models."""
    scv = between(rng, 0.05, most_scv)
    spread, rare = np.log1p(scv), (1 - np.sqrt(scv / (scv + 2))) / 2
    return one_of(
        rng,
        lambda: rng.exponential(size=size),
        lambda: rng.exponential(size=size),
        lambda: rng.gamma(1 / scv, scv, size),
        lambda: rng.lognormal(-spread / 2, np.sqrt(spread), size),
        lambda: rng.exponential(0.5 / np.where(rng.random(size) < rare, rare, 1 - rare)),
    )


@compiled
def waits(gaps: FloatArray, work: FloatArray, servers: int, patience: float) -> FloatArray:
    """First come, first served; a customer who would wait beyond `patience` leaves."""
    free, result = np.zeros(servers), np.empty(gaps.size)
    for i in range(gaps.size):
        first = 0
        for j in range(servers):
            free[j] = max(free[j] - gaps[i], 0.0)
            first = j if free[j] < free[first] else first
        result[i] = min(free[first], patience)
        free[first] += work[i] * (free[first] < patience)
    return result


def _load(rng: Generator, n: int) -> float:
    return 1 - between(rng, min(max(0.03, 4.5 / np.sqrt(n)), 0.6), 0.65)


def queue(rng: Generator, size: int, n: int) -> FloatArray:
    servers = int(rng.choice([1, 1, 1, 1, 2, 3, 8]))
    work = durations(rng, size, 5) if rng.random() < 0.9 else np.ones(size)
    gaps = rng.exponential(size=size) if rng.random() < 0.75 else durations(rng, size, 3)
    patience = between(rng, 2, 40) if rng.random() < 0.15 else np.inf
    x = waits(gaps / (servers * _load(rng, n)), work, servers, patience)
    return x + work * (rng.random() < 0.3 or not x[: 4 * n].any())


def function_of_queue(rng: Generator, size: int, n: int) -> FloatArray:
    if rng.random() < 0.25:
        window = int(rng.integers(2, 6))
        return queue(rng, size * window, n * window).reshape(size, window).mean(axis=1)
    x = queue(rng, size, n)
    return one_of(
        rng,
        lambda: x > np.quantile(x[::13], rng.uniform(0.1, 0.97)),
        lambda: x > np.quantile(x[::13], rng.uniform(0.7, 0.98)),
        lambda: x + x.std() * between(rng, 0.15, 1.5) * rng.standard_normal(size),
        lambda: x + rng.choice([-1, 1]) * queue(rng, size, n),
        lambda: rng.poisson(x * between(rng, 2, 10) / x.mean()),
    )


def regimes(rng: Generator, size: int, n: int) -> FloatArray:
    """A few levels, each held for a random time, seen exactly or through noise."""
    count = int(rng.choice([2, 2, 2, 3, 5]))
    stays = between(rng, 2, max(n / 10, 3)) * np.exp(rng.uniform(-2.7, 0, count))
    turns = int(1.3 * size / np.maximum(stays, 1).mean()) + 50
    states = rng.integers(1, count, turns).cumsum() % count
    held = np.resize(states.repeat(rng.geometric(1 / np.maximum(stays[states], 1))), size)
    levels = rng.standard_normal(count)
    noise = one_of(
        rng, lambda: independent(rng, size, n), lambda: normal_linear(rng, size, n // 20)
    )
    return levels[held] + rng.choice([0, between(rng, 0.1, 2)]) * levels.std() * noise / noise.std()


def diffusion(rng: Generator, size: int, n: int) -> FloatArray:
    """A walk among 40 states, with any marginal distribution, and a pace that varies by state."""
    x = (np.arange(40) + 0.5) / 40
    density = x ** (between(rng, 0.7, 6) - 1) * (1 - x) ** (between(rng, 0.7, 12) - 1)
    density *= np.exp(rng.choice([0, 0, 1]) * np.cos(rng.uniform(5, 14) * x + rng.uniform(0, 6)))
    pace = x ** rng.uniform(0.3, 1.3) * (1 - x) ** rng.uniform(0, 1)
    flow = np.minimum(density[1:], density[:-1]) * pace[1:]
    rates = np.diag(flow / density[:-1], 1) + np.diag(flow / density[1:], -1)
    rates -= np.diag(rates.sum(axis=1))
    slowest = np.sort(-np.linalg.eigvals(rates).real)[1]
    moves = expm(rates / slowest / between(rng, 0.5, max(n / 20, 0.6)))
    return x[_walk(moves.cumsum(axis=1), rng.random(size), int(density.argmax()))]


@compiled
def _walk(cumulative: FloatArray, uniforms: FloatArray, state: int) -> np.ndarray:
    states = np.empty(uniforms.size, np.int64)
    for t in range(uniforms.size):
        state = min(np.searchsorted(cumulative[state], uniforms[t]), len(cumulative) - 1)
        states[t] = state
    return states


def population(rng: Generator, size: int, n: int) -> FloatArray:
    """A stock that decays in proportion to its size, and so is wilder when it is high."""
    root = np.exp(-1 / between(rng, 1, max(n / 25, 1.5)))
    if rng.random() < 0.5:  # Feller's diffusion, which is a sum of squared autoregressions
        parts = lfilter([1], [1, -np.sqrt(root)], rng.standard_normal((rng.integers(1, 5), size)))
        x = (parts**2).sum(axis=0)
    else:  # an inflow that is switched on and off
        pace = np.exp(-1 / between(rng, 1, max(n / 60, 1.5)))
        is_on = lfilter([np.sqrt(1 - pace**2)], [1, -pace], rng.standard_normal(size))
        x = lfilter([1], [1, -root], is_on > rng.uniform(0, 1.5))
    return one_of(rng, lambda: x, lambda: np.round(x / x.mean() * between(rng, 1, 30)))


def cycle(rng: Generator, size: int, n: int) -> FloatArray:
    """A day or a week, added to the output or driving a queue's arrivals."""
    phase = np.arange(size) / between(rng, 4, max(n / 7, 5))
    wave = np.sin(2 * np.pi * phase)
    wave += rng.choice([0, rng.uniform(0, 0.7)]) * np.cos(4 * np.pi * phase + rng.uniform(0, 6))
    if rng.random() < 0.25:
        pace = np.exp(rng.uniform(0.2, 0.8) * wave)
        gaps = rng.exponential(size=size) * pace / pace.mean() / _load(rng, n)
        return waits(gaps, durations(rng, size, 3), 1, np.inf)
    x = (queue, normal_linear, normal_linear, independent)[rng.integers(4)](rng, size, n // 2)
    return x + x.std() * between(rng, 0.3, 3) * wave


def time_scales(rng: Generator, size: int, n: int) -> FloatArray:
    """A faint slow part that carries much of the mean's error, or a ladder of such parts."""
    slowest, fastest = between(rng, n / 100, n / 9), between(rng, 0.2, max(n / 300, 0.3))
    memories = np.geomspace(fastest, slowest, rng.choice([2, 2, 2, 4]))
    sizes = np.geomspace(1, between(rng, 1, 100) ** 0.5, memories.size)
    roots = np.exp(-1 / memories)
    return sum(
        lfilter([weight * (1 - root)], [1, -root], rng.standard_normal(size))
        for weight, root in zip(sizes, roots, strict=True)
    )


def changing_noise(rng: Generator, size: int, n: int) -> FloatArray:
    x = independent(rng, size, n)
    x = (x - x.mean() * (rng.random() < 0.3)) / x.std()
    return x * np.exp(rng.uniform(0.15, 0.9) * normal_linear(rng, size, n // 2))


def bursts(rng: Generator, size: int, n: int) -> Path:
    """Heavy tails in the size or the length of rare episodes."""
    tail, kind = between(rng, 2.2, 4.5), rng.integers(5)
    if kind == 0:  # a queue in which one huge job now and then holds up thousands
        work = rng.pareto(tail + 0.7, size) * (tail - 0.3)
        return waits(rng.exponential(1 / rng.uniform(0.3, 0.75), size), work, 1, np.inf)
    if kind == 1:  # shocks that fade
        rate = between(rng, min(15 / n, 0.2), 0.3)
        shocks = (rng.random(size) < rate) * rng.pareto(tail, size)
        x = lfilter([1], [1, -np.exp(-1 / between(rng, 0.5, max(n / 60, 1)))], shocks)
        return x + rng.choice([0, 0.3]) * x.std() * rng.exponential(size=size)
    if kind == 2:  # a source that stays on, or off, for a heavy-tailed time
        on = between(rng, 1, max(n / 200, 1.5))
        stays = np.array([on * between(rng, 1, 8), on])
        lengths = np.ceil((1 + rng.pareto(tail - 0.8, (int(size / stays.sum()) + 9, 2))) * stays)
        lengths = np.minimum(lengths.ravel(), 20 * n).astype(int)
        x = np.resize((np.arange(lengths.size) % 2).repeat(lengths), size)
        return one_of(rng, lambda: x, lambda: rng.poisson(0.2 + 4 * x))
    if kind == 3:  # a queue whose arrivals come in rushes
        pace = np.exp(rng.uniform(0.3, 0.8) * normal_linear(rng, size, n // 10))
        gaps = rng.exponential(size=size) * pace / pace.mean() / rng.uniform(0.4, 0.75)
        return waits(gaps, durations(rng, size, 4), 1, np.inf)
    feedback = rng.uniform(0.8, 0.98)
    return _volatility(rng.standard_normal(size) ** 2, feedback, rng.uniform(0.03, 0.2))


@compiled
def _volatility(squares: FloatArray, feedback: float, reaction: float) -> FloatArray:
    """The squared values of a GARCH(1, 1) model."""
    variance = 1.0
    for t in range(squares.size):
        squares[t] *= variance
        variance = 1 - feedback + reaction * squares[t] + (feedback - reaction) * variance
    return squares


def power_law(rng: Generator, size: int, n: int) -> Path:
    """Fractionally integrated noise: its correlation decays as the lag to the power 2d - 1."""
    d, lags = rng.uniform(0.05, 0.36), np.arange(1, size)
    weights = np.concatenate([[1], np.cumprod((lags - 1 + d) / lags)])
    x = fftconvolve(rng.standard_normal(2 * size - 1), weights, "valid") / np.linalg.norm(weights)
    if rng.random() < 0.75:
        return lfilter([1], [1, -rng.choice([0, 0, rng.uniform(0, 0.8)])], x), 0.0
    return np.exp(0.5 * x), float(np.exp(0.125))


FAMILIES: dict[Family, int] = {
    independent: 9,
    normal_linear: 16,
    other_linear: 5,
    function_of_linear: 9,
    queue: 16,
    function_of_queue: 7,
    regimes: 6,
    diffusion: 7,
    population: 6,
    cycle: 3,
    time_scales: 4,
    changing_noise: 3,
    bursts: 6,
    power_law: 3,
}
"""Each family's percentage of the processes."""
