# Run cellseg on Slurm; see docs/cluster.md. The rules ask for their own threads, memory and time.
executor: slurm
# The most jobs in the queue at once. The images are divided into about this many batches.
jobs: 100
# A job that fails is sent again with twice the memory and time, and keeps its finished images.
retries: 2
# Other batches finish even if one cannot.
keep-going: true
# Seconds for a shared file system to show what a job wrote.
latency-wait: 60

# Where your cluster needs them:
# default-resources:
#   slurm_account: my_lab
#   slurm_partition: short
