import io
import os

import numpy as np
import pytest
from loopback import loopback_server  # noqa: F401
from PIL import Image
from pydantic import ValidationError

from sdrht.errors import InputError
from sdrht.latent.corpus import CLASSIFIER, HELD_OUT, POTENTIALS, Corpus, split_in_thirds
from sdrht.latent.fetch import fetch_latent
from sdrht.latent.images import load_folders, load_npz
from sdrht.latent.settings import FfhqSource, FolderSource, LatentExperiment, MnistSource, NpzSource

IMAGES = np.random.default_rng(0).integers(0, 256, (18, 12, 10), dtype=np.uint8)
LABELS = np.repeat([0, 1], 9)
GENDERS = np.tile(["female", "male", "", "male", "female"], 7)
LATENTS = np.random.default_rng(0).normal(size=(35, 512)).astype(np.float32)


def fetched(source, folder):
    fetch_latent(source, folder / "corpus.npz")
    return Corpus.load(folder / "corpus.npz")


def folders(root, save=lambda pixels, path: Image.fromarray(pixels).save(path)):
    for index, (pixels, label) in enumerate(zip(IMAGES, LABELS, strict=True)):
        (root / "ab"[label]).mkdir(exist_ok=True)
        save(pixels, root / "ab"[label] / f"{index:02} é.PNG")
    return FolderSource(folders=(str(root / "a"), str(root / "b")))


def npz(root, **arrays):
    np.savez(root / "own.npz", **{"images": IMAGES, "labels": LABELS, **arrays})
    return NpzSource(path=str(root / "own.npz"))


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def save_sideways(pixels, path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(pixels)).save(path, exif=exif)


def save_as_ink(pixels, path):
    Image.fromarray(np.dstack([0 * pixels, 255 - pixels])).save(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda pixels, path: Image.fromarray(pixels).convert("RGB").save(path),
        lambda pixels, path: Image.fromarray(pixels).convert("P").save(path),
        lambda pixels, path: Image.fromarray(pixels.astype(np.uint16) * 257).save(path),
        lambda pixels, path: Image.fromarray(pixels / np.float32(255)).save(path, "TIFF"),
        save_sideways,
        save_as_ink,
    ],
)
def test_folders_give_the_same_pixels_however_they_were_saved(tmp_path, save):
    source = folders(tmp_path, save)
    for litter in ("._00.png", "Thumbs.db", "notes.txt"):
        (tmp_path / "a" / litter).write_text("not an image")
    corpus = fetched(source, tmp_path)
    assert np.array_equal(corpus.rows[..., 0], IMAGES) and corpus.rows.shape[3] == 1
    assert (corpus.names, corpus.source) == (["a", "b"], "a and b")


def test_mixed_sizes_and_colours_take_the_typical_shape(tmp_path):
    source = folders(tmp_path, lambda _, path: Image.new("L", (200, 100)).save(path))
    Image.new("RGB", (7, 300), "red").save(tmp_path / "b" / "tall.bmp")
    rows = fetched(source, tmp_path).rows
    assert rows.shape == (19, 32, 64, 3) and (rows[-1] == (255, 0, 0)).all()


def test_unusable_folders_are_named(tmp_path):
    source = folders(tmp_path)
    (tmp_path / "empty").mkdir()
    for other, message in (("nowhere", "not a folder"), ("empty", "no images"), ("a", "overlap")):
        with pytest.raises(InputError, match=message):
            fetched(FolderSource(folders=(source.folders[0], str(tmp_path / other))), tmp_path)
    (tmp_path / "a" / "cut.png").write_bytes((tmp_path / "a" / "00 é.PNG").read_bytes()[:70])
    with pytest.raises(InputError, match=r"cut\.png cannot be read"):
        fetched(source, tmp_path)
    assert not (tmp_path / "corpus.npz").exists()


@pytest.mark.parametrize(
    "arrays",
    [
        {"images": IMAGES / 255},
        {"images": np.asfortranarray(IMAGES.astype(">i4"))},
        {"images": IMAGES[:, None].repeat(3, 1)},
        {"labels": np.array([b"no ", b"yes"])[LABELS, None]},
        {"labels": LABELS > 0},
    ],
)
def test_npz_forms_read_alike(tmp_path, arrays):
    corpus = fetched(npz(tmp_path, **arrays), tmp_path)
    assert np.array_equal(corpus.rows[..., 0], IMAGES) and np.array_equal(corpus.labels, LABELS)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"labels": np.arange(18) % 3}, "3 different values"),
        ({"labels": LABELS[1:]}, "one value for each"),
        ({"labels": np.where(LABELS, 1, np.nan)}, "missing value"),
        ({"labels": np.arange(18) < 4}, "too few rows"),
        ({"labels": LABELS.astype(object)}, "pickled"),
        ({"images": IMAGES.reshape(18, -1)}, "has shape"),
        ({"images": IMAGES / 127.5 - 1}, "out of range"),
    ],
)
def test_unusable_npz_is_refused(tmp_path, arrays, message):
    with pytest.raises(InputError, match=message):
        fetched(npz(tmp_path, **arrays), tmp_path)


def test_a_wrong_key_lists_the_right_ones(tmp_path):
    with pytest.raises(InputError, match="its keys are images, labels"):
        fetched(NpzSource(path=npz(tmp_path).path, groups="subject"), tmp_path)


def test_no_group_is_in_two_parts():
    groups = np.repeat(np.arange(12), 4)
    labels = (np.arange(48) > 29).astype(int)
    parts = split_in_thirds(labels, groups)
    assert len(set(zip(groups, parts, strict=True))) == 12
    assert len(set(zip(labels, parts, strict=True))) == 6


def test_digits_need_no_network(tmp_path):
    corpus = fetched(MnistSource(), tmp_path)
    assert corpus.rows.shape == (5000, 28, 28, 1) and len(corpus.pairs) == 7
    assert len(corpus.select(4, HELD_OUT)) in (166, 167)


def test_ffhq_passes_over_a_web_page_and_skips_unlabelled_rows(tmp_path, server):
    server.files.update({"latents.npy": npy(LATENTS), "gender.npy": npy(GENDERS[:, None])})
    mirrors = [f"{server.url}/{how}/latents.npy?token=secret" for how in ("html", "cut", "ok")]
    corpus = fetched(FfhqSource(latents=mirrors, labels=f"{server.url}/ok/gender.npy"), tmp_path)
    assert np.array_equal(corpus.rows, LATENTS[GENDERS != ""])
    assert corpus.labels.tolist() == [0, 1, 1, 0] * 7
    assert corpus.parts.tolist() == [POTENTIALS] * 20 + [CLASSIFIER] * 4 + [HELD_OUT] * 4
    assert corpus.source == f"{server.url}/ok/latents.npy"


@pytest.mark.parametrize(
    ("latents", "labels", "message"),
    [
        (b"<!DOCTYPE html><title>Virus scan warning</title>", GENDERS, "web page"),
        (b"1,2,3", GENDERS, r"not a \.npy file"),
        (npy(LATENTS)[:-9], GENDERS, "cut off"),
        (npy(LATENTS).replace(b"(35, 512), }     ", b"(3500000, 512), }"), GENDERS, "limit"),
        (npy(LATENTS[:, :9]), GENDERS, "512 floats"),
        (npy(LATENTS * np.inf), GENDERS, "not finite"),
        (npy(LATENTS), GENDERS[1:], "35 latents and 34 labels"),
        (npy(LATENTS), np.full(35, "adult"), "'adult'"),
    ],
    ids=range(8),
)
def test_unusable_ffhq_files_are_refused(tmp_path, latents, labels, message):
    (tmp_path / "z.npy").write_bytes(latents)
    np.save(tmp_path / "y.npy", labels)
    source = FfhqSource(latents=str(tmp_path / "z.npy"), labels=str(tmp_path / "y.npy"))
    with pytest.raises(InputError, match=message):
        fetched(source, tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["y.npy", "z.npy"]


@pytest.mark.parametrize(
    "entry",
    [
        {"transport": {"epoch": 3}},
        {"transport": {"lam": float("inf")}},
        {"source": {"kind": "mnist", "pairs": [[3, 3]]}},
        {"codec": {"kind": "alae"}},
        {
            "source": {"kind": "ffhq", "latents": "z", "labels": "y"},
            "codec": {"kind": "alae", "checkout": "ALAE"},
        },
    ],
)
def test_impossible_settings_are_refused(entry):
    with pytest.raises(ValidationError):
        LatentExperiment(**entry)


@pytest.mark.parametrize("bits", [10, 12, 16])
def test_deep_images_keep_their_levels_and_their_relative_brightness(tmp_path, bits):
    ramp = np.linspace(0, 2**bits - 1, 256).reshape(16, 16).round().astype(np.uint16)
    for name, image in (("bright", ramp), ("dim", ramp // 4)):
        (tmp_path / name).mkdir()
        for index in range(6):
            Image.fromarray(image).save(tmp_path / name / f"{index}.png")
    corpus = load_folders(FolderSource(folders=(str(tmp_path / "bright"), str(tmp_path / "dim"))))
    assert corpus.rows[0].ravel().tolist() == list(range(256)) and corpus.rows[-1].max() == 64
    np.savez(tmp_path / "deep.npz", images=[ramp] * 12, labels=[0, 1] * 6)
    assert np.array_equal(
        load_npz(NpzSource(path=str(tmp_path / "deep.npz"))).rows[0], corpus.rows[0]
    )
