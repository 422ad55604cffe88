"""The papers' tables, the leaderboard and noise stress: what `cslearn evaluate experiment=` runs."""
