# Lightning callbacks by name, each with a _target_. Checkpoints and progress are built in.
{}
