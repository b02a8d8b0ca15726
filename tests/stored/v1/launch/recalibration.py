"""What adapting on one repetition gains on each day that the recommended recipe was not trained on.

It trains on the days of one position. On each other day it adapts on the first repetition, with
and without labels, and tests on the rest.
"""

import emgjax
from emgjax.cli.ablation import Ablation
from emgjax.files import write_csv
from emgjax.report import figures
from emgjax.report.sweep import markdown

study = Ablation(__doc__, preset="kanoga", position="the position to train in (default: N)")
home = study.options["position"] or "N"
configs = study.configs("best", {f"split.{part}.position": home for part in ("train", "validation", "test")})
run = study.prerequisite("home", configs)
metric = emgjax.Decoder.load(run).task.headline(configs[0].task.balance)
moved = [each for each in emgjax.load_recordings(configs[0]) if each.position != home]

rows = []
for day, position in dict.fromkeys((each.day, each.position) for each in moved):
    first, rest = ([r for r in moved if r.day == day and (r.repetition == "1") == wanted] for wanted in (True, False))
    runs = {"unadapted": run, **{name: study.workdir / f"day-{day}-{name}" for name in ("unlabelled", "labelled")}}
    for name in ("unlabelled", "labelled"):
        emgjax.adapt(run, first, runs[name], labelled=name == "labelled")
    rows.append(
        {"day": day, "position": position, **{n: emgjax.evaluate(r, rest)["test"][metric] for n, r in runs.items()}}
    )

print(markdown(rows))
write_csv(study.workdir / "results.csv", [list(rows[0]), *(list(row.values()) for row in rows)])
curves = {name: ([row["day"] for row in rows], [row[name] for row in rows]) for name in runs}
figures.save_figure(figures.lines("Recalibration", "day", metric, curves, "o"), study.workdir / "results.png")
