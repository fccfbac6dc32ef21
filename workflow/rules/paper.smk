# `make paper` asks for these, with the studies that config/paper.yaml lists.
PAPER_FIGURES = ("2", "3", "4", "5", "c1", "c2", "d1", "d2")


rule paper_figures:
    input:
        results=every_result,
    output:
        figures=expand(
            str(RESULTS / "paper" / "figure_{name}.{kind}"),
            name=PAPER_FIGURES,
            kind=("png", "pdf"),
        ),
    log:
        RESULTS / "paper" / "logs" / "figures.log",
    conda:
        "../envs/powerlib.yaml"
    script:
        "../scripts/paper_figures.py"


rule paper_table:
    """It times the fast methods, so it asks for a second core to keep other jobs away."""
    input:
        results=every_result,
    output:
        table=RESULTS / "paper" / "comparison.md",
    log:
        RESULTS / "paper" / "logs" / "table.log",
    conda:
        "../envs/powerlib.yaml"
    threads: 2
    script:
        "../scripts/paper_table.py"


rule paper:
    input:
        everything,
        rules.paper_figures.output,
        rules.paper_table.output,
