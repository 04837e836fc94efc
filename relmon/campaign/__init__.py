"""The campaign's state machine. It has no I/O and no clock: a verdict is a function of the log."""

from relmon.campaign.definition import Definition
from relmon.campaign.designed import Campaign
from relmon.campaign.evaluation import evaluate
from relmon.campaign.status import Status

__all__ = ["Campaign", "Definition", "Status", "evaluate"]
