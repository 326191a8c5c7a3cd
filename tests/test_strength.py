"""Predicted strength against the values that test reports print, and the parts of the drift."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import SMALL

import cracktrace
from cracktrace.assess import capacity
from cracktrace.assess.deformation import drift_parts
from cracktrace.assess.member import predicted_skeleton, predictions
from cracktrace.assess.strength import Strength
from cracktrace.simulate.specimen import render_test, sway

BEAM = {"member": "beam", "concrete_mpa": 40, "width_mm": 300, "depth_mm": 400, "shear_span_mm": 1154.5}
BEAM |= {"tension_area_mm2": 2865, "steel_mpa": 543, "effective_depth_mm": 351}
BEAM |= {"web_ratio": 0.006, "web_steel_mpa": 345, "concrete_modulus_mpa": 28_000}
PARTS = ("flexure", "shear", "sliding", "rocking")


def loads(**changes):
    return {found.mode: found for found in predictions(Strength(**BEAM | changes), "positive")}


def test_the_beam_formula_gives_the_printed_loads():
    assert cracktrace.assess.beam_flexural_moment(2865, 543, 351) / 1154.5 == pytest.approx(425.7e3, abs=50)
    assert loads()["flexure"].load_kn == pytest.approx(425.7, abs=0.05)
    assert capacity.flexural_load(1200, 195.4e6, 87.7e6) == pytest.approx(235.9e3, abs=50)


def test_unequal_ends_in_double_curvature_share_the_load():
    area, other = (moment / (0.9 * 543 * 351) for moment in (195.4e6, 87.7e6))
    found = loads(double_curvature=True, shear_span_mm=600, tension_area_mm2=area, other_tension_area_mm2=other)
    assert found["flexure"].load_kn == pytest.approx(235.9, abs=0.05)


@pytest.mark.parametrize(("yield_mpa", "printed_kn"), [(345, 51.68), (295, 44.19)])
def test_dowels_give_the_printed_loads(yield_mpa, printed_kn):
    assert capacity.dowel_strength(3 * 71.33, yield_mpa, 21_600, 33.5) == pytest.approx(1000 * printed_kn, abs=5)


def test_a_section_agrees_with_the_stress_block_and_nearly_with_the_beam_formula():
    moment = capacity.section_flexural_moment(300, 500, 24, [(450, 1500, 345)])
    assert moment == pytest.approx(1500 * 345 * (450 - 1500 * 345 / (0.85 * 24 * 300) / 2))
    assert moment == pytest.approx(capacity.beam_flexural_moment(1500, 345, 450), rel=0.02)
    assert capacity.section_flexural_moment(300, 500, 24, [(50, 1500, 345), (450, 1500, 345)], 5e5) > moment
    with pytest.raises(ValueError, match="axial"):
        capacity.section_flexural_moment(300, 500, 24, [(450, 1500, 345)], 1e8)


def test_shear_formulas_and_stiffness_ratios_by_hand():
    # 1% of tension bars, a span ratio of 1.88 and √(pw σw) = 2 make the arithmetic plain.
    wall = capacity.wall_shear_strength(1e5, 1000, 1880, 32, 950, 0.01, 400, 2.0)
    assert wall == pytest.approx((3.4 / 2**0.5 + 1.7 + 0.2) * 100 * 831.25)
    assert capacity.beam_shear_strength(100, 1000, 1880, 32, 1000, 0.01, 400) == pytest.approx(3.4 * 87_500)
    assert cracktrace.assess.yield_stiffness_ratio(10, 0.01, 2, 0.1, 0.9) == pytest.approx(0.326 * 0.81)
    assert capacity.shear_stiffness_ratio(0.01, 300, 30) == pytest.approx(0.186)


def test_a_formula_outside_its_range_says_so():
    assert loads(shear_span_mm=700)["shear"].remark == ""
    assert "outside 1 to 3" in loads(shear_span_mm=2000)["shear"].remark
    assert loads(web_ratio=0.02)["shear"].load_kn == loads(web_ratio=0.01)["shear"].load_kn


JOINT = {"mortar_mpa": 64, "key_area_mm2": 20_500, "bar_area_mm2": 250, "steel_mpa": 400, "area_mm2": 41_000}
JOINT |= {"bearing_area_mm2": 3000, "mortar_modulus_mpa": 20_020, "along_ratio": 0.01}
# By hand, since no printed result exists. f_t is 3.008, σ1 is 0.25 at cracking and 4 at the peak, σ2 is 1.64, and the
# root in Suzuki's formula is 50.
JOINT_KN = {
    ("keyed joint", "AIJ 1982"): 131.2 + 100,
    ("keyed joint", "Suzuki 1996"): 163.2 + 44,
    ("keyed joint", "Suzuki 1996, design"): 134.4 + 37.5,
    ("keyed joint", "principal stress"): 20.5 * (7.008 * 4.648) ** 0.5,
    ("joint cracking", "principal stress"): 41 * (3.258 * 3.008) ** 0.5,
}


@pytest.mark.parametrize("shear_per_load", [1, 2])
def test_a_keyed_joint_by_hand(shear_per_load):
    found = predictions(Strength(**BEAM, joint=JOINT | {"shear_per_load": shear_per_load}), "positive")
    assert {(p.mode, p.formula): p.load_kn * shear_per_load for p in found[2:]} == pytest.approx(JOINT_KN, abs=0.01)


def test_a_joint_s_bars_confine_it_only_up_to_yield():
    peak = cracktrace.assess.keyed_joint_peak_load
    assert peak(20_500, 250, 328, 64) == pytest.approx(peak(20_500, 250, 500, 64))
    assert peak(20_500, 250, 164, 64) == pytest.approx(20_500 * (5.008 * 3.008) ** 0.5)


@pytest.mark.parametrize(("change", "said"), [({"area_mm2": 100}, "exceed"), ({"mortar_modulus_mpa": None}, "both")])
def test_a_joint_that_cannot_be_is_refused(change, said):
    with pytest.raises(ValueError, match=said):
        Strength(**BEAM, joint=JOINT | change)


def test_run_reports_a_joint_as_unconfirmed(own_test):
    project, out = own_test
    member = "concrete_mpa = 25\nwidth_mm = 100\ndepth_mm = 460\nshear_span_mm = 320"
    joint = "\n".join(f"{key} = {value}" for key, value in JOINT.items())
    project.write_text(f'load = "load.csv"\n{project.read_text()}\n[strength]\n{member}\n[strength.joint]\n{joint}')
    rows = [
        row
        for row in cracktrace.run(project, out, jobs=1, lang="ja").tables["strength"]
        if row["direction"] == "negative"
    ]
    assert {(row["mode"], row["formula"]): row["predicted_kN"] for row in rows} == pytest.approx(JOINT_KN, abs=0.06)
    assert all(row["unconfirmed"] for row in rows)
    assert (rows[0]["ratio"], rows[-1]["ratio"]) == (pytest.approx(240 * np.tanh(1 / 1.2) / 231.2, abs=0.01), None)
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "シアキー接合部" in report and not any(words in report for key in JOINT_KN for words in key)


def test_a_braced_frame_by_hand():
    assert cracktrace.assess.braced_frame_strength(100, 300, 40, 1500, 1200, 50) == pytest.approx(500)
    # σ = 2 + 6, and 0.76 + a/D = 1.2
    punching = cracktrace.assess.punching_shear_strength(50_000, 20, 0.44, 120e3, 1000, 300, 10_000)
    assert punching == pytest.approx(50_000 * (3.944 + 5.08) * 0.48)


def test_the_skeleton_adds_displacements_up_to_the_lesser_strength():
    curve = capacity.skeleton_curve((10, 10, 30, 0.25), (20, 20, 60, 0.2))
    assert curve == pytest.approx(np.array([[0, 0], [1.5, 10], [7.5, 20], [16.5, 30]]))
    drift, load = predicted_skeleton(Strength(**BEAM), "negative").T
    assert -load[-1] == pytest.approx(min(found.load_kn for found in loads().values()))
    assert (np.diff(drift) < 0).all()


@given(st.tuples(*[st.floats(-1, 1)] * 4))
def test_exact_motion_splits_into_the_parts_that_made_it(parts):
    across, levels = np.linspace(0, 460, 7), np.linspace(0, 320, 21)
    moves = sway(replace(SMALL, drift_parts=parts), np.stack(np.meshgrid(across, levels), axis=-1), 0.01)
    assert list(vars(drift_parts(across, levels, moves, 320)).values()) == pytest.approx(
        3.2 * np.array(parts), abs=0.01
    )


@pytest.mark.parametrize("part", PARTS)
def test_a_wall_that_deforms_in_one_way_is_measured_so(tmp_path, part):
    shares = tuple(float(name == part) for name in PARTS)
    wall = replace(SMALL, steps=((0, "initial"), (1 / 150, "peak")), cracks_each_way=0, finish="speckle")
    project = render_test(tmp_path, replace(wall, nudge_px=0, drift_parts=shares, rig=True, size_px=(1240, 940)))
    row = cracktrace.run(project, tmp_path / "out", jobs=1).tables["drift_parts"][1]
    assert [150 * row[f"{name}_rad"] for name in PARTS] == pytest.approx(shares, abs=0.05)
