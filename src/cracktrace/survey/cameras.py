"""The cameras of a group of overlapping photos.

The face is z = 0, with x to the right, y up and z toward the cameras. A pose is x, y, log z, yaw, pitch and roll.
A lens, shared by the photos of one camera, is log focal length and radial distortion.
"""

from dataclasses import dataclass

import numpy as np

from cracktrace.rectify.mapping import Mapping
from cracktrace.survey.ties import Frame

STEEPEST_DEG = 60  # a camera that looks further up or down is not looking at a wall


def has_gimbal(frame: Frame) -> bool:
    angles = frame.metadata
    return (
        angles.yaw_deg is not None
        and angles.pitch_deg is not None
        and abs(angles.pitch_deg) < STEEPEST_DEG
        and abs(angles.roll_deg or 0) < 45
    )


def axes(poses: np.ndarray) -> np.ndarray:
    """Each camera's right, down and forward directions, as rows."""
    yaw, pitch, roll = poses[:, 3], poses[:, 4], poses[:, 5, None]
    forward = np.column_stack([np.sin(yaw) * np.cos(pitch), np.sin(pitch), -np.cos(yaw) * np.cos(pitch)])
    right = np.column_stack([np.cos(yaw), np.zeros_like(yaw), np.sin(yaw)])
    down = np.cross(forward, right)
    return np.stack(
        [np.cos(roll) * right + np.sin(roll) * down, np.cos(roll) * down - np.sin(roll) * right, forward], axis=1
    )


def angles_of(directions: np.ndarray) -> np.ndarray:
    """Return the yaw, pitch and roll of cameras whose `axes` are these."""
    right, forward = directions[:, 0], directions[:, 2]
    angles = np.column_stack([np.arctan2(forward[:, 0], -forward[:, 2]), np.arcsin(forward[:, 1]), 0 * right[:, 0]])
    unrolled = axes(np.hstack([0 * angles, angles]))
    angles[:, 2] = np.arctan2(*((right * unrolled[:, side]).sum(axis=1) for side in (1, 0)))
    return angles


def camera_centre(mapping: Mapping, focal_px: float) -> np.ndarray:
    """Return x, y and z of the camera that sees the face so."""
    (cx, cy), inverse = (np.array(mapping.size_px) - 1) / 2, np.linalg.inv
    along_x, along_y, origin = (
        inverse(np.array([[focal_px, 0, cx], [0, focal_px, cy], [0, 0, 1]])) @ mapping.homography
    ).T
    outward = np.cross(along_x, along_y)
    x, y, z = inverse(np.column_stack([along_x, along_y, outward / np.sqrt(np.linalg.norm(outward))])) @ -origin
    return np.array([x, y, abs(z)])


def pose_mapping(camera: np.ndarray, size_px: tuple[int, int]) -> Mapping:
    """`camera` is a pose followed by a lens."""
    x, y, log_z, *_, log_focal, lens = camera
    (cx, cy), focal = (np.array(size_px) - 1) / 2, np.exp(log_focal)
    inner = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
    homography = inner @ axes(camera[None])[0] @ np.array([[1, 0, -x], [0, 1, -y], [0, 0, -np.exp(log_z)]])
    return Mapping(size_px, homography / np.exp(log_z), float(lens), method="survey")


@dataclass
class Block:
    """The cameras of one connected group of photos."""

    frames: list[Frame]
    poses: np.ndarray
    lenses: np.ndarray
    lens_of: np.ndarray
    heading: float = 0.0  # the face's own yaw, less that of the photos on average

    def __post_init__(self) -> None:
        self.centres = (np.array([frame.size_px for frame in self.frames]) - 1) / 2

    def cameras(self) -> np.ndarray:
        """Pose and lens of each photo."""
        return np.hstack([self.poses, self.lenses[self.lens_of]])

    def on_face(self, cameras: np.ndarray, photo: np.ndarray, points_px: np.ndarray) -> np.ndarray:
        """Rows of x, y and the size of a pixel there."""
        centre, camera = self.centres[photo], cameras[photo]
        offset = points_px - centre
        bulge = camera[:, 7] * (offset**2).sum(axis=1) / (centre**2).sum(axis=1)
        offset = offset / (1 + bulge)[:, None]
        ray = np.einsum("ni,nij->nj", np.column_stack([offset, np.exp(camera[:, 6])]), axes(cameras)[photo])
        reach = np.exp(camera[:, 2]) / np.maximum(-ray[:, 2], 1e-6)
        pixel = reach * np.sqrt(np.abs((1 - bulge) / (1 + bulge) ** 3 * np.exp(camera[:, 6]) / ray[:, 2]))
        return np.column_stack([camera[:, :2] + ray[:, :2] * reach[:, None], pixel])

    def mapping(self, photo: int) -> Mapping:
        return pose_mapping(self.cameras()[photo], self.frames[photo].size_px)

    def ranges(self) -> np.ndarray:
        """How far each camera is from the face along its optical axis."""
        return np.exp(self.poses[:, 2]) / np.maximum(-axes(self.poses)[:, 2, 2], 1e-3)
