"""The campaign's state machine. It has no I/O and no clock: a verdict is a function of the log."""

from relmon.campaign.definition import Campaign, Definition
from relmon.campaign.evaluation import evaluate
from relmon.campaign.status import Status

__all__ = ["Campaign", "Definition", "Status", "evaluate"]
