import re


def test_on_a_cluster_the_steps_of_a_job_take_turns(project):
    """A group would ask for the sum of what parallel members ask for."""
    config = "images=images", "results=results", "exports={imagej: true}", "truth=images"
    graph = project.snakemake("--rulegraph", "--jobs", "2", config=config)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}
    assert edges >= {("overlays", "exports"), ("scores", "report")}
