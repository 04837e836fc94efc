"""Who may use the pages and the API, and for what."""

from relmon.web.access.callers import login_of, may_of, require, role_of
from relmon.web.access.guard import protect

__all__ = ["login_of", "may_of", "protect", "require", "role_of"]
