"""Do the sizes for ratios, poverty, inequality, gaps and rotations hold when fielded?

    python -m benchmarks.formulas

A clustered design is fielded many times on a generated population, with statistics written out
here. `size` then gets a pilot with another take, and the standard error that was achieved. Each
figure is the standard error that the planned size would have, over its target.
"""

import numpy as np
import pandas as pd

import samplesize

PILOT_TAKE = 12
GROUPS = {"group": "young == 1", "versus": "young == 0"}
STATISTICS = {
    "ratio": {"denominator": "rooms"},
    "poverty rate": {"statistic": "poverty-rate"},
    "Gini": {"statistic": "gini"},
    "quintile share": {"statistic": "quintile-share"},
    "P90/P10": {"statistic": "quantile-ratio"},
    "gap in means": {"statistic": "mean", **GROUPS},
    "gap in medians": GROUPS,
    "gap in poverty": {"statistic": "poverty-rate", **GROUPS},
    "gap in Gini": {"statistic": "gini", **GROUPS},
    "median": {},
    "mean": {"statistic": "mean"},
}
RELATIVE = ("ratio", "Gini", "quintile share", "P90/P10", "median", "mean")


def sample(rng, psus, take, *, in_households):
    """A panel, whose incomes rise and spread. The young are poorer, and live close together."""
    psu = np.repeat(np.arange(psus), take)
    place, youth, cases = rng.standard_normal((3, psus)), rng.uniform(0.1, 0.6, psus), len(psu)
    lasting = 0.26 * place[0][psu] + 0.8 * rng.standard_normal(cases)
    scores = lasting + 0.14 * place[1:, psu] + 0.5 * rng.standard_normal((2, cases))
    members = rng.integers(1, 5, cases) if in_households else np.ones(cases, dtype=int)
    home = np.repeat(np.arange(cases), members)
    young = rng.random(len(home)) < youth[psu][home]
    logs = np.array([[0.5], [0.53]]) * scores[:, home] - 0.2 * young - 0.05 * members[home]
    columns = {
        "psu": psu[home],
        "home": home,
        "young": young.astype(int),
        "rooms": np.round(3 * np.exp(0.25 * lasting + rng.normal(0, 0.2, cases)))[home],
        "w": rng.uniform(50, 150, cases)[home],
    }
    return columns, np.array([[2e4], [2.2e4]]) * np.exp(logs)


def statistics(columns, y):
    order = np.argsort(y)
    y, w, young, rooms = (x[order] for x in (y, columns["w"], columns["young"], columns["rooms"]))

    def of(w):
        people, money = (np.append(0, np.cumsum(x)) / x.sum() for x in (w, w * y))
        low, median, high = y[np.searchsorted(people[1:], [0.1, 0.5, 0.9])]
        lorenz = np.interp([0.2, 0.8], people, money)
        return {
            "mean": w @ y / w.sum(),
            "median": median,
            "Gini": 1 - np.diff(people) @ (money[1:] + money[:-1]),
            "quintile share": (1 - lorenz[1]) / lorenz[0],
            "P90/P10": high / low,
        }

    found, one, two = of(w), of(w * young), of(w * (1 - young))
    poor = y < 0.6 * found["median"]
    rates = [np.average(poor, weights=own) for own in (w, w * young, w * (1 - young))]
    return found | {
        "ratio": w @ y / (w @ rooms),
        "poverty rate": rates[0],
        "poverty of the young": rates[1],
        "gap in poverty": rates[1] - rates[2],
        "gap in means": one["mean"] - two["mean"],
        "gap in medians": one["median"] - two["median"],
        "gap in Gini": one["Gini"] - two["Gini"],
    }


def _estimates(samples):
    """Each wave's, as draws by statistics."""
    rows = [[statistics(columns, y) for y in waves] for columns, waves in samples]
    return [pd.DataFrame(wave) for wave in zip(*rows, strict=True)]


def fielded(rng, psus, take, draws, *, in_households):
    return _estimates(sample(rng, psus, take, in_households=in_households) for _ in range(draws))


def fielded_on(waves, rng, psus, take, draws):
    """With the pilot's PSUs as the population, so that its own luck is left out."""
    frame, y = waves[0], np.array([wave.y for wave in waves])
    columns = {name: frame[name].to_numpy() for name in ("w", "young", "rooms")}
    members = np.full((frame.home.max() + 1, 4), -1)
    members[frame.home, frame.groupby("home").cumcount()] = frame.index

    def draw():
        firsts = PILOT_TAKE * rng.integers(frame.psu.iloc[-1] + 1, size=(psus, 1))
        rows = members[firsts + rng.random((psus, PILOT_TAKE)).argsort()[:, :take]].ravel()
        rows = rows[rows >= 0]
        return {name: column[rows] for name, column in columns.items()}, y[:, rows]

    return _estimates(draw() for _ in range(draws))


def pilot(rng, psus, take, *, in_households):
    columns, waves = sample(rng, psus, take, in_households=in_households)
    return [pd.DataFrame(columns).assign(y=y, id=np.arange(len(y))) for y in waves]


def held(seed, *, in_households, draws=4000, pilot_psus=4000, psus=200, take=8, on_pilot=False):
    """By statistic: for a level, and for the change."""
    rng, found = np.random.default_rng(seed), {}
    if on_pilot:
        waves = pilot(rng, pilot_psus, PILOT_TAKE, in_households=in_households)
        first, second = fielded_on(waves, rng, psus, take, draws)
    else:
        first, second = fielded(rng, psus, take, draws, in_households=in_households)
        waves = pilot(rng, pilot_psus, PILOT_TAKE, in_households=in_households)
    design = {"value": "y", "weight": "w", "psu": "psu", "id": "id", "take": take}
    design |= {"household": "home"} if in_households else {}
    for name, options in STATISTICS.items():
        change = second[name] - first[name]
        stated = {"difference": change.mean(), "se": change.std()}
        if name in RELATIVE:
            change /= first[name]
            stated = {"change": change.mean(), "se": f"{100 * change.std()}%"}
        sizes = (
            samplesize.size(waves[1], **design, **options, se=second[name].std()),
            samplesize.size(*waves, **design, **options, **stated),
        )
        found[name] = [(psus * take / one.rows[0].completes_exact) ** 0.5 for one in sizes]
    return found


def rotating(rng, pattern, periods, retention, draws, psus=6, take=10, homogeneity=0.05):
    """Means, as draws by periods, and the cases in a period. Each rotation group is so many whole
    PSUs. Units and PSUs both keep 0.8 of their last value.
    """
    in_sample = np.flatnonzero(np.repeat(1 - np.arange(len(pattern)) % 2, pattern))
    totals, counts = np.zeros((2, draws, periods))
    for start in range(-in_sample[-1], periods):
        state, stays = rng.standard_normal((draws, psus, take + 1)), np.ones((draws, psus, take))
        for step, period in zip(np.diff(in_sample, prepend=0), start + in_sample, strict=True):
            if step:
                kept = 0.8**step
                state = kept * state + (1 - kept**2) ** 0.5 * rng.standard_normal(state.shape)
                stays *= rng.random(stays.shape) < retention
            if 0 <= period < periods:
                y = homogeneity**0.5 * state[..., :1] + (1 - homogeneity) ** 0.5 * state[..., 1:]
                totals[:, period] += (y * stays).sum(axis=(1, 2))
                counts[:, period] += stays.sum(axis=(1, 2))
    return totals / counts, counts.mean(), len(in_sample) * psus


def rotations_held(seed, pattern, year, retention, draws=4000):
    means, cases, psus = rotating(np.random.default_rng(seed), pattern, 2 * year, retention, draws)
    design = {"mean": 0, "sd": 1, "take": cases / psus, "homogeneity": 0.05, "correlation": 0.8}
    design |= {"rotation": "-".join(map(str, pattern)), "retention": retention}
    earlier, later = means[:, :year].mean(axis=1), means[:, year:].mean(axis=1)
    asked = {
        "next period": (means[:, 1] - means[:, 0], {"difference": 0}),
        "a year on": (means[:, year] - means[:, 0], {"difference": 0, "lag": year}),
        "annual average": (later, {"average": year}),
        "its change": (later - earlier, {"average": year, "difference": 0}),
    }
    return {
        name: (cases / samplesize.size(**design, **own, se=x.std()).rows[0].completes_exact) ** 0.5
        for name, (x, own) in asked.items()
    }


if __name__ == "__main__":
    units, homes = (held(7, in_households=own) for own in (False, True))
    print("| Statistic | Level | Change | Level, in households | Change, in households |")
    print("|---|---|---|---|---|")
    for name in STATISTICS:
        print(f"| {name} | {' | '.join(f'{x:.2f}' for x in units[name] + homes[name])} |")
    for pattern, year in (((4, 8, 4), 12), ((2, 2, 2), 4), ((5,), 4)):
        for retention in (1, 0.9):
            found = rotations_held(7, pattern, year, retention)
            print(pattern, retention, *(f"{name} {x:.2f}" for name, x in found.items()), sep=", ")
