"""What the Snakemake workflow calls: its plan, its folders and its jobs."""
