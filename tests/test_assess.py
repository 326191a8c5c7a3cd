import itertools
import math

import numpy as np
import pytest
from scenes import plain_map, rows_of, straight_run

import cracktrace
from cracktrace import assess
from cracktrace.assess.damage import repair_quantities
from cracktrace.settings import Settings

# The paper gives these members' bars, spans and results, but their cover, bar layout and moments only in figures or
# not at all. Moments are chosen for its l_cr, and the spacings of equations 5 and 9 are taken from its results.
COLUMN = {
    "width_mm": 400, "depth_mm": 400, "shear_span_mm": 800, "hinges": 2, "cover_mm": 42, "bar_mm": 16,
    "bar_spacing_mm": 100, "tension_bars": 4, "hoop_mm": 6, "hoop_spacing_mm": 80, "cracking_moment_knm": 81,
    "yield_moment_knm": 200, "neutral_axis_mm": (330, 155, 130), "cracking_drift": 0.001, "yield_drift": 0.006,
}  # fmt: skip
BEAM = COLUMN | {
    "width_mm": 350, "depth_mm": 450, "shear_span_mm": 1700, "hinges": 1, "cover_mm": 40, "bar_mm": 25, "hoop_mm": 10,
    "hoop_spacing_mm": 60, "cracking_moment_knm": 54.5, "yield_moment_knm": 300,
}  # fmt: skip


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        (COLUMN | {"flexural_spacing_mm": 184, "shear_spacing_mm": 384}, (400, 5.0, 476, 132, 1.1, 2.6)),
        (BEAM | {"flexural_spacing_mm": 142, "shear_spacing_mm": 335}, (675, 11.3, 1391, 101, 7.1, 3.1)),
    ],
)
def test_the_crack_length_model_gives_the_paper_s_counts(section, expected):
    model = assess.predict_crack_lengths(assess.Section(**section))
    found = (
        model.hinge_length_mm,
        model.cracks_in_hinge,
        model.cracked_length_mm,
        model.flexural_spacing_mm,
        model.flexural_cracks,
        model.shear_cracks,
    )
    assert found == pytest.approx(expected, rel=0.002, abs=0.06)


def test_the_hinge_s_crack_length_and_its_share_on_one_face():
    model = assess.predict_crack_lengths(assess.Section(**COLUMN))
    assert [model.at(drift)[0] / 2 for drift in (0.0005, 0.006, 0.012, 0.03)] == pytest.approx(
        [0, 11_660, 12_360, 12_360]
    )
    assert model.at(0.012, depth_faces=1, width_faces=0)[0] / 2 == pytest.approx(10 * 1.4 * 270)
    assert model.flexural_spacing_mm == pytest.approx(132, abs=1)


def test_the_shear_spacing_equations_come_near_the_paper_s():
    all_ten_bars = (
        10 * 199 / 400**2
    )  # the column's printed spacing needs this ratio, and the beam's that of its tension bars
    spacings = [
        assess.predict_crack_lengths(assess.Section(**section)).shear_spacing_mm
        for section in (COLUMN | {"bar_ratio": all_ten_bars}, BEAM)
    ]
    assert spacings == pytest.approx([384, 335], rel=0.03)


def test_the_model_refuses_a_span_outside_its_range():
    with pytest.raises(ValueError, match="range of 1 to 5"):
        assess.hinge_length(300, 400)


def test_cracking_strength():
    assert assess.cracking_moment(25, 2, 1e6) == pytest.approx(4.8e6)
    assert assess.cracking_shear_stress(25, 2, 1) == pytest.approx(math.sqrt(1.65**2 + 3 * 1.65 + 2))
    assert assess.cracking_shear_stress(25, material="joint") == pytest.approx(1.88)


def elastic_plastic(peaks, yield_drift=0.002, strength=100):
    corners = [0, *peaks, 0]
    drift = np.concatenate([np.linspace(a, b, 400) for a, b in itertools.pairwise(corners)])
    load = [0.0]
    for step in np.diff(drift):
        load.append(np.clip(load[-1] + step * strength / yield_drift, -strength, strength))
    return drift, np.array(load)


def test_a_steady_loop_has_its_closed_form_damping():
    found = assess.loops(*elastic_plastic([0.008, -0.008] * 2))
    assert len(found) == 2
    assert found[1].damping == pytest.approx(2 / math.pi * (1 - 1 / 4), rel=0.01)
    assert assess.model_damping(4) == pytest.approx(0.5 / math.pi)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_envelope_s_key_points_ignore_the_dips_of_reloading(noise):
    def backbone(drift):
        return np.interp(drift, [0, 0.002, 0.01, 0.03], [0, 100, 150, 90])

    drift, load, rng = [], [], np.random.default_rng(0)
    for level in np.repeat([0.001, 0.002, 0.005, 0.01, 0.015, 0.03], 2):
        for sign, reach in ((1, level), (-1, min(level, 0.015))):
            out = np.linspace(0, reach, 200)
            weaker = 0.75 + 0.25 * out / reach if level > 0.005 else 1
            drift += [sign * out, sign * out[::-1]]
            load += [sign * backbone(out) * weaker, sign * backbone(reach) * (out[::-1] / reach) ** 2]
    drift, load = np.concatenate(drift), np.concatenate(load)
    load += rng.normal(0, noise, len(load))
    positive, negative = (assess.summarise_load(drift, load, sign) for sign in (1, -1))
    assert (positive.peak_load_kn, negative.peak_load_kn) == pytest.approx((150, -150), rel=0.01)
    assert positive.initial_stiffness_kn_per_rad == pytest.approx(50_000, rel=0.03)
    assert 0.017 < positive.ultimate_drift < 0.021
    assert negative.ultimate_drift is None


@pytest.mark.parametrize(
    ("width", "doubt", "expected"),
    [(0.1, 0.02, "I"), (0.2, 0, "II"), (1, 0, "II"), (1.5, 0.1, "III"), (2.5, 0.1, "IV"), (0.19, 0.03, "I or II")],
)
def test_damage_class(width, doubt, expected):
    assert assess.damage_class(width, doubt) == expected


def test_repair_quantities_and_costs():
    runs = [straight_run((0, 0), (400, 0), 0.1), straight_run((0, 9), (250, 9), 0.5)]
    seal, inject, cut, unknown, *_ = repair_quantities(plain_map(runs), Settings(crack_prices_per_m=(10, 100, 200)))
    assert (seal.amount, inject.cost, cut.cost, unknown.cost) == (pytest.approx(0.4), pytest.approx(25), 0, None)


@pytest.mark.parametrize("span", [800, 300])
def test_run_derives_what_the_project_gives_inputs_for(own_test, span):
    project, out = own_test
    section = "\n".join(
        f"{key} = {list(value) if isinstance(value, tuple) else value}"
        for key, value in (COLUMN | {"shear_span_mm": span}).items()
    )
    strength = "concrete_mpa = 25\nwidth_mm = 100\ndepth_mm = 460\nshear_span_mm = 320"
    project.write_text(f'load = "load.csv"\n{project.read_text()}\n[section]\n{section}\n[strength]\n{strength}')
    result = cracktrace.run(project, out, jobs=1)
    positive, negative = rows_of(out / "tables/load_summary.csv")
    assert (positive["direction"], negative["direction"], positive["ultimate_drift"]) == ("positive", "negative", "")
    assert float(positive["peak_load_kN"]) == pytest.approx(240 * math.tanh(2.5), abs=0.1)
    flexural = result.tables["cracking"][0]
    assert (flexural["predicted_kN"], flexural["step"], flexural["load_before_kN"]) == (30.9, 1, 0)
    assert flexural["load_after_kN"] == pytest.approx(240 * math.tanh(1 / 1.2), abs=0.2)
    worst = result.tables["damage_class"][0]
    assert assess.damage_class(worst["max_width_mm"], 0) == "II"
    assert worst["damage_class"] == assess.damage_class(worst["max_width_mm"], worst["uncertainty_mm"])
    assert ("crack_length" in result.tables) == (span == 800)
    assert any("outside the crack length model" in warning for warning in result.warnings) == (span == 300)
