"""Carry one photo's face coordinates over to another photo of the same face."""

from dataclasses import replace

import numpy as np
import shapely

from cracktrace.errors import InputError
from cracktrace.photo.sampling import sample, within
from cracktrace.rectify.features import find_features, locate, match
from cracktrace.rectify.fit import fit_camera, fit_mapping
from cracktrace.rectify.mapping import Mapping

PATCH_PX = 48
PATCHES_ACROSS = 16
LEAST_LIKENESS = 0.45


def register(grey: np.ndarray, reference_grey: np.ndarray, reference: Mapping, region: shapely.Polygon) -> Mapping:
    """Match features for a rough mapping, then patches of texture all over `region` for the specimen's sway."""
    size_px, known = (grey.shape[1], grey.shape[0]), find_features(reference_grey)
    if not len(known.points_px):
        raise InputError("the first photo of this face shows no texture to match it to")
    on_face = shapely.contains_xy(region, *reference.to_face(known.points_px).T)
    known.points_px, known.descriptors = known.points_px[on_face], known.descriptors[on_face]
    matched = match(known, find_features(grey), tolerance_px=5.0)
    if matched is None:
        raise InputError("its surface does not match the first photo of this face")
    mapping = fit_camera(size_px, reference.to_face(matched[1]), matched[2], "texture")
    left, bottom, right, top = region.bounds
    pitch, pixel = max(right - left, top - bottom) / PATCHES_ACROSS, reference.scale_over(region)
    inset = PATCH_PX * pixel / 2
    xs, ys = (
        np.linspace(a + inset, b - inset, max(3, round((b - a) / pitch))) for a, b in ((left, right), (bottom, top))
    )
    for reach_px in (6 + 8 * known.factor, 5):
        steps = np.arange(-PATCH_PX // 2 - reach_px, PATCH_PX // 2 + reach_px + 1) * pixel
        square, pairs = np.stack(np.meshgrid(steps, steps), axis=-1), []
        for centre in np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2):
            before, now = (
                reference.to_photo(centre + square[reach_px:-reach_px, reach_px:-reach_px]),
                mapping.to_photo(centre + square),
            )
            if within(reference_grey.shape, before).all() and within(grey.shape, now).mean() > 0.7:
                offset, likeness = locate(sample(reference_grey, before), sample(grey, now))
                if likeness > LEAST_LIKENESS:
                    pairs.append((centre, mapping.to_photo((centre + offset * pixel)[None])[0]))
        if len(pairs) < 9:
            raise InputError("too little of its surface matches the first photo of this face")
        points, points_px = np.array(pairs).transpose(1, 0, 2)
        mapping = fit_mapping(size_px, points, points_px, region.bounds, "texture")[0]
    return replace(mapping, units=reference.units)
