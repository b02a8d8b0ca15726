"""What is predicted: losses, decision rules and metrics."""

from emgjax.tasks.actions import Actions
from emgjax.tasks.task import MultiLabel, SingleLabel, Task

TASKS: dict[str, type[Task]] = {"single_label": SingleLabel, "multi_label": MultiLabel, "actions": Actions}
