"""Who may use the pages and the API, and for what."""

from relmon.web.access.callers import login_of, require
from relmon.web.access.guard import protect

__all__ = ["login_of", "protect", "require"]
