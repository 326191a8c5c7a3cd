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
