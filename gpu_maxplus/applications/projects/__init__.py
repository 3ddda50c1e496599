"""Projects: tasks that wait for their predecessors."""
