"""What is predicted: losses, decision rules and metrics."""

from emgjax.tasks.actions import Actions
from emgjax.tasks.multi_label import MultiLabel
from emgjax.tasks.single_label import SingleLabel
from emgjax.tasks.task import Task

TASKS: dict[str, type[Task]] = {task.KIND: task for task in (SingleLabel, MultiLabel, Actions)}
