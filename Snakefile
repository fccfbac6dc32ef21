# Power curves and sample sizes for the studies that config/config.yaml lists.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")


configfile: Path(workflow.basedir) / "config" / "config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/validate.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/collect.smk"
include: "workflow/rules/present.smk"
include: "workflow/rules/paper.smk"


rule all:
    default_target: True
    input:
        everything,


onstart:
    on_start()


onsuccess:
    on_success()


onerror:
    on_error()
