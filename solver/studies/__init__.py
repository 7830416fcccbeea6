"""The kinds of job that go beyond one plan."""
