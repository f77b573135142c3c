"""How well and how fast `cellseg.register` recovers known motions of real images."""

import argparse
import time
from pathlib import Path

import numpy as np
from PIL import Image
from skimage.transform import EuclideanTransform, warp

from cellseg.registration import register


def displaced(image: np.ndarray, angle_deg: float, shift_x: float, shift_y: float) -> np.ndarray:
    """Turn an image about its centre and then shift it, with scikit-image."""
    centre = (np.array(image.shape[::-1]) - 1) / 2
    motion = EuclideanTransform(translation=-centre) + EuclideanTransform(
        rotation=np.radians(angle_deg), translation=np.add(centre, (shift_x, shift_y))
    )
    return warp(image.astype(float), motion.inverse, order=3, preserve_range=True)


def _noisy(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return image + rng.normal(0, 0.2 * image.std(), image.shape)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of grey images")
    parser.add_argument("--count", type=int, default=60)
    chosen = parser.parse_args()
    rng = np.random.default_rng(0)
    paths = sorted(chosen.images.iterdir())
    picks = rng.permutation(len(paths))[: chosen.count]
    images = [np.asarray(Image.open(paths[pick]).convert("F")) for pick in picks]

    errors = []
    for number, image in enumerate(images):
        motion = rng.uniform(-1, 1, 3) * (10, 20, 20)
        found = register(image, (-1) ** number * _noisy(displaced(image, *motion), rng))
        missed = np.hypot(found.shift_x - motion[1], found.shift_y - motion[2])
        errors.append((missed, abs(found.angle_deg - motion[0])))
    good = (np.array(errors) <= (0.3, 0.2)).all(axis=1).sum()
    print(f"Within 0.3 px and 0.2 degrees: {good} of {len(images)}, every other one inverted")
    print("Median error: {:.3f} px, {:.3f} degrees".format(*np.median(errors, axis=0)))
    print("Largest error: {:.3f} px, {:.3f} degrees".format(*np.max(errors, axis=0)))

    others = [image[:256, :256] for image in images]
    moved = sum(register(others[i - 1], others[i]).moved for i in range(len(images)))
    print(f"Unrelated pairs moved: {moved} of {len(images)}")
    moved = sum(register(image, _noisy(image, rng)).moved for image in others)
    print(f"Aligned pairs moved: {moved} of {len(images)}")

    for tiles in (1, 2, 4, 8):
        picked = rng.permutation(np.resize(np.arange(len(others)), tiles**2)).reshape(tiles, -1)
        mosaic = np.block([[others[pick] for pick in row] for row in picked])
        moving, start = displaced(mosaic, 7, -15, 11), time.process_time()
        found = register(mosaic, moving)
        seconds = time.process_time() - start
        print(f"{mosaic.shape}: {seconds:.2f} s of CPU, angle {found.angle_deg:.3f} for 7")


if __name__ == "__main__":
    main()
