# A Slurm job each, through submitit (the cluster extra). Set hydra.launcher.partition for your site.
defaults:
  - submitit_slurm

timeout_min: 240
cpus_per_task: 4
mem_gb: 8
max_num_timeout: 3  # A job that runs out of time is queued again, and resumes.
