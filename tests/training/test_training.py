from dataclasses import replace

import numpy as np
import pytest
import tifffile

from cellseg import ImageError
from cellseg.judge.perceptrons import judge_text
from cellseg.network.unet import UNet
from cellseg.pipeline.segmenter import Weights
from cellseg.simulate import simulate_field
from cellseg.training import fields, fitting, validation
from cellseg.training.fitting import Recipe, fit_perceptron
from cellseg.training.labelled import list_labelled
from cellseg.training.lessons import plan_lessons
from cellseg.training.scenes import make_scene, random_crop


@pytest.fixture
def labelled(tmp_path):
    for seed in range(8):
        field = simulate_field(seed, shape=(96, 96), cells=8, diameter=18)
        for folder, pixels in {"images": field.image, "truth": field.labels}.items():
            (tmp_path / folder).mkdir(exist_ok=True)
            tifffile.imwrite(tmp_path / folder / f"patient{seed // 2}_{seed}.tif", pixels)
    return tmp_path


def test_descent_finds_the_true_probabilities():
    rng = np.random.default_rng(0)
    table = rng.uniform(-1, 1, (20000, 2)).astype(np.float32)
    chance = 1 / (1 + np.exp(-6 * table[:, 0] * table[:, 1]))
    targets = (rng.random(20000) < chance)[:, None].astype(np.float32)
    network = fit_perceptron(("a", "b"), table, targets, Recipe((16,), 1500, 256, 0.01, 0), rng)
    assert np.abs(network({"a": table[:, 0], "b": table[:, 1]})[0] - chance).mean() < 0.03


def test_folds_hold_each_image_once_and_keep_a_patient_together(labelled):
    images = list_labelled(labelled)
    folds = validation.lay_folds(images)
    assert sorted(one.image_path for fold in folds for one in fold) == [
        i.image_path for i in images
    ]
    assert sum(len({one.group for one in fold}) for fold in folds) == 4


def test_an_image_without_labels_is_named(labelled):
    (labelled / "truth" / "patient1_3.tif").unlink()
    with pytest.raises(ImageError, match=r"patient1_3\.tif has no labels"):
        list_labelled(labelled)


def test_a_refitted_judge_repeats_works_and_has_the_shipped_inputs(labelled, monkeypatch, tmp_path):
    for name in ("_REGION", "_CONTEXT", "_FIELD"):
        monkeypatch.setattr(fitting, name, getattr(fitting, name)._replace(steps=150, batch=128))
    *seen, unseen = list_labelled(labelled)
    lessons, shipped = plan_lessons(seen, 5, 7, seed=1), Weights().judge(2)
    examples = [lesson.example(Weights()) for lesson in lessons]
    assert (lessons[-1].example(Weights()).overlap == examples[-1].overlap).all()
    judge, again = (fitting.fit_judge(examples, 1, shipped, False) for _ in range(2))
    assert judge_text(judge, "") == judge_text(again, "")
    (tmp_path / "judge.json").write_text(judge_text(judge, ""))
    assert validation.score_image(Weights(plane_judge=tmp_path / "judge.json"), unseen).f1 > 0.7

    def inputs(one):
        return [each.inputs for each in (one.region, *one.context, one.field)]

    assert inputs(judge) == inputs(shipped), "the features have changed: refit the judge"
    assert (judge.context[-1].spread == shipped.context[-1].spread).all(), "for tuned configs"


def test_sets_are_left_out_whole(labelled):
    images = [
        replace(one, collection=f"set{n % 4}") for n, one in enumerate(list_labelled(labelled))
    ]
    folds = [{one.collection for one in fold} for fold in validation.lay_folds(images)]
    assert folds == [{"set0", "set3"}, {"set1"}, {"set2"}]


@pytest.mark.parametrize("kind", fields._KINDS, ids=lambda kind: kind.__name__)
def test_each_simulated_kind_gives_the_network_a_finite_crop(kind):
    rng = np.random.default_rng(0)
    image, truth = kind(rng)
    assert image.shape[:2] == truth.shape
    inputs, right = random_crop(make_scene(image, truth, rng), rng)
    assert np.isfinite(inputs).all() and np.abs(inputs).max() < 30
    assert ((right[1] > 0) == (right[0] == 1)).all()


def test_the_network_learns_and_its_folded_weights_give_the_same_maps():
    torch = pytest.importorskip("torch")
    from cellseg.training.backpropagation import _loss, fit_unet, new_unet

    rng, field = np.random.default_rng(0), simulate_field(0, shape=(96, 96), cells=12, diameter=15)
    scene, unet = make_scene(field.image, field.labels, rng), new_unet(0)
    inputs, right = (torch.from_numpy(each[None]) for each in random_crop(scene, rng))
    before = _loss(unet(inputs), right).item()
    fit_unet(unet, [scene], None, 40, 0, pace=2)
    assert _loss(unet(inputs), right).item() < 0.7 * before
    own = UNet(unet.eval().folded()).maps(inputs[0].numpy())
    np.testing.assert_allclose(own, unet(inputs)[0].detach().permute(1, 2, 0), atol=0.02)
