"""Splits hand whole trials to training, validation and test before any window exists."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

from ml_collections import ConfigDict

from emgjax.data.recording import TAGS, Recording, natural_order, plain_name
from emgjax.data.trials import Trial
from emgjax.errors import InputError, require_one_of

PARTS = ("train", "validation", "test")
LEAKY = "leaky: a random split of overlapping windows, so test and training data share samples"


@dataclasses.dataclass(frozen=True)
class Split:
    """The trials of one fold. It cannot be made from parts that share data.

    A `leaky` split has all its trials in `train`, and their windows are dealt out at random.
    """

    train: tuple[Trial, ...]
    validation: tuple[Trial, ...]
    test: tuple[Trial, ...]
    name: str = ""
    leaky: bool = False

    def __post_init__(self) -> None:
        for (first, ours), (second, theirs) in itertools.combinations(self.parts.items(), 2):
            if shared := _find_shared(ours, theirs):
                raise InputError(f"The split is refused, because its {first} and {second} parts {shared}.")

    @property
    def parts(self) -> dict[str, tuple[Trial, ...]]:
        return {part: getattr(self, part) for part in PARTS}

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.train + self.validation + self.test

    def describe(self) -> dict[str, str]:
        """Each part in words, to print beside its scores."""
        if self.leaky:
            return dict.fromkeys(PARTS, f"{LEAKY} ({describe(self.train)})")
        return {part: describe(trials) for part, trials in self.parts.items()}


def selects(selection: str, value: str) -> bool:
    """Whether `value` is in a selection such as `3`, `1,2,7`, `1-8`, `Session1Test` or `all`."""
    for item in selection.split(","):
        span = re.fullmatch(r"\s*([0-9]+)\s*-\s*([0-9]+)\s*", item)
        if span and value.isdecimal() and int(span[1]) <= int(value) <= int(span[2]):
            return True
        if plain_name(item).casefold() in ("all", value.casefold()):
            return True
    return False


def matches(selector: Mapping[str, str], tags: Mapping[str, str]) -> bool:
    """Whether the tags that are known fit every field that a selector sets."""
    return all(selects(selector[tag], tags[tag]) for tag in TAGS if selector.get(tag) and tag in tags)


def make_splits(trials: Sequence[Trial], config: ConfigDict) -> list[Split]:
    """The folds that the `split` section of a config asks for.

    Each subject gets folds of their own, unless the split is by subject or pools them.
    """
    if not (any(config.test.values()) or config.leave_out or config.leaky):
        raise InputError(f"Say what to test on, with split.test or split.leave_out. There are: {describe(trials)}.")
    by_subject = config.leave_out == "subject" or any(config[part].subject for part in PARTS)
    subjects = _group(trials, "subject")
    groups = {"": trials} if by_subject or config.pool_subjects or len(subjects) == 1 else subjects
    splits = []
    for subject, group in groups.items():
        prefix = [f"subject-{subject}"] if subject else []
        if not config.leave_out or config.leaky:
            splits.append(_split(group, group, config, prefix))
            continue
        require_one_of("split.leave_out", config.leave_out, TAGS)
        for value, held in _group(group, config.leave_out).items():
            others = [trial for trial in group if trial.tags[config.leave_out] != value]
            splits.append(_split(others, held, config, [*prefix, f"{config.leave_out}-{value}"]))
    return splits


def describe(trials: Iterable[Trial]) -> str:
    """Who, when and which repetitions some trials are from."""
    trials = list(trials)
    values = {tag: natural_order(trial.tags[tag] for trial in trials if trial.tags[tag]) for tag in TAGS}
    words = "; ".join(f"{tag} {', '.join(names)}" for tag, names in values.items() if names)
    return words or (f"{len(trials)} trials" if trials else "none")


def _split(seen: Sequence[Trial], held: Sequence[Trial], config: ConfigDict, name: list[str]) -> Split:
    def is_set(part: str) -> bool:
        return any(config[part].values())

    def pick(part: str, among: Sequence[Trial]) -> tuple[Trial, ...]:
        chosen = tuple(trial for trial in among if matches(config[part], trial.tags))
        if not chosen:
            wanted = ", ".join(f"{tag}={value}" for tag, value in config[part].items() if value)
            raise InputError(f"split.{part} ({wanted or 'the rest'}) has no trial. There are: {describe(among)}.")
        return chosen

    test = pick("test", held)
    if not is_set("train"):
        seen = [trial for trial in seen if trial not in set(test)] if not config.leaky else seen
    validation = pick("validation", seen) if is_set("validation") else ()
    taken = set() if is_set("train") or config.leaky else set(validation)
    train = pick("train", [trial for trial in seen if trial not in taken])
    if config.leaky:
        return Split(tuple(dict.fromkeys(train + validation + test)), (), (), "_".join(name), leaky=True)
    return Split(train, validation, test, "_".join(name))


def _group(trials: Sequence[Trial], tag: str) -> dict[str, Sequence[Trial]]:
    values = natural_order(trial.tags[tag] for trial in trials)
    return {value: [trial for trial in trials if trial.tags[tag] == value] for value in values}


def _find_shared(ours: Sequence[Trial], theirs: Sequence[Trial]) -> str | None:
    by_digest = {trial.digest: trial for trial in ours}
    by_recording: dict[Recording, list[Trial]] = {}
    for trial in ours:
        by_recording.setdefault(trial.recording, []).append(trial)
    for trial in theirs:
        for other in by_recording.get(trial.recording, ()):
            if other.start < trial.stop and trial.start < other.stop:
                return f"share samples of {trial}"
        if trial.digest in by_digest:
            return f"hold a duplicated recording: {by_digest[trial.digest]} and {trial}"
    # A copied file gives itself away even when the parts take different repetitions of it.
    whole = {_whole(recording): recording for recording in by_recording}
    for recording in dict.fromkeys(trial.recording for trial in theirs):
        twin = whole.get(_whole(recording), recording)
        if twin is not recording and Trial(twin, 0, len(twin)).digest == Trial(recording, 0, len(twin)).digest:
            return f"hold a duplicated recording: {twin.source} and {recording.source}"
    return None


def _whole(recording: Recording) -> tuple[int, bytes]:
    middle = len(recording) // 2
    return len(recording), recording.samples[middle : middle + 16].tobytes()
