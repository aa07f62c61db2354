#!/bin/sh
# Drive a run with `ask` and `tell`, four jobs a round, as a job scheduler would. Writes batch.scp.
set -eu
here=$(dirname "$0")

# One job: evaluate the question in the file $1, and leave an answer with the same id in $1.answer.
job() {
    id=$(sed 's/^{"id": \([0-9]*\),.*/\1/' "$1")
    answer=$(awk -f "$here/awk_simulator/depot.awk" < "$1" | grep '^{') || answer='{"failure": "the job crashed"}'
    printf '{"id": %s, %s\n' "$id" "${answer#?}" > "$1.answer"
}

[ -e batch.scp ] || scp-solver init batch.scp --x0 1,1 --lower -10 --upper 10 --rtol 1e-3

# If this script was killed, the questions that it left unanswered come first.
questions=$(scp-solver ask batch.scp --pending)
[ -n "$questions" ] || questions=$(scp-solver ask batch.scp -n 4)

# `ask` prints nothing once the run has ended, and fails unless it ended at the optimum.
while [ -n "$questions" ]; do
    round=$(mktemp -d)
    printf '%s\n' "$questions" | split -l 1 - "$round/job-"
    for question in "$round"/job-*; do
        job "$question" &  # with Slurm: sbatch --wait job.sh "$question" &
    done
    wait
    cat "$round"/*.answer | scp-solver tell batch.scp
    rm -r "$round"
    questions=$(scp-solver ask batch.scp -n 4)
done
scp-solver status batch.scp
