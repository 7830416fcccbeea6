"""Results for people: wording, tables, figures and the report."""
