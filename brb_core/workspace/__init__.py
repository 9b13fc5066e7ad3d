"""Storage, and nothing else: projects, revisions, the record of jobs, and who may change them."""
