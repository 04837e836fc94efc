"""The routes for programs: ``/api/v1``, health and metrics. It knows nothing of the pages."""
