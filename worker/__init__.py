"""The Celery worker, its queue and the reconciler."""
