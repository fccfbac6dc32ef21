rule validate:
    """Record the checked study and its jobs. Mistakes were reported before any job started."""
    output:
        plan=PLAN,
    log:
        f"{WORK}/logs/validate-{{plan}}.log",
    localrule: True
    conda:
        "../envs/powerlib.yaml"
    params:
        plan=plan_text,
    script:
        "../scripts/validate.py"
