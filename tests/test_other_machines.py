"""What Windows, macOS, other packages and clusters do differently."""

import mimetypes
import os
import time
import unicodedata
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from threading import get_ident

import cv2
import numpy as np
import onnxruntime
import pytest
from scenes import SCALE, plain_map, straight_run, two_cracks
from typer.testing import CliRunner

import cracktrace
from cracktrace.cli.commands import app
from cracktrace.detect import accelerator
from cracktrace.detect.accelerator import choose_device
from cracktrace.detect.network import model_file, running_file
from cracktrace.detect.tiles import TiledNetwork
from cracktrace.export.dxf import dxf_bytes
from cracktrace.export.sheet import map_sheet
from cracktrace.jobs import publish
from cracktrace.review.server import create_app
from cracktrace.settings import Settings
from cracktrace.work import threads, workers
from cracktrace.work.cache import Cache


def test_scripts_are_served_as_scripts_whatever_the_registry_says(analysed_test):
    mimetypes.add_type("text/plain", ".js")
    client = create_app(analysed_test[0] / "out").test_client()
    with client.get("/static/app.js", base_url="http://127.0.0.1:1") as response:
        assert response.mimetype == "text/javascript"


def test_the_thread_limit_holds_where_opencv_ignores_it(monkeypatch):
    monkeypatch.setattr(cv2, "setNumThreads", lambda _: None)
    monkeypatch.setattr(cv2, "getNumThreads", lambda: 8)
    monkeypatch.setattr(threads, "_limits", [])
    threads.limit_threads(1)
    assert set(threads.in_threads(lambda _: get_ident(), range(20))) == {get_ident()}


def test_r12_takes_decomposed_names_and_rare_characters():
    found = replace(plain_map([straight_run((0, 0), (50, 0))]), name=unicodedata.normalize("NFD", "ひび割れ𠮷"))
    text = dxf_bytes(map_sheet(found, Settings(dxf="r12"))).decode("cp932")
    assert "ひび割れ〓" in text and "\\U+" not in text


def test_an_old_opencv_is_named_as_the_cause(photo, tmp_path, monkeypatch):
    monkeypatch.setattr(cv2, "__version__", "4.8.1")
    with pytest.raises(cracktrace.InputError, match=r"OpenCV 4\.8\.1 .* environment of its own"):
        cracktrace.analyze(photo, tmp_path / "out", jobs=1)


def test_a_task_that_kills_every_worker_fails_alone():
    distributed, lost = pytest.importorskip("distributed"), Future()
    lost.set_exception(distributed.KilledWorker("examine", None, 3))
    assert isinstance(workers._outcome(lost), cracktrace.InputError)


def test_work_that_is_put_aside_is_done_here_if_the_helper_dies(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    here = os.getpid()
    with workers.Workers(Cache(tmp_path), 1, may_share=True) as shared:
        assert shared.aside(os.getpid)() == here
        shared.start_helper()
        assert shared.aside(os.getpid)() != here
        assert shared.aside(lambda: os.getpid() == here or os._exit(1))() is True
        assert shared.aside(os.getpid)() == here


def test_an_accelerator_that_does_not_start_leaves_the_work_to_the_processor(photo, tmp_path, monkeypatch):
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    choose_device.cache_clear()
    result = cracktrace.analyze(photo, tmp_path / "out", scale=SCALE)
    choose_device.cache_clear()
    assert len(result.maps[0].cracks()) == 2 and any("accelerator CUDA" in text for text in result.warnings)


@pytest.mark.parametrize(("seconds", "chosen"), [(0.8, "CPU"), (0.01, "CoreML")])
def test_an_accelerator_is_taken_only_if_it_is_quicker_than_the_quick_network(monkeypatch, seconds, chosen):
    clock, open_session = [0.0], accelerator.open_session

    class Timed:
        """A session on the processor, by a clock on which the float network takes 9 s there, and the quick one 1 s."""

        def __init__(self, model, device):
            self.session, self.device = open_session(model, "CPU"), device
            self.get_inputs, self.get_providers = self.session.get_inputs, lambda: [device]

        def run(self, *arguments):
            clock[0] += seconds if self.device == "CoreML" else 1 if len(self.get_inputs()) > 1 else 9
            return self.session.run(*arguments)

    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CoreMLExecutionProvider"])
    monkeypatch.setattr(accelerator, "open_session", Timed)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert choose_device.__wrapped__(model_file("cracks", None)) == accelerator.Device(chosen)


def test_worker_processes_take_the_jobs_device_without_a_trial(tmp_path, monkeypatch):
    with workers.Workers(Cache(tmp_path), 2, environment={accelerator.CHOSEN: "CoreML"}) as shared:
        assert dict(shared.stream("", os.getenv, [(accelerator.CHOSEN,)] * 2)) == {0: "CoreML", 1: "CoreML"}
    monkeypatch.setenv(accelerator.CHOSEN, "CoreML")
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CoreMLExecutionProvider"])
    assert choose_device.__wrapped__(tmp_path / "no model").name == "CoreML"


def test_a_missing_windows_runtime_is_named(monkeypatch, tmp_path):
    def analyze(*_, **__):
        raise ImportError("DLL load failed while importing onnxruntime_pybind11_state")

    monkeypatch.setattr(cracktrace, "analyze", analyze)
    done = CliRunner().invoke(app, ["analyze", "a.jpg", "-o", str(tmp_path), "--lang", "en"])
    assert done.exit_code == 2 and "Visual C++" in done.output


def test_the_manual_says_what_each_system_needs():
    manual = (Path(__file__).parents[1] / "docs/install.md").read_text(encoding="utf-8")
    assert [need for need in ("Visual C++", "Apple silicon", "Intel", "rasterio", "GPL") if need not in manual] == []


def test_the_float_network_that_accelerators_run_agrees_with_the_8_bit_one():
    exact, quick = (TiledNetwork(file("cracks", None)).chances(two_cracks()) for file in (model_file, running_file))
    assert [plane.shape for plane in exact] == [plane.shape for plane in quick]
    assert np.abs(exact[0].astype(int) - quick[0])[np.maximum(exact[0], quick[0]) > 60].mean() < 10


def test_many_cores_do_not_multiply_the_memory_of_motion(photo, monkeypatch):
    monkeypatch.setattr(publish, "cores", lambda: 32)
    assert [publish._default_jobs([photo] * 60, with_motion) for with_motion in (False, True)] == [7, 2]
