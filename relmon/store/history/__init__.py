"""The historian: everything that can be asked of the record. It only reads."""

from relmon.store.history.documents import (
    AmendmentEntry,
    CampaignSummary,
    Correction,
    DecisionEntry,
    EventEntry,
    LogEntry,
    Page,
    ProductSummary,
)
from relmon.store.history.historian import Historian

__all__ = [
    "AmendmentEntry",
    "CampaignSummary",
    "Correction",
    "DecisionEntry",
    "EventEntry",
    "Historian",
    "LogEntry",
    "Page",
    "ProductSummary",
]
