"""Running a job: its config, its stages, its folder, and cross-validation."""
