from functools import partial

import numpy as np
import pandas as pd
import pytest

import mea_leaders as ml
from mea_leaders.plot.screens import curve_chart, potency_chart
from support.screens import DOSES, drawn_screen, hill


def fitted(effect=hill, seed=0, **design):
    screen, measures = drawn_screen(np.random.default_rng(seed), effect, **design)
    return ml.dose_response(screen, measures, baseline="baseline")


def plate(rates, doses=(0, 0, 0, 0, *DOSES), **columns):
    wells = {"culture": [f"w{n}" for n in range(len(doses))], "compound": "drug", "dose": doses}
    return pd.DataFrame({**wells, "dose_unit": "uM", "spike_rate_hz": rates, **columns})


RATES = np.array([1.9, 2.0, 2.0, 2.1, 2.0, 1.8, 1.4, 0.5, 0.1, 0.0])


def percents(result, column="percent_of_control"):
    return result.responses.set_index("culture")[column]


class TestCalibration:
    def test_a_planted_ac50_is_found_and_its_interval_covers(self):
        table = fitted(measures=150).table
        assert table["hit"].all()
        assert table["ac50"].between(0.5 / 1.5, 0.5 * 1.5).mean() > 0.95
        assert 0.9 < ((table["ac50_low"] < 0.5) & (table["ac50_high"] > 0.5)).mean() < 0.99
        assert table[["top", "hill"]].median().tolist() == pytest.approx([-100, 1.5], rel=0.05)

    @pytest.mark.parametrize("design", [{"controls": 3}, {"kind": "outliers", "plates": 2}])
    def test_an_inert_compound_is_seldom_a_hit(self, design):
        result = fitted(np.ones_like, measures=400, **design)
        assert result.table["hit"].count() == 400
        assert result.table["hit"].mean() <= 0.05
        assert 0.025 < (result.table["p_value"] <= 0.05).mean() < 0.08
        assert "chance would give at most 20.0" in result.describe()
        assert fitted(**design).table["hit"].all()


class TestCurves:
    def test_a_rise_before_silence_has_the_ac50_of_the_rise(self):
        row = fitted(lambda c: hill(c, 0.1, 2, 1.5) * hill(c, 5, 4), noise=0.05).table.iloc[0]
        assert 0.1 / 1.5 < row["ac50"] < 0.1 * 1.5
        assert row["ac50_low"] < 0.1 < row["ac50_high"]
        assert row["top"] == pytest.approx(150, rel=0.2)
        assert "turns back" in row["notes"]

    def test_one_high_well_does_not_turn_a_fall_into_a_rise(self):
        result = ml.dose_response(plate([*RATES[:4], 4.2, 2.1, 1.0, 0.1, 0, 0]))
        assert "falls with drug" in result.describe()
        assert result.table.at[0, "top"] < -90

    @pytest.mark.parametrize(
        ("effect", "reason"),
        [
            (partial(hill, ac50=0.005), "already past"),
            (partial(hill, ac50=40, slope=1, top=8), "not levelled off"),
            (partial(hill, ac50=9, slope=8), "not levelled off"),
        ],
    )
    def test_a_hit_has_no_ac50_that_the_doses_do_not_show(self, effect, reason):
        row = fitted(effect, noise=0.05).table.iloc[0]
        assert row["hit"]
        assert row[["ac50", "ac50_low", "ac50_high"]].isna().all()
        assert reason in row["notes"]

    def test_a_measure_at_its_ceiling_gives_no_false_precision(self):
        row = ml.dose_response(plate([16] * 7 + [9, 0, 0])).table.iloc[0]
        assert row["ac50_high"] / row["ac50_low"] > 3

    def test_a_step_between_two_doses_has_no_slope(self):
        row = ml.dose_response(plate([16] * 8 + [0, 0])).table.iloc[0]
        assert (1 < row["ac50"] < 3, np.isnan(row["hill"])) == (True, True)
        assert "do not show the slope" in row["notes"]

    def test_the_finding_names_hits_beyond_the_rate_and_what_was_not_tested(self):
        table = plate(2.0, burst_rate_hz=RATES, mean_sttc=RATES / 4)
        single = table[-1:].assign(culture="x", compound="TTX", spike_rate_hz=0)
        finding = ml.dose_response(pd.concat([table, single])).describe()
        assert finding.endswith("other measures only: drug (2). No curve could be tested for TTX.")
        assert "other measures" not in ml.dose_response(table.drop(columns="mean_sttc")).describe()

    def test_a_silent_well_is_never_said_to_be_within_the_controls_spread(self):
        controls = np.linspace(0.65, 1.35, 12)
        table = plate([*controls, 2.0, 1.5, 0.3, 0.25, 1.15, 0], (*[0] * 12, *DOSES))
        assert "fitted curve does not follow" in ml.dose_response(table).table.at[0, "notes"]

    def test_a_change_within_the_controls_spread_is_no_hit(self):
        row = fitted(partial(hill, top=-0.25), replicates=12, controls=24).table.iloc[0]
        assert (row["hit"], row["p_value"] < 0.01) == (False, True)
        assert row["cutoff"] == pytest.approx(45, rel=0.4)

    @pytest.mark.parametrize(
        ("table", "reason"),
        [
            (plate(RATES)[:7], "4 doses, and there are 3"),
            (plate(RATES)[2:], "3 controls"),
            (plate(0 * RATES), "above 0"),
            (plate(RATES, dose_unit=["uM"] * 9 + ["ug/ml"]), "one scale"),
        ],
    )
    def test_what_cannot_be_tested_is_empty(self, table, reason):
        result = ml.dose_response(table)
        assert result.table["hit"].isna().all()
        assert reason in result.describe()
        ml.plot.dose_curve(result, "drug")
        ml.plot.potency_map(result)

    def test_units_and_the_order_of_rows_change_nothing(self):
        mixed = plate(RATES, (0, 0, 0, 0, 30, 100, 0.3, 1, 0.003, 0.01))
        mixed["dose_unit"] = ["nM"] * 6 + ["µM"] * 2 + ["mM"] * 2
        expected = ml.dose_response(plate(RATES)).table
        pd.testing.assert_frame_equal(ml.dose_response(mixed[::-1]).table, expected)
        assert expected.at[0, "hit"]

    def test_wells_that_got_every_dose_are_no_hit_for_their_own_offsets(self):
        rows = [(f"c{n}", 0, 1 + n / 100) for n in range(4)]
        rows += [("t", dose, 0.7 + (-1) ** n / 100) for n, dose in enumerate(DOSES)]
        culture, doses, rates = zip(*rows, strict=True)
        assert not ml.dose_response(plate(rates, doses, culture=culture)).table.at[0, "hit"]
        falling = [*rates[:4], *hill(np.array(DOSES))]
        row = ml.dose_response(plate(falling, doses, culture=culture)).table.iloc[0]
        assert "several doses" in row["notes"]


class TestNormalising:
    def test_a_silenced_well_counts_as_zero(self):
        table = plate([*RATES[:-1], np.nan], spikes=[9] * 9 + [0])
        assert percents(ml.dose_response(table))["w9"] == 0

    def test_each_well_goes_against_its_baseline_and_quiet_ones_are_listed(self):
        before = np.array([1, 2, 3, 1, 2, 3, 0.01, 2, 3, 1])
        parts = [plate(before, condition="Pre")[:-1], plate(0.4 * before * RATES, condition="drug")]
        result = ml.dose_response(pd.concat(parts), baseline="pre")
        expected = np.where(np.isin(range(10), [6, 9]), np.nan, RATES)
        np.testing.assert_allclose(percents(result, "percent_of_baseline"), 40 * expected)
        np.testing.assert_allclose(percents(result), 50 * expected)
        listed = {note.kind: note.values.get("cultures") for note in result.notes}
        assert (listed["quiet_baseline"], listed["no_baseline"]) == (["w6"], ["w9"])
        assert "--baseline Pre" in " ".join(ml.dose_response(pd.concat(parts)).notes)

    def test_each_plate_has_its_own_controls(self):
        parts = [plate(RATES, plate="p"), plate(5 * RATES, plate="q"), plate(RATES, plate="r")[4:]]
        table = pd.concat(parts).assign(culture=lambda t: t["plate"] + t["culture"])
        result = ml.dose_response(table)
        assert percents(result)[["pw7", "qw7"]].tolist() == [25, 25]
        assert np.isnan(percents(result)["rw7"])
        assert "(on r), so there the plate" in " ".join(result.notes)

    def test_each_genotype_has_its_own_controls(self):
        parts = [plate(RATES, group="wt"), plate(3 * RATES, group="ko")]
        table = pd.concat(parts).assign(culture=lambda t: t["group"] + t["culture"])
        result = ml.dose_response(table)
        assert percents(result)[["wtw7", "kow7"]].tolist() == [25, 25]
        assert result.table["compound"].tolist() == ["drug (ko)", "drug (wt)"]

    def test_controls_are_dose_zero_and_vehicles_unless_named(self):
        groups = ["DMSO 0.1%", "Vehicle control", "water", "other 0 nM", "drug 1 uM", "medium 2"]
        table = pd.DataFrame({"culture": groups, "group": groups, "x": [1, 2, 2, 9, 4, 8]})
        assert percents(ml.dose_response(table, "x"))["drug 1 uM"] == 200
        assert "controls are 4 cultures" in ml.dose_response(table, "x").notes[0]
        assert percents(ml.dose_response(table, "x", control="Medium 2"))["drug 1 uM"] == 50

    def test_a_series_counts_by_its_area_as_the_epa_takes_it(self):
        days = [plate(RATES * day, age_days=day, **{"mean.dur": 1.0}) for day in (5, 7, 9, 12)]
        days[0]["mean.dur"] = days[0]["burst_duration_ms"] = np.nan
        table = pd.concat([*days[:3], days[3][1:]]).fillna({"spike_rate_hz": 0})
        table["burst_duration_ms"] = table["mean.dur"]
        result = ml.dose_response(table)
        areas = result.responses.query("auc").set_index(["culture", "measure"])["value"]
        assert areas["w1"].to_dict() == {
            "spike_rate_hz": 2 * (3 * 2.5 + 2 * 6 + 2 * 8 + 3 * 10.5),
            "burst_duration_ms": 5,  # Over the days on which it exists.
            "mean.dur": 6,  # The EPA counts what is missing as 0.
        }
        assert areas["w0"].isna().all()
        assert curve_chart(result, "drug", "spike_rate_hz").y.label.startswith("Area")
        assert "missing day: w0" in " ".join(result.notes)
        assert result.table["hit"].tolist() == [True, False, False]

    def test_averaged_conditions_are_a_warning(self):
        table = pd.concat([plate(2.0, condition="t0"), plate(RATES, condition="t30")])
        assert "average each well's conditions t0 and t30" in ml.dose_response(table).notes[-1]
        assert len(ml.dose_response(table, baseline="t0").notes) == 1

    def test_a_baseline_named_as_the_control_gives_no_warning_about_plates(self):
        table = pd.concat([plate(2.0, condition="pre"), plate(RATES, condition="post")])
        notes = ml.dose_response(table, control="pre").notes
        assert [note.kind for note in notes] == ["no_controls", "baseline_unused"]

    def test_without_controls_the_figure_is_of_the_baselines_and_there_is_no_map(self):
        table = pd.concat([plate(2.0, condition="pre"), plate(RATES, condition="post")])
        result = ml.dose_response(table[table["dose"] > 0], baseline="pre")
        chart = curve_chart(result, "drug", "spike_rate_hz")
        np.testing.assert_allclose(chart.layers[-1].y, 50 * RATES[4:])
        assert (chart.y.label, potency_chart(result).layers) == ("% of baseline", ())

    def test_a_washout_is_normalised_but_not_fitted(self):
        parts = [plate(RATES, condition="drug"), plate([2.0] * 10, condition="washout")]
        result = ml.dose_response(pd.concat(parts))
        pd.testing.assert_frame_equal(result.table, ml.dose_response(parts[0]).table)
        assert percents(result)["w9"].tolist() == [0, 100]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "before"}, "no recording has a condition"),
        ({"control": "drugs"}, 'Did you mean "drug"'),
        ({"measures": "rate"}, "unknown column"),
    ],
)
def test_an_unknown_name_is_refused(options, message):
    with pytest.raises(ml.ParameterError, match=message):
        ml.dose_response(plate(RATES), **options)
