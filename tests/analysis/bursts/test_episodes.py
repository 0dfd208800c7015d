import numpy as np
import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml


@pytest.fixture(scope="module")
def culture():
    return ml.simulators.planted(preset="episodes")


def kinds(result):
    return {note.kind for note in result.notes}


def test_planted_episodes_are_found_whole(culture):
    truth = pd.DataFrame(culture.metadata["planted_bursts"])
    truth = truth.groupby((~truth["reverberation"]).cumsum())
    episodes = ml.find_episodes(culture)
    assert episodes.table["bursts"].tolist() == truth.size().tolist()
    np.testing.assert_allclose(episodes.table["start_s"], truth["start_s"].min(), atol=0.1)
    np.testing.assert_allclose(episodes.table["end_s"], truth["end_s"].max(), atol=0.1)
    assert episodes.bursts.table["episode"].max() == len(episodes.to_epoch()) == 90
    assert not episodes.notes


@pytest.mark.parametrize("rate_hz", [0.2, 1 / 1.5])
def test_bursts_that_merely_come_fast_stay_apart(rate_hz):
    for seed in range(5):
        fast = ml.simulators.planted(burst_rate_hz=rate_hz, duration=300 * pq.s, seed=seed)
        episodes = ml.find_episodes(fast)
        assert len(episodes) >= 0.95 * len(fast.metadata["planted_bursts"]["start_s"])
        assert kinds(episodes) == {"one_class"}


def test_a_given_gap_reaches_the_leader_test_and_leaves_the_papers_score(culture):
    usual, apart = (ml.find_leaders(ml.find_episodes(culture, gap=g)) for g in ("auto", 0 * pq.s))
    assert (usual.n_tested, apart.n_tested) == (90, len(usual.bursts))
    pd.testing.assert_series_equal(usual.table["score"], apart.table["score"])
    for gap in ("long", 500, -1 * pq.s):
        with pytest.raises(ml.ParameterError, match="gap"):
            ml.find_episodes(culture, gap=gap)


def test_evoked_episodes_are_marked_and_not_tested(culture):
    starts = ml.find_episodes(culture).table["start_s"].to_numpy()
    episodes = ml.find_episodes(culture.with_stimuli(starts[::3] - 0.01))
    assert episodes.table["evoked"].tolist() == [True, False, False] * 30
    assert ml.find_leaders(episodes).n_tested == 60
    everything = ml.find_leaders(culture.with_stimuli(starts - 0.01))
    assert not everything.confirmed and "all_evoked" in kinds(everything)


def test_real_episodes_are_counted_as_anyone_would(recordings):
    for row in pd.read_csv(recordings / "expected-episodes.csv").itertuples():
        found = ml.find_episodes(ml.load(recordings / "charlesworth" / row.file)).summary()
        assert found["episodes"] == pytest.approx(row.episodes, rel=0.1)
        assert found["episode_duration_s"] == pytest.approx(row.median_length_s, rel=0.3, abs=0.3)


def test_the_report_takes_the_gap(culture, tmp_path):
    ml.save(culture, tmp_path / "a.h5")
    for gap, gap_ms in (("auto", 1500), (50 * pq.ms, 50)):
        ml.write_report(tmp_path / "a.h5", tmp_path / "out", episode_gap=gap, tables_only=True)
        row = pd.read_csv(tmp_path / "out" / "recordings.csv").iloc[0]
        assert row["episodes"] == len(pd.read_csv(tmp_path / "out" / "episodes.csv"))
        assert row["episodes"] == len(ml.find_episodes(culture, gap=gap_ms * pq.ms))
