"""SQL tables, queries and the life cycle of a job."""
