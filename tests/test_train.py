"""Training on a user's photos: what is exported, how masks are read, and what the model folder holds."""

import json

import cv2
import numpy as np
import pytest
from PIL import Image
from scenes import SCALE, crack, save, shoot, two_cracks

import cracktrace
from cracktrace.corrections.dataset import export_training_data
from cracktrace.detect.network import model_file
from cracktrace.detect.surfaces import find_surfaces
from cracktrace.simulate.noise import blob
from cracktrace.training.crack_scenes import real_crack
from cracktrace.training.drawn_cracks import Labels
from cracktrace.training.held_back import score, score_report
from cracktrace.training.labelled import LabelledPhoto, crack_sources, read_labelled, split

MARK = np.pad(np.ones((4, 40), np.uint8), ((20, 40), (10, 14)))
NEEDS_TORCH = "the 'train' extra is not installed"


def one_photo(folder, mask):
    save(folder / "images/a.png", two_cracks()[:64, :64])
    (folder / "masks").mkdir()
    mask.save(folder / "masks/a.png")
    return folder


def with_palette(colour):
    image = Image.fromarray(MARK)
    image.putpalette([0, 0, 0, *colour])
    return image


@pytest.mark.parametrize(
    "mask",
    [
        with_palette((128, 0, 0)),
        with_palette((0, 0, 128)),
        with_palette((128, 0, 0)).convert("RGB"),
        Image.fromarray(MARK),
        Image.fromarray(255 * MARK),
    ],
)
def test_masks_may_be_white_coloured_numbered_or_labelme_palettes(tmp_path, mask):
    (photo,) = read_labelled(one_photo(tmp_path, mask))
    assert np.array_equal(photo.masks["crack"], MARK)


def test_a_set_with_no_marked_pixel_is_refused(tmp_path):
    with pytest.raises(cracktrace.InputError, match="no mask marks a single pixel"):
        cracktrace.train(one_photo(tmp_path, Image.fromarray(0 * MARK)), tmp_path / "model")
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize(("marked", "bare", "held"), [(1, 0, 0), (2, 2, 0), (3, 0, 1), (1, 9, 2), (20, 0, 4)])
def test_photos_are_held_back_only_while_marked_ones_remain(marked, bare, held):
    photos = [LabelledPhoto(str(n), MARK, {"crack": MARK * (n < marked) > 0}) for n in range(marked + bare)]
    kept, held_back = split(photos)
    assert (len(held_back), len(kept)) == (held, marked + bare - held)
    assert any(photo.is_marked for photo in kept)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A crack with its pen line beside it, and a pen line whose crack has shut."""
    folder = tmp_path_factory.mktemp("exported")
    lines = [
        crack((15, 40), 5, 200, 0.3, direction=-1, pen=True),
        crack((15, 120), 0, 200, 0.0, 2, direction=-1, pen=True),
    ]
    found = cracktrace.analyze(save(folder / "wall.png", shoot(lines)), folder / "out", scale=SCALE)
    export_training_data(found.maps, folder / "data")
    return folder / "data"


@pytest.mark.parametrize("with_pen_masks", [True, False])
def test_exported_pen_lines_are_never_taught_as_bare_wall(exported, with_pen_masks):
    (photo,) = read_labelled(exported)
    photo = photo if with_pen_masks else LabelledPhoto(photo.name, photo.rgb, {"crack": photo.masks["crack"]})
    sources, inked, as_wall, as_pen = crack_sources([photo]), 0, 0, 0
    for seed in range(12):
        rng, labels = np.random.default_rng(seed), Labels(224)
        picture = real_crack(rng, sources, labels)[0]
        ink = (picture[..., 0] > 1.6 * picture[..., 1]) & ~np.any(list(labels.clutter.values()), axis=0)
        inked, as_pen = inked + ink.sum(), as_pen + (ink & (labels.pen > 0.5)).sum()
        as_wall += (ink & (labels.pen < 0.5) & (labels.pen_rim < 0.5)).sum()
    assert inked > 2000 and as_wall < 0.01 * inked
    assert (as_pen > 0.2 * inked) == with_pen_masks


def test_the_score_tells_a_right_mask_from_a_wrong_one(exported):
    (photo,) = read_labelled(exported)
    upside_down = LabelledPhoto(photo.name, photo.rgb, {"crack": photo.masks["crack"][::-1].copy()})
    assert score([photo], None)["crack"] > 0.9 > 0.2 > score([upside_down], None)["crack"]


@pytest.fixture(scope="module")
def spalled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spalled")
    for seed in range(3):
        outline = blob(np.random.default_rng(seed), np.array([56, 56]), (25, 20), 0.1)
        save(folder / f"images/{seed}.png", shoot([], size_px=(224, 224), seed=seed, spall=outline))
        outline_px = np.int32(outline * [1, -1] / SCALE + [0, 224])
        save(folder / f"spall-masks/{seed}.png", cv2.fillPoly(np.zeros((224, 224), np.uint8), [outline_px], 255))
    return folder


def test_surfaces_are_tuned_and_scored_on_a_photo_held_back(spalled, tmp_path):
    pytest.importorskip("torch", reason=NEEDS_TORCH)
    model = cracktrace.train(spalled, tmp_path / "model", steps=2)
    assert {path.name for path in model.iterdir()} == {"encoder.onnx", "surface-decoder.onnx", "scores.json"}
    assert (model / "surface-decoder.onnx").read_bytes() != model_file("surface-decoder", None).read_bytes()
    scores = json.loads((model / "scores.json").read_text())
    assert scores["held_back"] == ["2.png"] and min(scores["before"]["spall"], scores["after"]["spall"]) > 0.8
    assert score_report(model)[1] == "Spalls: {before[spall]:.2f} before training, {after[spall]:.2f} after".format(
        **scores
    )


def test_the_surface_network_of_an_older_folder_is_used_and_tuned_further(spalled, tmp_path):
    torch = pytest.importorskip("torch", reason=NEEDS_TORCH)
    from cracktrace.training.legacy_surface_network import LegacySurfaceNetwork
    from cracktrace.training.onnx_files import to_onnx

    torch.manual_seed(0)
    sees_only_spalls = LegacySurfaceNetwork()
    sees_only_spalls.head.bias.data = torch.tensor([6.0, -6, -6])
    (tmp_path / "old").mkdir()
    (tmp_path / "old/surfaces.onnx").write_bytes(to_onnx(sees_only_spalls))
    new = cracktrace.train(spalled, tmp_path / "new", steps=1, model=tmp_path / "old")
    assert (new / "surfaces.onnx").read_bytes() != (tmp_path / "old/surfaces.onnx").read_bytes()
    for folder in (tmp_path / "old", new):
        found = find_surfaces(two_cracks()[:128, :128], folder)
        assert found.spall.values.min() > 240 and not found.gap.values.any()
