"""The panel: segment, look through results, correct, tune and write a config."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.qt.threading import create_worker
from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QComboBox, QFileDialog, QLabel, QProgressBar, QVBoxLayout, QWidget

import cellseg
from cellseg.core.errors import CellsegError
from cellseg.core.wording import counted, field_name
from cellseg.io.writers import atomic, write_labels
from cellseg.labels.given import polarity_of
from cellseg.napari import editing
from cellseg.napari.controls import SettingsForm, button, group
from cellseg.napari.layers import (
    CELLS,
    DOUBTFUL,
    ELLIPSES,
    IMAGE,
    TRACKS,
    Layers,
    placing_of,
    shown_axes,
    voxel_of,
)
from cellseg.napari.results import Results
from cellseg.settings.template import changes_text, facts_of_experiment

_TOOLS = {
    "Split": "Click a cell that is really two",
    "Merge": "Click where two parts of one cell meet",
    "Add": "Click a cell that was missed",
    "Delete": "Click what is no cell",
}
_USUAL_DIAMETER = 20.0  # for adding the first cell to an empty field
_CLICK_PIXELS = 4  # a longer way is a drag, which moves the view


class Panel(QWidget):
    progressed = Signal(float)

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__()
        self.viewer, self.layers = napari_viewer, Layers(napari_viewer)
        self.results: Results | None = None
        self._row: dict[str, Any] | None = None  # of the field on show, if it is one of the results
        self._image = self._saved = np.zeros((0, 0))
        self._source: Any = None  # the layer that was last segmented
        self._worker: Any = None
        self._movie, self._frames, self._wanted = "", dict[int, int](), 0
        napari_viewer.dims.events.point.connect(self._follow_slider)

        self.form, self.fields = SettingsForm(), QComboBox()
        self.fields.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self.fields.activated.connect(self.show_field)
        self.tools = {n: button(n, partial(self._pick, n), tip) for n, tip in _TOOLS.items()}
        for tool in self.tools.values():
            tool.setCheckable(True)
        self.status = QLabel(wordWrap=True, textFormat=Qt.PlainText)
        self.bar = QProgressBar(visible=False)
        self.progressed.connect(lambda share: self.bar.setValue(round(100 * share)))
        steps = [button("Previous", partial(self.step, -1)), button("Next", partial(self.step, 1))]
        self._groups = [
            group("Segment", self.form, button("Segment the selected layer", self.segment)),
            group("Results", button("Open a results folder…", self.open), self.fields, steps),
            group("Correct", [*self.tools.values()], button("Save corrections", self.save)),
            group("Teach", [button("Tune", self.tune), button("Write config…", self.write_config)]),
        ]
        column = QVBoxLayout(self)
        for widget in (*self._groups, self.bar, self.status):
            column.addWidget(widget)
        column.addStretch()

    @property
    def is_busy(self) -> bool:
        return self._worker is not None

    def segment(self) -> None:
        with self._explained():
            layer = self.viewer.layers.selection.active
            if not isinstance(layer, napari.layers.Image):
                layer = self._source if self._source in self.viewer.layers else None
            if layer is None:
                raise CellsegError("Select an image layer first.")
            image, settings, placing = self._pixels_of(layer)
            self._save_if_edited()

            def show(cells: cellseg.Segmentation) -> None:
                is_field = layer == self.layers[IMAGE] and cells.labels.ndim == layer.ndim
                self._row = self._row if is_field else None
                confidence = dict(enumerate(cells.ellipses.confidence, 1))
                self._show(image, cells.labels, confidence, **placing)
                self.status.setText(f"{counted(len(confidence), 'cell')}. {cells.doubt}")

            self._source = layer
            self._work("Segmenting…", partial(cellseg.segment, image, settings), show)

    def open(self, folder: str | Path | None = None) -> None:
        if folder := folder or QFileDialog.getExistingDirectory(self, "A results folder"):
            with self._explained():
                self._save_if_edited()
                self.results, self._row = Results(Path(folder)), None
                self.form.load(self.results.settings)
                self.layers.remove(TRACKS)
                self.fields.clear()
                for row in self.results.rows:
                    self.fields.addItem(field_name(row) + " (doubtful)" * bool(row.get("doubt")))
                self.show_field(0)

    def step(self, by: int) -> None:
        if 0 <= self.fields.currentIndex() + by < self.fields.count():
            self.show_field(self.fields.currentIndex() + by)

    def show_field(self, place: int) -> None:
        assert self.results is not None
        with self._explained():
            saved, row = self._save_if_edited(), self.results.rows[place]
            self.fields.setCurrentIndex(place)
            shown, self._frames = self.results.read(row), {}
            scale = (shown.z_ratio or 1, 1, 1)[-shown.labels.ndim :]
            is_rgb = shown.image.ndim > shown.labels.ndim
            self._source = self.layers.put(IMAGE, "image", shown.image, rgb=is_rgb, scale=scale)
            low, high = np.percentile(shown.image[..., ::3, :], (0.1, 99.7))
            if not is_rgb and low < high:
                self._source.contrast_limits = low, high
            is_new_size = shown.image.shape != self._image.shape
            self._row = row
            self._show(shown.image, shown.labels, shown.confidence, scale=scale)
            self._show_tracks(row, scale)
            if is_new_size:
                self.viewer.reset_view()
            self.status.setText(
                f"{saved}{place + 1} of {self.fields.count()}. {row.get('doubt', '')}"
            )

    def correct(self, tool: str, point: tuple[int, ...]) -> None:
        with self._explained():
            layer = self._cells()
            old, settings = self.layers.labels, self.form.settings()
            if not (point := self.layers.to_labels(point) or ()):
                return
            diameter = settings.given_diameter or self.layers.diameter
            diameter = diameter if np.isfinite(diameter) else _USUAL_DIAMETER
            polarity = polarity_of(old, self._image, settings)
            new = {
                "Split": partial(editing.split_cell, old, point),
                "Merge": partial(editing.merge_cells, old, point, diameter),
                "Add": partial(editing.add_cell, old, point, self._image, diameter, polarity),
                "Delete": partial(editing.delete_cell, old, point),
            }[tool]()
            changed = np.nonzero(new != old)
            settled = np.unique([old[changed], new[changed]]).tolist()
            places = tuple(self.layers.to_layer(np.transpose(changed)).T)
            layer.data_setitem(places, new[changed])  # so that Ctrl-Z undoes it
            self.layers.mark(settled)
            self.status.setText("Corrected. Ctrl-Z undoes it.")

    def save(self, path: str | Path | None = None) -> None:
        with self._explained():
            labels = self._labels()
            if self.results and self._row and not path:
                path = self.results.save(self._row, labels)
            elif path := path or self._ask_for_file("labels.tif"):
                write_labels(Path(path), labels, is_own=False)
            else:
                return
            self._saved = labels
            self.status.setText(
                f"Saved {path}." + " It counts from the next run." * bool(self._row)
            )

    def tune(self) -> None:
        with self._explained():
            self._save_if_edited()
            given: Any
            if self.results and self._row:
                given = self.results.settings.images, self.results.folder, self.form.settings()
            else:
                labels = self._labels()
                given = [self._image], [labels], self._for_array(self._image, labels.ndim)

            def show(tuned: cellseg.Tuned) -> None:
                learnt = {name: getattr(tuned.settings, name) for name in ("tuning", "channel")}
                kept = learnt if self._row else {"tuning": learnt["tuning"]}
                self.form.load(self.form.settings().model_copy(update=kept))
                scores = f"{tuned.before['f1']:.3f} before, {tuned.after['f1']:.3f} after"
                self.status.setText(" ".join([f"Cross-validated f1: {scores}.", *tuned.notes]))

            work = partial(cellseg.tune, *given, progress=self.progressed.emit)
            self._work("Tuning…", work, show, has_progress=True)

    def write_config(self, path: str | Path | None = None) -> None:
        if path := path or self._ask_for_file("cellseg.yaml"):
            with self._explained():
                with atomic(Path(path)) as temporary:
                    temporary.write_text(changes_text(self.form.settings()), encoding="utf-8")
                facts = ", ".join(facts_of_experiment(self.form.settings()))
                left_out = f"It leaves out what holds for these images only: {facts}. " * bool(
                    facts
                )
                self.status.setText(f"{left_out}Now: cellseg run IMAGES --out DIR --config {path}")

    def _pixels_of(self, layer: Any) -> tuple[np.ndarray, cellseg.Settings, dict[str, Any]]:
        """The plane on show, or the volume that it lies in; and how to lay its labels on it."""
        axes = shown_axes(self.viewer, layer, 3 if self.form.volume.isChecked() else 2)
        data = layer.data[0] if layer.multiscale else layer.data
        at = np.rint(layer.world_to_data(self.viewer.dims.point)).astype(int)
        at = np.clip(at, 0, np.array(data.shape[: layer.ndim]) - 1)
        at[axes] = 0
        image = np.asarray(data[tuple(slice(None) if i in axes else n for i, n in enumerate(at))])
        image = image[..., :3] if layer.rgb else image
        settings = self._for_array(image, len(axes))
        depth, *_, width = voxel_of(layer, axes)
        if len(axes) == 3 and not np.isclose(depth, width) and not settings.z_step_um:
            settings = settings.model_copy(update={"pixel_size_um": width, "z_step_um": depth})
        flat = tuple(axis - axes[0] for axis in range(axes[0], layer.ndim) if axis not in axes)
        return image, settings, {"flat": flat, **placing_of(layer, axes[0], at.tolist())}

    def _for_array(self, image: np.ndarray, axes: int) -> cellseg.Settings:
        """The settings without those that speak of files and their channels."""
        own = ("channel", "channel_names", "mask", "labels_from", "bodies", "align")
        changes = {name: getattr(cellseg.Settings(), name) for name in own}
        changes |= {"axes": "ZYX"[-axes:] + "S" * (image.ndim > axes)}
        return self.form.settings().model_copy(
            update=changes | {"z": "volume" if axes == 3 else "max"}
        )

    def _show(self, image: np.ndarray, labels: np.ndarray, confidence: Any, **placing: Any) -> None:
        self._image, self._saved = image, labels.copy()
        self.layers.remove(ELLIPSES, DOUBTFUL)
        self.layers.show_cells(labels, confidence, **placing).mouse_drag_callbacks.append(
            self._click
        )

    def _show_tracks(self, row: dict[str, Any], scale: tuple[float, ...]) -> None:
        """The tracks bring a time slider, which then picks the frame."""
        assert self.results is not None
        frames, self._frames = self.results.frames_of(row), {}
        if not frames or self._movie != row["movie_name"]:
            self.layers.remove(TRACKS)
        if frames and self.layers[TRACKS] is None:
            data, graph = self.results.tracks_of(row)
            if len(data):
                self.layers.put(
                    TRACKS, "tracks", data, graph=graph, scale=(1, *scale), tail_length=12
                )
        if self.layers[TRACKS] is not None:
            self.viewer.dims.set_point(-1 - len(scale), row["time_point"])
            self._movie, self._frames = row["movie_name"], frames

    def _follow_slider(self, _event: object) -> None:
        tracks = self.layers[TRACKS]
        if tracks is not None and self._row and not self.is_busy:
            place = self._frames.get(round(self.viewer.dims.point[-tracks.ndim]))
            if place not in (None, self.fields.currentIndex()):
                self._wanted = place
                QTimer.singleShot(
                    0, self._show_wanted
                )  # layers cannot change within napari's event

    def _show_wanted(self) -> None:
        if self._wanted != self.fields.currentIndex():
            self.show_field(self._wanted)

    def _click(self, layer: Any, event: Any) -> Iterator[None]:
        start, position = np.array(event.pos), event.position
        yield
        while event.type == "mouse_move":
            yield
        tool = next((name for name, one in self.tools.items() if one.isChecked()), None)
        is_click = np.abs(event.pos - start).max() < _CLICK_PIXELS and event.button == 1
        if tool and is_click and layer.mode == "pan_zoom" and not self.is_busy:
            self.correct(tool, tuple(np.rint(layer.world_to_data(position)).astype(int).tolist()))

    def _pick(self, chosen: str) -> None:
        for name, tool in self.tools.items():
            tool.setChecked(tool.isChecked() and name == chosen)
        if self.layers[CELLS] is not None:
            self.viewer.layers.selection.active = self.layers[CELLS]
            self.layers[CELLS].mode = "pan_zoom"
        self.status.setText(f"{_TOOLS[chosen]}." * self.tools[chosen].isChecked())

    def _cells(self) -> Any:
        if self.layers[CELLS] is None:
            raise CellsegError("Segment a layer, or open a results folder, first.")
        return self.layers[CELLS]

    def _labels(self) -> np.ndarray:
        self._cells()
        return self.layers.labels.copy()

    def _save_if_edited(self) -> str:
        """Leaving a field of the results must not lose its corrections."""
        layer = self.layers[CELLS]
        if not (self.results and self._row) or layer is None:
            return ""
        if np.array_equal(layer.data, self._saved):
            return ""
        self.results.save(self._row, np.asarray(layer.data))
        self._saved = np.array(layer.data)
        return f"Saved your corrections of {field_name(self._row)}. "

    def _ask_for_file(self, name: str) -> str:
        return str(QFileDialog.getSaveFileName(self, "Save as", name)[0])

    def _work(
        self,
        words: str,
        work: Callable[[], Any],
        show: Callable[[Any], None],
        has_progress: bool = False,
    ) -> None:
        def enable(is_on: bool) -> None:
            self.bar.setVisible(not is_on)
            for box in self._groups:
                box.setEnabled(is_on)

        def finish() -> None:
            self._worker = None
            enable(True)

        enable(False)
        self.bar.setRange(0, 100 * has_progress)
        self.status.setText(f"{words} The first time, code is compiled for up to a minute.")
        connections = {"returned": show, "errored": self._complain, "finished": finish}
        self._worker = create_worker(work, _connect=connections, _ignore_errors=True)

    def _complain(self, error: Exception) -> None:
        self.status.setText(str(error))
        if not isinstance(error, CellsegError | OSError):
            raise error

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (CellsegError, OSError) as error:
            self._complain(error)
