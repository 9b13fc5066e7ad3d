"""What a user does with a project: edit, train, run a study. Pages and commands both call these."""
