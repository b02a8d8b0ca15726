"""TFDS builders for the public datasets. They work without TensorFlow.

An example is a stretch of one recording, and the metadata says which examples make up each. TFDS
calls TensorFlow to shuffle a split above about 1 GB, so the stretches fill small splits in order.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from emgjax.config import preset_config
from emgjax.config.settings import DataSettings
from emgjax.data.dataset import within_memory
from emgjax.data.datasets import SOURCES
from emgjax.data.loading import folder_entries, reporting
from emgjax.data.prepared import describe, import_tfds
from emgjax.data.recording import Recording

tfds = import_tfds()
_STRETCH_VALUES = 1 << 20
_SPLIT_BYTES = 1 << 28


class _Builder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[name-defined, call-arg]
    VERSION = tfds.core.Version("1.0.0")
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Run `emgjax download NAME`, and give its folder as manual_dir."
    name: ClassVar[str]

    def __init__(self, **options: Any):
        super().__init__(**{"file_format": "array_record", **options})

    def _info(self) -> Any:
        source = SOURCES[self.name]
        arrays = {
            "samples": np.float32,
            "kinematics": np.float32,
            "labels": np.int32,
            "repetition": np.int32,
        }
        features = {
            name: tfds.features.Tensor(
                shape=(None, None) if kind is np.float32 else (None,),
                dtype=kind,
                encoding="bytes",
            )
            for name, kind in arrays.items()
        }
        return tfds.core.DatasetInfo(
            builder=self,
            description=f"Stretches of the {self.name} EMG recordings, as (time, channel).",
            features=tfds.features.FeaturesDict(features),
            homepage=source.homepage,
            citation=source.credit,
            license=source.licence,
            metadata=tfds.core.MetadataDict(),
            disable_shuffling=True,
        )

    def _split_generators(self, manager: Any) -> dict[str, Any]:
        fields = {
            **preset_config(self.name).data,
            "path": str(manager.manual_dir),
            "subjects": "all",
        }
        data = DataSettings(**fields)
        recordings = reporting(entry.load() for entry in folder_entries(data))
        splits: dict[str, list[tuple[Recording, int, int]]] = {}
        index = []
        size = 0
        for recording in within_memory(recordings, data.memory_mb):
            step = _STRETCH_VALUES // len(recording.channels)
            places = []
            for start in range(0, len(recording), step):
                split = f"part{size // _SPLIT_BYTES:04}"
                places.append((split, len(splits.setdefault(split, []))))
                splits[split].append((recording, start, start + step))
                size += 4 * (len(recording.channels) + 24) * min(step, len(recording) - start)
            index.append({**describe(recording, Path(data.path)), "step": step, "places": places})
        self.info.metadata["recordings"] = index
        return {name: self._generate_examples(stretches) for name, stretches in splits.items()}

    def _generate_examples(
        self,
        stretches: list[tuple[Recording, int, int]],
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        for key, (recording, start, stop) in enumerate(stretches):
            samples = recording.read(start, stop)
            repetition = recording.repetition
            kinematics = (
                np.zeros((len(recording), 1))
                if recording.kinematics is None
                else recording.kinematics
            )
            example = {
                "samples": samples,
                "kinematics": kinematics[start:stop].astype(np.float32),
                "labels": recording.codes[start:stop].astype(np.int32),
                "repetition": np.zeros(len(samples), np.int32)
                if isinstance(repetition, str)
                else repetition[start:stop],
            }
            yield key, example


class Capgmyo(_Builder):
    """CapgMyo DB-a."""


class Flexemg(_Builder):
    """flexemg."""


class Kanoga(_Builder):
    """Kanoga's long-term recordings."""


class Malesevic(_Builder):
    """The 65 movements of Malesevic et al."""


class NinaproDb1(_Builder):
    """NinaPro DB1, exercise 1."""


class NinaproDb2(_Builder):
    """NinaPro DB2, exercise 1."""


class NinaproDb5(_Builder):
    """NinaPro DB5, exercise 1."""


class NinaproDb8(_Builder):
    """NinaPro DB8."""


BUILDERS = {builder.name: builder for builder in _Builder.__subclasses__()}


def prepare(name: str, raw: Path, data_dir: Path) -> Path:
    """Prepares the files under `raw` as a TFDS dataset, and returns its folder, for `data.path`."""
    builder = BUILDERS[name](data_dir=str(data_dir))
    # Without this, TFDS asks Google's servers whether they hold the dataset.
    tfds.core.utils.gcs_utils._is_gcs_disabled = True
    builder.download_and_prepare(
        download_config=tfds.download.DownloadConfig(manual_dir=raw, try_download_gcs=False)
    )
    return Path(builder.data_dir)
