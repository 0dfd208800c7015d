"""The figures in docs/methods/bursts.md, episodes.md and leaders.md. About half an hour.

python benchmarks/calibration/leaders.py [synthetic] [length] [strength] [real]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import quantities as pq

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from harness import RECORDINGS

import mea_leaders as ml
from mea_leaders.analysis.bursts.detection import spans
from mea_leaders.analysis.bursts.suitability import network_moments
from mea_leaders.study.discovery import identify
from mea_leaders.study.headers import header
from support.leader_trials import long_culture, shuffled_within_episodes, with_planted_opener
from support.second_culture import burst_f1, second_culture


def planted(seed, electrodes, background_hz, leaders=3, bursts=180):
    settings = {"electrodes": electrodes, "background_hz": background_hz, "leaders": leaders}
    return ml.simulators.planted(seed=seed, burst_rate_hz=bursts / 900, **settings)


def synthetic(make, seeds):
    rows = []
    for number, (n, rate, _) in enumerate(product((16, 60, 120), (0.15, 0.5, 2), range(seeds))):
        seed = 10_000 + number
        led = ml.find_leaders(make(seed, n, rate))
        truth, found = led.bursts.recording.electrodes["planted_leader"], led.bursts.table
        leaderless = ml.find_leaders(make(seed, n, rate, leaders=0)).table
        # A leader also opens its ordinary share of the other 55% of the bursts.
        ordinary = spans(led.bursts).quiet_starts / spans(led.bursts).quiet_starts.sum()
        own = led.table.assign(true=0.15 + 0.55 * ordinary - led.table["expected_share"])[truth]
        rows.append(
            {
                "electrodes": n,
                "background": rate,
                "F1": burst_f1(found["start_s"], found["end_s"], led.bursts.recording),
                "noise bursts": len(ml.find_bursts(make(seed, n, rate, leaders=0, bursts=0))),
                "confirmed": led.table["confirmed"][truth].mean(),
                "excess": own["excess_share"].mean(),
                "true excess": own["true"].mean(),
                "covered": own["true"].between(own["excess_low"], own["excess_high"]).mean(),
                "false beside true": led.table["confirmed"][~truth].any(),
                "false, leaderless": leaderless["confirmed"].any(),
                "paper's rule, leaderless": leaderless["leader"].any(),
            }
        )
    table = pd.DataFrame(rows)
    print(table.groupby(["electrodes", "background"]).mean().round(3).to_string())
    print(table.mean().round(3).to_string(), "\n")


def coverage(folder):
    recordings = ml.load_all(RECORDINGS / folder)
    cultures = {}
    by_header = {(r.metadata["source"], r.metadata.get("well")): r for r in recordings}
    for entry in identify([header(r) for r in recordings], None).entries:
        found = by_header[entry.header.source, entry.header.well]
        cultures.setdefault(entry.culture, []).append(found)
    alone = [ml.find_bursts(r) for r in recordings]
    shared = []
    for series in cultures.values():
        params = ml.choose_burst_params(series)
        shared += [ml.find_bursts(r, params) for r in series]
    for name, found in (("own parameters", alone), ("a culture's parameters", shared)):
        moments, covered = np.array(
            [network_moments(b.recording, b.spike_classes) for b in found]
        ).T
        enough = moments >= 20
        print(
            f"{folder}, {name}: {covered.sum() / moments.sum():.2%} of {moments.sum():,} moments;",
            f"{(covered >= 0.97 * moments)[enough].sum()} of {enough.sum()} recordings reach 97%,",
            f"the worst {(covered[enough] / moments[enough]).min(initial=1):.0%};",
            f"at most {max(bursts.chance_bursts for bursts in found):.1f} chance bursts",
        )


def by_length():
    """False leaders, and the power for one that opens an extra 15%, at every size."""
    rows = []
    for n, rate, episodes in product((12, 16, 60, 1024), (0.1, 2), (30, 180, 1500, 6000, 20_000)):
        rate = min(rate, 512 / n)
        repeats = int(np.clip(60_000 / episodes / (1 + n / 40), 20, 60))
        found = [ml.find_leaders(long_culture(seed, episodes, n, rate)) for seed in range(repeats)]
        false = sum(bool(leaders.confirmed) for leaders in found)
        led = [long_culture(seed, episodes, n, rate, 0.15) for seed in range(min(repeats // 2, 20))]
        power = np.mean(["0" in ml.find_leaders(recording).confirmed for recording in led])
        rows.append((n, rate, episodes, repeats, false, power))
        print(*rows[-1], flush=True)
    table = pd.DataFrame(rows, columns=["n", "rate", "episodes", "cultures", "false", "power"])
    for key in ("episodes", "n"):
        print(table.groupby(key).agg({"cultures": "sum", "false": "sum", "power": "mean"}))


def strength(cultures=64, seeds=12):
    """Leader strength at two counts, and the test of groups that differ only in burst rate."""
    for settings in ({"leaders": 1}, {"leaders": 1, "electrodes": 16}, {"leaders": 0}):
        rows = []
        for episodes, culture, seed in product((60, 600), range(cultures), range(seeds)):
            drawn = {"culture_seed": culture, "seed": 100 * culture + seed + 10 * episodes}
            made = ml.simulators.planted(burst_rate_hz=episodes / 900, **drawn, **settings)
            rows.append(
                {"episodes": episodes, "culture": culture} | ml.find_leaders(made).summary()
            )
        table = pd.DataFrame(rows)
        long = table[table["episodes"] == 600].groupby("culture")["leader_strength"].mean()
        usual = table["culture"].map(long)
        table["covered"] = usual.between(
            table["leader_strength_low"], table["leader_strength_high"]
        )
        shown = table.groupby("episodes")[["leader_strength", "covered", "confirmed_share"]]
        print(settings, shown.agg(["mean", "sem"]).round(3), sep="\n")
        rng, rejected = np.random.default_rng(0), []
        for _ in range(2000):
            drawn = table.groupby("episodes").sample(8, random_state=rng)
            study = drawn.assign(group=drawn["episodes"], culture=range(len(drawn)))
            rejected.append(
                ml.compare_groups(study, "leader_strength").table["p_value"].item() <= 0.05
            )
        print(f"groups of 8 differ in {np.mean(rejected):.1%}")


def real_trials(recordings, repeats=3):
    """Leaders planted into real spikes, and labels shuffled within episodes."""
    rows, shuffled = [], []
    for number, recording in enumerate(recordings):
        bursts, rng = ml.find_bursts(recording), np.random.default_rng(number)
        episodes = len(ml.find_episodes(bursts))
        for _ in range(repeats * (episodes >= 30)):
            table = ml.find_leaders(shuffled_within_episodes(bursts, rng)).table
            shuffled.append(table[["confirmed", "leader"]].any())
            for later in (False, True)[: 1 + (len(bursts) > 3 * episodes)]:
                changed = with_planted_opener(bursts, rng, before_later_waves=later)
                new = ml.find_leaders(changed).table.loc["new"]
                rows.append((later, new["confirmed"], new["leader"], new["excess_share"]))
    table = pd.DataFrame(rows, columns=["before later waves", "confirmed", "paper", "excess"])
    totals = {"confirmed": ["size", "sum"], "paper": "sum", "excess": "median"}
    print(table.groupby("before later waves").agg(totals))
    print(f"{len(shuffled)} shuffled, with a leader:", pd.DataFrame(shuffled).sum().to_dict())


def halved(recordings):
    print(sum(bool(ml.find_leaders(r).confirmed) for r in recordings), "have a confirmed leader")
    pairs = []
    for r in recordings:
        params, edges = ml.choose_burst_params(r), np.linspace(r.start_s, r.stop_s, 3) * pq.s
        halves = (r.between(*edges[:2]), r.between(*edges[1:]))
        pairs.append([ml.find_leaders(ml.find_bursts(half, params)).table for half in halves])
    first, second = (pd.concat(tables, ignore_index=True) for tables in zip(*pairs, strict=True))
    for rule in ("leader", "confirmed"):
        print(f"{rule}: {second[rule][first[rule]].mean():.0%} of {first[rule].sum()} again")


def real():
    expected = pd.read_csv(RECORDINGS / "expected-episodes.csv")
    paths = (RECORDINGS / "charlesworth" / name for name in expected["file"])
    found = (ml.find_episodes(ml.load(path)).summary() for path in paths)
    counted = pd.DataFrame(found)[["episodes", "episode_duration_s"]]
    print(pd.concat([expected, counted], axis=1).to_string())
    for name in ("charlesworth", "epa-plate", "hipsc"):
        coverage(name)
    for name in ("charlesworth", "epa-plate"):
        real_trials(ml.load_all(RECORDINGS / name))
    halved(ml.load_all(RECORDINGS / "charlesworth"))


def generators():
    for generator in (planted, second_culture):
        print(generator.__name__)
        synthetic(generator, 20)


if __name__ == "__main__":
    parts = {"synthetic": generators, "length": by_length, "strength": strength, "real": real}
    for part in sys.argv[1:] or parts:
        parts[part]()
