"""From a solved plan to what the planner reads: findings, messages and the result document."""
